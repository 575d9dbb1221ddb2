"""Evaluating an expression again on other values, as it will be for new data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Array
from .expression import Expression
from .model_frame import Basis, ModelFrame, Value, column_of, value_of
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
    for place in _telling_rows(frame, text):
        table = frame.columns_read(text, np.array([place]))
        try:
            alone = replay(frame, text, table)
            is_lost = pd.isna(_array(value_of(alone))).any() and not lacking[place]
            if is_lost or not agrees(alone, frame, np.array([place])):
                return None
        except ValueError:
            return None
        borrowed |= alone.borrowed
    return borrowed


def _telling_rows(frame: ModelFrame, text: str) -> list[int]:
    """Choose rows to try on their own: a spread, and those that a function may treat apart.

    Capping at a quantile changes only the extremes, filling with a mean only the gaps, and pooling
    only the rarest labels.
    """
    places = np.linspace(0, len(frame.rows) - 1, _ROWS_TRIED).astype(int).tolist()
    for _, column in frame.columns_read(text, np.arange(len(frame.rows))).items():
        if column.hasnans:
            places.append(column.isna().idxmax())
        if column.dtype.kind in "ifMm" and column.count():
            places += [column.idxmin(), column.idxmax()]
        elif column.count():
            counts = column.value_counts(sort=False)
            places.append((column == counts[counts > 0].idxmin()).idxmax())
    return sorted(set(places))
