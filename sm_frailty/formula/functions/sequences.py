"""Short vectors, as for break points, levels and knots."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import vectors
from ..operators import MAX_SEQUENCE, infix
from ..syntax import Node
from ..vectors import number, numeric, vector, whole_number
from .registry import formula_function


def items_of(value: Any) -> list[Any]:
    """List the entries of a vector as they are. A single value is one, and NULL is none."""
    value = vectors.unwrapped(value)
    if value is None:
        return []
    if not isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        return [value]
    return value.tolist() if hasattr(value, "tolist") else list(value)


@formula_function("c", summarises=True)
def _combine(*values: Any, call: Node, **named: Any) -> list[Any]:
    """Join values. Their names matter only to a subscript, which reads them from the call."""
    if named:
        unnamed = iter(values)
        values = tuple(
            named[node.value.replace(".", "_")] if node.kind == "keyword" else next(unnamed)
            for node in call.children[1:]
        )
    return [item for value in values for item in items_of(value)]


@formula_function("rep", summarises=True)
def _rep(x: Any, times: Any = 1, length_out: Any = None, each: Any = 1) -> list[Any]:
    items, counts = items_of(x), [whole_number(count, "times", 0) for count in items_of(times)]
    repeats = whole_number(each, "each", 1)
    length = None if length_out is None else whole_number(length_out, "length.out", 1)
    if max(len(items) * repeats * max(counts), length or 0) > MAX_SEQUENCE:
        raise ValueError(f"a sequence can have at most {MAX_SEQUENCE:,} values")
    places = np.repeat(np.arange(len(items)), repeats)
    if length is not None:
        places = np.resize(places, length)
    else:
        places = np.repeat(places, counts) if counts[1:] else np.tile(places, counts[0])
    return [items[place] for place in places.tolist()]


@formula_function("seq_len", summarises=True)
def _seq_len(length_out: Any) -> list[Any]:
    return infix(":", 1, whole_number(length_out, "length.out", 1))


@formula_function("seq_along", summarises=True)
def _seq_along(along_with: Any) -> list[Any]:
    return _seq_len(len(vector(along_with)))


@formula_function("seq", summarises=True)
def _seq(from_: Any = None, to: Any = None, by: Any = None, length_out: Any = None) -> list[Any]:
    start = None if from_ is None else number(from_, "from")
    end = None if to is None else number(to, "to")
    step = None if by is None else number(by, "by")
    if length_out is None:
        if end is None:
            start, end = 1, number(from_, "from")
        start = 1 if start is None else start
        if step is None:
            return infix(":", start, end)
        if step == 0 or (end - start) / step < 0:
            raise ValueError("by must lead from the first value to the last")
        count = int((end - start) / step + 1e-10) + 1
    else:
        count = whole_number(length_out, "length.out", 1)
        if start is not None and end is not None:
            if step is not None:
                raise ValueError("give only three of from, to, by and length.out")
            step = (end - start) / max(count - 1, 1)
        step = 1 if step is None else step
        if start is None:
            start = 1 if end is None else end - (count - 1) * step
    if count > MAX_SEQUENCE:
        raise ValueError(f"a sequence can have at most {MAX_SEQUENCE:,} values")
    values = start + np.arange(count) * step
    if end is not None:  # Rounding must not carry the last value past the end, or short of it.
        is_the_end = length_out is not None and count > 1
        values[-1] = end if is_the_end or (values[-1] - end) * step > 0 else values[-1]
    if from_ is not None and vectors.kind_of(vector(from_)) == "date":
        return vectors.dates(pd.Series(values)).tolist()
    return (values.astype(np.int64) if np.all(values % 1 == 0) else values).tolist()


@formula_function("rev", summarises=True)
def _rev(x: Any) -> list[Any]:
    return items_of(x)[::-1]


@formula_function("diff", summarises=True)
def _diff(x: Any) -> pd.Series:
    return pd.Series(np.diff(numeric(x)))
