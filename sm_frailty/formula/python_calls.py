"""Calling Python's functions and methods on columns with missing values.

Python has no missing truth value: ``nan > 30`` is simply false. So a Python function sees only the
rows in which its arguments are present, and its result is missing in the others. One that asks
about missing values, such as ``fillna``, sees all the rows.
"""

from __future__ import annotations

from collections.abc import Iterable
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Array
from . import columns
from .formulaic_bridge import without_metadata
from .syntax import Node
from .vectors import is_matrix, unwrapped, vector

_TESTS_FOR_MISSING = {"is.na", "isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
_FILLS_MISSING = {"fillna", "nan_to_num", "combine_first", "ffill", "bfill", "interpolate"}
_FILLS_MISSING |= {"fmin", "fmax", "nanmin", "nanmax", "nansum", "nanmean", "nanmedian"}


def _last_name(function: Node) -> str:
    name = str(function.value)
    return name if name == "is.na" else name.rpartition(".")[2]


def asks_about_missing(names: Iterable[str], function: Any) -> bool:
    """Say whether some methods, or the code of the caller's function, deal with missing values."""
    used, code = set(names), getattr(function, "__code__", None)
    is_library = str(getattr(function, "__module__", "")).startswith(("numpy", "pandas", "scipy"))
    pending = [code] if code and not is_library else []
    while pending:
        code = pending.pop()
        used.update(code.co_names)
        pending.extend(inner for inner in code.co_consts if isinstance(inner, CodeType))
    return bool(used & (_TESTS_FOR_MISSING | _FILLS_MISSING))


def tested_for_missing(arguments: Iterable[Node]) -> set[str]:
    """Name the variables that some arguments test, as in ``x.where(x.notna(), z)``."""
    tested: set[str] = set()
    for node in (node for argument in arguments for node in argument.walk()):
        if node.kind == "call" and _last_name(node.children[0]) in _TESTS_FOR_MISSING:
            tested |= node.variables() | node.children[0].variables()
    return tested


def is_missing(value: Any) -> Array:
    """Say in which rows a vector or a matrix lacks a value."""
    gaps = np.asarray(pd.isna(unwrapped(value)))
    return np.asarray(gaps.any(axis=1)) if gaps.ndim == 2 else gaps


def for_python(value: Any, rows: Array) -> Any:
    """Give some rows of a vector or a matrix, in a type that NumPy and pandas know."""
    value = unwrapped(value)
    if isinstance(value, np.ndarray):
        return value[rows]
    chosen = value.iloc[rows].reset_index(drop=True)
    if is_matrix(chosen):
        return chosen
    if chosen.dtype == "boolean":
        return chosen.fillna(False).astype(bool)
    # A whole-number column is floats only because of its gaps.
    return columns.plain(chosen)


def back_in_place(result: Any, rows: Array, length: int) -> Any:
    """Spread a result for some rows over all of them; None if it has not one value for each."""
    result = without_metadata(result)
    is_array = isinstance(result, list) or hasattr(result, "__array__")
    if not is_array or np.ndim(result) not in (1, 2) or len(result) != len(rows):
        return None
    if isinstance(result, pd.Series | pd.DataFrame) and not result.index.is_monotonic_increasing:
        is_reordered = result.index.sort_values().equals(pd.RangeIndex(len(rows)))
        result = result.sort_index() if is_reordered else result
    if np.ndim(result) == 2:
        spread = np.full((length, np.shape(result)[1]), np.nan)
        spread[rows] = np.asarray(result, dtype=float)
        is_frame = isinstance(result, pd.DataFrame)
        return pd.DataFrame(spread, columns=result.columns) if is_frame else spread
    values = vector(columns.plain(result))
    if len(rows) == length:
        return values
    # The nullable types keep every digit, and keep logical values logical.
    values = values.convert_dtypes() if values.dtype.kind in "biu" else values
    return vector(values.set_axis(rows).reindex(range(length)))
