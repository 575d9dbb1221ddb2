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
    its own. Only a Python function can do that; ours keep what they learn.
    """
    expression = frame.expressions[text]
    if not expression.calls_python:
        return expression.borrowed
    borrowed: dict[str, Any] = {}
    for place in np.unique(np.linspace(0, len(frame.rows) - 1, _ROWS_TRIED).astype(int)):
        table = frame.columns_read(text, np.array([place]))
        try:
            alone = replay(frame, text, table)
            # A row's value can be missing here only if the row borrowed it for lack of data.
            is_lost = pd.isna(_array(value_of(alone))).any() and table.notna().all(axis=None)
            if is_lost or not agrees(alone, frame, np.array([place])):
                return None
        except ValueError:
            return None
        borrowed |= alone.borrowed
    return borrowed
