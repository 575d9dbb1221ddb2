"""Reading a column of new data as it was read at the fit.

``grade > "low"`` compares by the order of the levels, and ``day > "2020-9-1"`` by the calendar. New
data often hold such a column as plain text, which would be compared by the alphabet.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._core.messages import listing, show
from ..exceptions import DataError
from . import vectors
from .functions.factors import coded_by


def form_of(column: pd.Series) -> dict[str, Any]:
    """Give what must be kept of a column of the fit. These keys are part of the saved form."""
    if column.dtype.kind == "M":
        return {"time zone": column.dt.tz and str(column.dt.tz)}
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return {"order": column.cat.categories.tolist()}
    return {"plain": True} if column.dtype == object else {}


def in_form(column: pd.Series, name: str, form: dict[str, Any]) -> pd.Series:
    """Give a column of new data the form that was kept."""
    if "time zone" in form and vectors.kind_of(column) in ("text", "factor", "missing"):
        return vectors.dates(column, form["time zone"])
    if "plain" in form and isinstance(column.dtype, pd.CategoricalDtype):
        return vectors.vector(column.astype(object))
    if "order" not in form:
        return column
    coded = coded_by(column, form["order"], ordered=True)
    if len(unseen := coded.cat.categories[len(form["order"]) :]):
        raise DataError(
            f"{name} has the level {show(unseen[0])}, which the fit does not know. Its levels are "
            f"{listing(form['order'])}."
        )
    return coded
