"""Arrays in the manner of ``PHReg``, rewritten as a table and a formula to share every check."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .scope import Scope
from .tables import as_frame
from .tokens import spelling


def exog_frame(exog: Any) -> pd.DataFrame:
    """Give covariates as a table. A design matrix keeps its names and loses its intercept."""
    info = getattr(exog, "design_info", None) or getattr(exog, "model_spec", None)
    exog = getattr(exog, "__wrapped__", exog)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    elif isinstance(exog, np.ndarray | list | tuple):
        values = np.asarray(exog)
        if values.ndim not in (1, 2):
            raise DataError(f"exog has shape {values.shape}; it must have one or two dimensions.")
        values = values.reshape(len(values), -1)
        names = info.column_names if info else [f"x{i + 1}" for i in range(values.shape[1])]
        exog = pd.DataFrame(values, columns=list(names))
    frame = as_frame(exog).rename(columns=str)
    return frame.drop(columns="Intercept", errors="ignore") if info else frame


def as_formula(
    endog: Any,
    exog: Any,
    vectors: Mapping[str, Any],
    terms: Mapping[str, str],
    named: Mapping[str, Any] | None = None,
) -> tuple[str, pd.DataFrame]:
    """Write a model as a formula and a table.

    ``vectors`` has optional columns by argument name. ``terms`` has the formula term that each
    makes, as a template on the column's name; those without one belong to the response.
    ``named`` has further columns that the terms call by their own names.
    """
    covariates = pd.DataFrame() if exog is None else exog_frame(exog)
    indexed = [
        x for x in (endog, exog, *vectors.values()) if isinstance(x, pd.Series | pd.DataFrame)
    ]
    index = indexed[0].index if indexed else pd.RangeIndex(len(endog))
    scope = Scope(pd.DataFrame(index=index), {})
    table, names = {}, {}
    for name in covariates.columns:
        if name in table or covariates[name].ndim > 1:
            raise DataError(f"exog has several columns called {name!r}. Rename all but one.")
        column = covariates[name]
        table[name] = scope.aligned(
            column if any(x is exog for x in indexed) else column.array, name
        )
    for name, values in (named or {}).items():
        column = scope.aligned(values, name)
        if not table.setdefault(name, column).equals(column):
            raise DataError(f"Two different columns are called {name!r}. Rename one.")
    for argument, values in {"time": endog, **vectors}.items():
        if values is not None:
            name = argument
            while name in table:
                name += "_"
            values = (
                values.iloc[:, 0]
                if isinstance(values, pd.DataFrame) and values.shape[1] == 1
                else values
            )
            names[argument], table[name] = name, scope.aligned(values, argument)
    response = ", ".join(names[part] for part in ("entry", "time", "status") if part in names)
    if "entry" in names and "status" not in names:
        response += ", 0 * " + names["time"] + " + 1"
    right = [spelling(name) for name in covariates.columns]
    right += [
        template.format(names[argument])
        for argument, template in terms.items()
        if argument in names
    ]
    return f"Surv({response}) ~ {' + '.join(right) or 1}", pd.DataFrame(table).set_axis(index)
