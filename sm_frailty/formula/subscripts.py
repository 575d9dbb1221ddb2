"""R's subscripts, which count from 1: ``quantile(x)[2]``, ``c(a=1, b=5)[g]`` and ``d[, 3]``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing, warn
from .._core.typing import Array
from ..exceptions import DataWarning
from .functions.factors import as_numeric
from .labels import level_positions
from .memory import Memory
from .operators import infix
from .syntax import Node
from .vectors import kind_of, numeric, vector


def takes_columns(step: Node) -> bool:
    """Say whether a step is a subscript like ``[, 2]``, which only R can write."""
    index = step.children[-1]
    return step.kind == "subscript" and index.kind == "tuple" and index.children[0].kind == "empty"


def takes_entries(owner: Node, step: Node) -> bool:
    """Say whether a subscript of a short vector is R's. ``c(5, 7)[0]`` is Python's."""
    index = step.children[-1]
    is_position = index.kind in ("slice", "prefix") or (
        index.kind == "literal" and not isinstance(index.value, str)
    )
    return step.kind == "subscript" and not (owner.function == "c" and is_position)


def caution_about_positions(step: Node) -> None:
    """Warn of a Python subscript that R would read too, and differently: ``[2]`` or ``[1:5]``."""
    if step.kind != "subscript":
        return
    index = step.children[1]
    ends = index.children if index.kind == "slice" else [index]
    if all(isinstance(end.value, int) and end.value > 0 for end in ends):
        warn(
            f"{step.text} counts from 0, as Python does; R counts from 1. For the first value "
            "write [0], and for the first five [:5].",
            DataWarning,
        )


def positions(index: Any, length: int) -> Array:
    """Turn R's positions into ones from 0, with -1 for missing. A minus sign leaves some out."""
    if isinstance(index, slice):
        if index.start is None or index.stop is None or index.step is not None:
            raise ValueError("write a range of positions as first:last")
        index = infix(":", index.start, index.stop)
    if kind_of(vector(index)) == "logical":
        if len(vector(index)) not in (1, length):
            raise ValueError(f"its condition must have {length} values")
        return np.flatnonzero(np.resize(vector(index).to_numpy(bool, na_value=False), length))
    wanted = np.trunc(numeric(index))
    if len(wanted) and np.all((wanted < 0) & (wanted >= -length)):
        return np.delete(np.arange(length), -wanted.astype(int) - 1)
    if np.any((wanted < 1) | (wanted > length)):
        raise ValueError(f"the positions in the result of an R function run from 1 to {length}")
    return np.nan_to_num(wanted).astype(int) - 1


def take_entries(value: Any, owner: Node, index: Any, memory: Memory) -> pd.Series:
    """Take entries of a vector by position or name. As in R, a factor gives its levels' numbers."""
    values = vector(value)
    kind = "range" if isinstance(index, slice) else kind_of(vector(index))
    # New data may hold as plain labels what was a factor at the fit.
    if memory.learn("is a factor", lambda: kind == "factor"):
        index, kind = as_numeric(index, memory=memory), "number"
    if kind == "text":
        codes, labels = pd.factorize(vector(index))
        places = np.append(level_positions(_names(owner, values), labels.tolist()), -1)[codes]
    else:
        places = positions(index, len(values))
    return vector(values.reindex(places))


def _names(owner: Node, values: pd.Series) -> list[str]:
    if owner.function == "c" and len(owner.keywords) == len(values):
        return list(owner.keywords)
    if owner.function == "quantile" and len(owner.children) == 2 + ("na.rm" in owner.keywords):
        return ["0%", "25%", "50%", "75%", "100%"]
    raise ValueError(f"the values of {owner.text} have no names. Give a position, from 1")


def take_columns(table: Any, index: Any) -> Any:
    """Take columns of a table or a matrix, by position or name."""
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(numeric(table))
    if isinstance(index, slice) or kind_of(vector(index)) != "text":
        chosen = table.iloc[:, positions(index, table.shape[1])]
    elif absent := [name for name in vector(index) if name not in table]:
        raise ValueError(f"it has no column {listing(absent)}")
    else:
        chosen = table[vector(index).tolist()]
    if chosen.shape[1] == 1:
        return vector(chosen.iloc[:, 0])
    has_names = all(isinstance(name, str) for name in chosen)
    return chosen if has_names else chosen.to_numpy()
