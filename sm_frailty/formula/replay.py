"""Evaluating an expression again on other values, as it will be for new data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Array
from .expression import Expression
from .model_frame import Basis, ModelFrame, Value, column_of, value_of
from .python_calls import is_missing
from .scope import Scope

_ROWS_TRIED = 8


def replay(frame: ModelFrame, text: str, table: pd.DataFrame) -> Expression:
    """Evaluate an expression on a table, with what it learnt in a frame."""
    scope = Scope(table, frame.scope.variables, vectors=False)
    return Expression(text, scope, frame.expressions[text].learnt)


def agrees(replayed: Expression, frame: ModelFrame, places: Array) -> bool:
    """Say whether a result is the frame's own, at some places among the rows in use."""
    new, old = _array(value_of(replayed)), _array(frame.values[replayed.text])[places]
    if new.shape != old.shape:
        return False
    present = ~pd.isna(new)
    if new.dtype.kind == old.dtype.kind == "f":
        return bool(np.allclose(new[present], old[present], rtol=1e-9, atol=1e-12))
    return bool(np.all(new[present] == old[present]))


def _array(value: Value) -> Array:
    return value.values if isinstance(value, Basis) else np.asarray(column_of(value, ""))


def needs_of_new_data(frame: ModelFrame, text: str) -> dict[str, Any] | None:
    """Give the caller's variables that an expression needs for new data.

    None means that it cannot be used for new data, because a row does not give the same value on
    its own. A rank cannot, and a Python function is tried; our others keep what they learn.
    """
    expression = frame.expressions[text]
    if expression.compares_rows:
        return None
    if not expression.calls_python:
        return expression.borrowed
    borrowed: dict[str, Any] = {}
    lacking = frame.lacks(text)
    for places in map(np.array, _telling_rows(frame, text)):
        try:
            alone = replay(frame, text, frame.columns_read(text, places))
            is_lost = is_missing(_array(value_of(alone))) & ~lacking[places]
            if is_lost.any() or not agrees(alone, frame, places):
                return None
        except ValueError:
            return None
        borrowed |= alone.borrowed
    return borrowed


def _telling_rows(frame: ModelFrame, text: str) -> list[list[int]]:
    """Choose rows to try on their own: a spread, and those that a function may treat apart.

    Capping at a quantile changes only the extremes, pooling only the rarest labels, and filling
    with a mean only the gaps. A gap has no type on its own, so it goes with an unusual row.
    """
    table = frame.columns_read(text, np.arange(len(frame.rows))).dropna(axis=1, how="all")
    places = np.linspace(0, len(frame.rows) - 1, _ROWS_TRIED).astype(int).tolist()
    unusual = {name: _unusual_rows(column) for name, column in table.items()}
    gaps = table.isna()
    for name, own in unusual.items():
        places += [*own, gaps[name].idxmax()]
    return [
        sorted({place, *(own[0] for name, own in unusual.items() if gaps.at[place, name])})
        for place in sorted(set(places))
    ]


def _unusual_rows(column: pd.Series) -> list[Any]:
    if column.dtype.kind in "ifMm":
        return [column.idxmax(), column.idxmin()]
    counts = column.value_counts(sort=False)
    return [(column == counts[counts > 0].idxmin()).idxmax()]
