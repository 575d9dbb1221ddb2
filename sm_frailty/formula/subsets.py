"""Reading ``subset=`` and ``weights=``, which choose rows and say how much each counts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError
from . import columns, subscripts, vectors
from .expression import Expression
from .functions import FUNCTIONS
from .model_frame import ModelFrame, column_of, evaluate_column, value_of
from .scope import Scope
from .syntax import Node
from .tables import as_series

WEIGHT_TYPES = ("case", "frequency", "sampling")


def chosen_rows(scope: Scope, subset: Any) -> Array:
    """Read ``subset``: a condition as text, a boolean vector, or labels of the index."""
    everything = np.arange(len(scope))
    if subset is None:
        return everything
    if isinstance(subset, str):
        expression = Expression(subset, scope)
        if not expression.by_row and _is_written_in_r(expression.tree):
            return _rows_by_position(expression)
        condition = vectors.vector(column_of(value_of(expression), subset))
        if vectors.kind_of(condition) not in ("logical", "missing"):
            raise DataError(f"subset={subset!r} must give True or False for each row.")
        return np.flatnonzero(vectors.logical(condition).to_numpy(bool, na_value=False))
    if isinstance(subset, slice):
        return everything[scope.frame.index.slice_indexer(subset.start, subset.stop, subset.step)]
    values = as_series(list(subset) if isinstance(subset, pd.MultiIndex | set) else subset)
    if pd.api.types.infer_dtype(values) == "boolean":
        return np.flatnonzero(scope.aligned(subset, "subset").isin([True]))
    if values.duplicated().any() and not scope.frame.index.has_duplicates:
        raise DataError(
            f"subset repeats the label {show(values[values.duplicated()].iloc[0])}. Give each index"
            " label once, or True and False for each row, such as subset=flags == 1."
        )
    unknown = values[~values.isin(scope.frame.index.to_flat_index())]
    if len(unknown):
        raise DataError(f"subset has labels that are not in the index: {listing(unknown)}.")
    return np.flatnonzero(scope.frame.index.to_flat_index().isin(values))


def _is_written_in_r(node: Node) -> bool:
    """Tell R's row numbers from a Python list or index, whose first row would be in doubt."""
    node = node.unbracketed
    if node.kind == "prefix":
        return node.children[0].kind == "literal" or _is_written_in_r(node.children[0])
    return node.has_operator(":") or node.function in FUNCTIONS or node.text == "TRUE"


def _rows_by_position(expression: Expression) -> Array:
    """Read R's ``1:200``, ``-c(3, 7)`` or ``which(...)``, which count the rows from 1."""
    fault = DataError(
        f"subset={expression.text!r} must give True or False for each row, or different row "
        f"numbers from 1 to {len(expression.scope)}."
    )
    try:
        rows = subscripts.positions(expression.value, len(expression.scope))
    except (TypeError, ValueError):
        raise fault from None
    if len(np.unique(rows)) < len(rows) or (rows < 0).any():
        raise fault
    return np.sort(rows)


def read_weights(scope: Scope, weights: Any) -> Array | None:
    """Give a weight for each row of the table, from a column, an expression or a vector."""
    if weights is None:
        return None
    if not isinstance(weights, str):
        return columns.numbers(scope.aligned(weights, "weights"), "weights", "argument")
    column = scope.column(weights)
    return columns.numbers(
        evaluate_column(weights, scope) if column is None else column, weights, "weight"
    )


def checked_weights(frame: ModelFrame, weights: Array | None, weight_type: str) -> Array:
    """Give the weights of the rows in use."""
    if weights is None:
        return np.ones(len(frame.rows))
    weights = weights[frame.rows]
    frame.refuse(
        (weights < 0) | np.isinf(weights),
        weights,
        "The weights are negative or infinite",
        "Weights must be finite, and zero or more.",
    )
    if weight_type == "frequency":
        frame.refuse(
            weights % 1 > 0,
            weights,
            "The frequency weights are not whole numbers",
            'Use weight_type="sampling" or "case".',
        )
    return weights
