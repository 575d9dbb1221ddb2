"""Functions that give each row a value from other rows: its group's mean, or its rank."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._core.messages import listing
from ...exceptions import DataError
from ..labels import factorize, locate
from ..memory import Memory
from ..syntax import Node
from ..vectors import kind_of, numeric, same_length, vector, whole_number
from .registry import formula_function
from .summaries import present_values

# R's name for a statistic of a group, and pandas'.
_STATISTICS = {name: name for name in ("mean", "median", "sum", "min", "max", "var")}
_STATISTICS |= {"sd": "std", "length": "size"}
_TIES = ("average", "min", "max", "first")


def _statistic(function: Any) -> tuple[str, bool]:
    """Read ``mean`` or ``function(x) mean(x, na.rm=TRUE)``; say if it skips missing values."""
    skips_missing = False
    if isinstance(function, Node):
        body = function.children[0]
        options = {name: value.text for name, value in body.keywords.items()}
        skips_missing = options in ({"na.rm": "TRUE"}, {"na.rm": "T"})
        takes_its_argument = [argument.text for argument in body.arguments] == [function.value]
        function = body.function if takes_its_argument and (skips_missing or not options) else None
    if not isinstance(function, str) or function not in _STATISTICS:
        raise ValueError(
            f"FUN must be one of {', '.join(_STATISTICS)}, or call one as "
            "function(x) mean(x, na.rm=TRUE) does. Compute anything else as a column"
        )
    return function, skips_missing


@formula_function("ave", words=tuple(_STATISTICS))
def _ave(*values: Any, fun: Any = "mean", memory: Memory, call: Node) -> pd.Series:
    """Give a statistic of each row's group. As in R, a row without a group keeps its own value."""
    name, skips_missing = _statistic(fun)
    if any(isinstance(value, str) for value in values):
        raise TypeError("ave() takes a column and its groups. Name the statistic with FUN=")
    x, *groups = same_length(*values)
    groups = groups or [pd.Series(np.zeros(len(x)))]
    has_group = np.logical_and.reduce([group.notna() for group in groups])
    # The groups can be counted by a column of any kind.
    is_counted = name == "length" and kind_of(x) in ("text", "factor")
    numbers = np.full(len(x), np.nan) if is_counted else numeric(x)
    groups = [group[has_group] for group in groups]

    def of_each_group() -> dict[str, Any]:
        grouped = pd.Series(numbers[has_group])
        if name != "length":
            cure = f"FUN=function(x) {name}(x, na.rm=TRUE)"
            present_values(grouped, skips_missing, call, cure)
        codes, labels = zip(*map(factorize, groups), strict=True)
        found = grouped.groupby(list(codes)).agg(_STATISTICS[name])
        keys = [own[found.index.get_level_values(i)].tolist() for i, own in enumerate(labels)]
        return {"labels": keys, "values": found.to_numpy(float)}

    known = memory.learn("groups", of_each_group)
    keys = known["labels"]
    places = locate(pd.MultiIndex.from_arrays(keys) if keys[1:] else pd.Index(keys[0]), groups)
    if (places < 0).any():
        unseen = listing([group.iloc[np.argmin(places)] for group in groups])
        raise DataError(f"{memory.call} has the group {unseen}, which the fit does not know.")
    result = numbers.copy()
    result[has_group] = known["values"][places]
    return pd.Series(result)


def _sortable(x: Any) -> pd.Series:
    values = vector(x)
    is_labelled = kind_of(values) in ("text", "factor")
    return pd.Series(factorize(values)[0] if is_labelled else numeric(x)).mask(values.isna())


@formula_function("rank", compares_rows=True)
def _rank(x: Any, na_last: Any = True, ties_method: Any = "average") -> pd.Series:
    values = _sortable(x)
    if ties_method not in _TIES or na_last not in (True, False, "keep"):
        raise ValueError(
            f'na.last must be TRUE, FALSE or "keep", and ties.method one of {listing(_TIES)}'
        )
    ranks, is_missing = values.rank(method=ties_method), values.isna()
    if na_last == "keep":
        return ranks
    # R ranks the missing values in the order of their rows, after the others or before them.
    if na_last:
        return ranks.fillna(values.count() + is_missing.cumsum())
    return (ranks + is_missing.sum()).fillna(is_missing.cumsum())


@formula_function("ntile", compares_rows=True)
def _ntile(x: Any, n: Any) -> pd.Series:
    """Divide the ranks into bands of equal size; the first ones take one more row if need be."""
    place = _sortable(x).rank(method="first") - 1
    size, larger_bands = divmod(int(place.count()), whole_number(n, "n", 1))
    in_larger_band = place < larger_bands * (size + 1)
    return 1 + (place // (size + 1)).where(in_larger_band, (place - larger_bands) // max(size, 1))


@formula_function("duplicated", compares_rows=True)
def _duplicated(x: Any) -> pd.Series:
    return vector(x).duplicated()
