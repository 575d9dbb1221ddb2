"""Coding new data into the columns and strata that a fit has."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.data import Rows
from .._core.messages import listing, show
from .._core.outcomes import Outcomes, index_product
from .._core.typing import Array
from .._specification import Specification
from ..exceptions import DataError
from ..formula.arrays import exog_frame
from ..formula.design import NewRows
from ..formula.labels import locate
from ..formula.scope import Scope
from ..formula.syntax import display


def encode(spec: Specification, data: Any, **wanted: bool) -> NewRows:
    """Code new data; ``wanted`` has the keywords of ``Design.encode``.

    With several outcomes each row is repeated for all of them, unless it names its transition.
    """
    outcomes = spec.options.outcomes
    if outcomes is None:
        new = spec.design.encode(_as_table(spec, data), **wanted)
        return replace(new, rows=_with_coefficients(spec, new.rows))
    name = spec.options.columns.get("trans")
    named = Scope(data, {}, vectors=False).column(name) if name else None
    new = spec.design.encode(data, **wanted)
    if named is None:
        row, outcome = np.divmod(np.arange(len(new.kept) * len(outcomes)), len(outcomes))
        return _paired(spec, outcomes, new, row, outcome)
    outcome = locate(pd.Index(outcomes.labels), [named.iloc[new.kept]])
    if (outcome < 0).any():
        raise DataError(
            f"{name} has the value {show(named.iloc[new.kept[np.argmin(outcome)]])}, which the "
            f"fit does not know. Its transitions are {listing(outcomes.labels)}."
        )
    paired = _paired(spec, outcomes, new, np.arange(len(outcome)), outcome)
    return replace(paired, index=new.index, kept=paired.kept // len(outcomes))


def _as_table(spec: Specification, data: Any) -> Any:
    """Name the columns of an array, for a model whose covariates are plain columns."""
    is_array = isinstance(data, np.ndarray) and not data.dtype.names
    if not (is_array or isinstance(data, list | tuple)):
        return data
    names = spec.design.names
    frame = exog_frame(np.reshape(data, (-1, len(names) or 1)) if np.ndim(data) == 1 else data)
    are_plain = [display(term[0]) for term in spec.design.column_terms] == names
    if not are_plain or frame.shape[1] != len(names):
        raise TypeError(
            f"An array must have the columns {listing(names)}. Pass a data frame instead."
        )
    return frame.set_axis(names, axis=1)


def _with_coefficients(spec: Specification, rows: Rows) -> Rows:
    return rows if spec.left_out is None else spec.left_out.apply(rows)


def _paired(
    spec: Specification, outcomes: Outcomes, new: NewRows, row: Array, outcome: Array
) -> NewRows:
    """Give a row for each pair of a new row and an outcome that its stratum was at risk of."""
    known = outcomes.strata[new.rows.stratum[row], outcome] >= 0
    row, outcome = row[known], outcome[known]
    given, layout = new.rows.take(row), (spec.left_out and spec.left_out.outcomes) or outcomes
    rows = layout.rows(given.exog, new.offsets[row], given.stratum, outcome)
    return replace(
        new,
        index=index_product(new.index, outcomes.labels, outcomes.name),
        kept=new.kept[row] * len(outcomes) + outcome,
        rows=_with_coefficients(spec, rows),
        slopes=[np.eye(len(outcomes))[outcome]],
        groups=[codes[row] for codes in new.groups],
        group_labels=[[column.iloc[row] for column in term] for term in new.group_labels],
        table_index=new.index,
    )
