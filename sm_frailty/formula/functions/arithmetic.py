"""Functions of numbers that work row by row."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._core.typing import Array
from .. import vectors
from ..syntax import Node
from ..vectors import flag, numeric, same_length
from .registry import formula_function

_OF_ONE_NUMBER: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "ceiling": np.ceil,
    "trunc": np.trunc,
    "exp": np.exp,
    "exp2": np.exp2,
    "exp10": lambda x: 10.0**x,
    "expm1": np.expm1,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "plogis": special.expit,
    "qlogis": special.logit,
    "pnorm": special.ndtr,
    "qnorm": special.ndtri,
}


def _shaped(values: Array) -> Any:
    return pd.Series(values) if values.ndim == 1 else values


def _register(name: str, function: Callable[[Array], Array]) -> None:
    formula_function(name)(lambda x: _shaped(function(numeric(x))))


for _name, _function in _OF_ONE_NUMBER.items():
    _register(_name, _function)


@formula_function("I", "unname", "as.matrix")
def _as_is(x: Any) -> Any:
    return x


@formula_function("drop")
def _drop(x: Any) -> Any:
    return vectors.vector(x) if vectors.is_matrix(x) and x.shape[1] == 1 else x


@formula_function("log")
def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return _shaped(np.log(numeric(x)))
    if not np.ndim(base) and base in (2, 10):  # These are exact at the powers of their base.
        return _shaped(_OF_ONE_NUMBER[f"log{base:g}"](numeric(x)))
    return _shaped(np.log(numeric(x)) / np.log(numeric(base)))


@formula_function("round")
def _round(x: Any, digits: Any = 0, *, decimals: Any = None) -> Any:
    """Take the nearer of the two candidates as they are stored, so that 0.15 gives 0.1."""
    values = numeric(x)
    places = np.floor(numeric(digits if decimals is None else decimals) + 0.5)
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    steps = np.floor(values * up / down)
    lower, upper = steps * down / up, np.ceil(values * up / down) * down / up
    below, above = values - lower, upper - values
    rounded = np.where((below < above) | ((below == above) & (steps % 2 == 0)), lower, upper)
    return _shaped(np.where(np.abs(steps) < 1e15, rounded, values))


@formula_function("signif")
def _signif(x: Any, digits: Any = 6) -> Any:
    values = numeric(x)
    magnitude = np.nan_to_num(np.floor(np.log10(np.abs(values))), posinf=0, neginf=0)
    places = np.maximum(np.round(numeric(digits)), 1) - 1 - magnitude
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return _shaped(np.round(values * up / down) * down / up)


def _extreme(values: tuple[Any, ...], na_rm: Any, largest: bool) -> pd.Series:
    def better(best: pd.Series, other: pd.Series) -> pd.Series:
        wins = other > best if largest else other < best
        by_default = best.isna() if skips_missing else other.isna()
        return best.mask(wins | by_default, other)

    skips_missing, columns = flag(na_rm, "na.rm"), same_length(*vectors.in_one_unit(*values))
    if not values or any(vectors.kind_of(column) == "factor" for column in columns):
        raise TypeError("pmin and pmax need numbers or dates")
    columns = vectors.of_one_kind(columns)
    if columns[0].dtype.kind not in "Mm":
        columns = [pd.Series(numeric(column)) for column in columns]
    return reduce(better, columns)


@formula_function("pmin")
def _pmin(*values: Any, na_rm: Any = False) -> pd.Series:
    return _extreme(values, na_rm, largest=False)


@formula_function("pmax")
def _pmax(*values: Any, na_rm: Any = False) -> pd.Series:
    return _extreme(values, na_rm, largest=True)


@formula_function("cbind")
def _cbind(*values: Any, call: Node, **named: Any) -> pd.DataFrame:
    unnamed, parts = iter(values), []
    for node in call.children[1:]:
        is_named = node.kind == "keyword"
        value = named[node.value.replace(".", "_")] if is_named else next(unnamed)
        is_factor = not vectors.is_matrix(value) and vectors.vector(value).dtype == "category"
        if is_factor:
            raise TypeError(f"{node.text} is a factor. Add it as a term of its own")
        name = node.value if node.kind in ("keyword", "name", "quoted") else node.text
        block = pd.DataFrame(numeric(value))
        several = block.shape[1] > 1
        parts += [(f"{name}[{i + 1}]" if several else name, part) for i, part in block.items()]
    columns = same_length(*(part for _, part in parts))
    return pd.DataFrame(np.column_stack(columns), columns=[name for name, _ in parts])


@formula_function("rowSums")
def _row_sums(x: Any, na_rm: Any = False) -> pd.Series:
    return pd.DataFrame(numeric(x)).sum(axis=1, skipna=flag(na_rm, "na.rm"))


@formula_function("rowMeans")
def _row_means(x: Any, na_rm: Any = False) -> pd.Series:
    return pd.DataFrame(numeric(x)).mean(axis=1, skipna=flag(na_rm, "na.rm"))
