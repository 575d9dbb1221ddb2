"""Functions that sum all the rows up. Their results at the fit are used again for new data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._core.messages import warn
from ..._core.typing import Array
from ...exceptions import DataWarning
from .. import vectors
from ..syntax import Node
from ..vectors import flag, kind_of, logical, numeric, vector
from .registry import formula_function

# NumPy's names for the nine types of Hyndman and Fan (1996), which R numbers.
_QUANTILE_TYPES = (
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "linear",
    "median_unbiased",
    "normal_unbiased",
)


def present_values(
    values: pd.Series, na_rm: Any, call: Node, cure: str = "na.rm=TRUE"
) -> pd.Series:
    """Leave the missing values out, and warn if the call did not ask for that."""
    if values.hasnans and not flag(na_rm, "na.rm"):
        warn(
            f"{call.text} leaves out {values.isna().sum()} missing values, where R would give no "
            f"result. Say so with {cure}.",
            DataWarning,
        )
    return values.dropna()


def _summary(
    values: tuple[Any, ...],
    na_rm: Any,
    call: Node,
    statistic: Callable[[Array], Any],
    in_kind: bool = True,
) -> pd.Series:
    """Apply a statistic to all the values together. ``in_kind``, that of dates is a date."""
    parts = [vector(np.ravel(value) if vectors.is_matrix(value) else value) for value in values]
    for part in parts:
        numeric(part)  # Text and factors have no such summary.
    pooled = present_values(pd.concat(vectors.of_one_kind(parts)), na_rm, call)
    result = np.atleast_1d(statistic(numeric(pooled)) if len(pooled) else np.nan).astype(float)
    if in_kind and kind_of(pooled) == "date":
        return vectors.dates(pd.Series(result), pooled.dt.tz)
    is_duration = in_kind and kind_of(pooled) == "duration"
    return vectors.durations(result) if is_duration else pd.Series(result)


def quantiles(values: Array, probabilities: Array, kind: int = 7) -> Array:
    """Give quantiles of numbers. The default type rounds as R's does, for ties at a break."""
    if kind != 7:
        return np.quantile(values, probabilities, method=_QUANTILE_TYPES[kind - 1])  # type: ignore[call-overload]
    ordered, rank = np.sort(values), 1 + (len(values) - 1) * probabilities
    below, above = ordered[np.floor(rank).astype(int) - 1], ordered[np.ceil(rank).astype(int) - 1]
    share = rank - np.floor(rank)
    return np.where(below == above, below, (1 - share) * below + share * above)


@formula_function("quantile", summarises=True)
def _quantile(
    x: Any,
    probs: Any = (0, 0.25, 0.5, 0.75, 1),
    na_rm: Any = False,
    names: Any = True,
    type: Any = 7,
    *,
    call: Node,
) -> pd.Series:
    probabilities = numeric(probs)
    if not np.all((probabilities >= -1e-12) & (probabilities <= 1 + 1e-12)):
        raise ValueError("probs must lie between 0 and 1")
    if type not in range(1, 10):
        raise ValueError("type must be a whole number from 1 to 9")
    return _summary((x,), na_rm, call, lambda v: quantiles(v, probabilities.clip(0, 1), int(type)))


@formula_function("mean", summarises=True)
def _mean(x: Any, trim: Any = 0, na_rm: Any = False, *, call: Node) -> pd.Series:
    def trimmed_mean(values: Array) -> Any:
        cut = int(len(values) * share)
        kept = np.sort(values)[cut : len(values) - cut] if cut else values
        return np.median(values) if share >= 0.5 else np.mean(kept, dtype=np.longdouble)

    share = max(vectors.number(trim, "trim"), 0)
    return _summary((x,), na_rm, call, trimmed_mean)


@formula_function("median", summarises=True)
def _median(x: Any, na_rm: Any = False, *, call: Node) -> pd.Series:
    return _summary((x,), na_rm, call, np.median)


@formula_function("sd", summarises=True)
def _sd(x: Any, na_rm: Any = False, *, call: Node) -> pd.Series:
    return _summary((x,), na_rm, call, lambda v: pd.Series(v).std(), in_kind=False)


@formula_function("var", summarises=True)
def _var(x: Any, *, na_rm: Any = False, call: Node) -> pd.Series:
    return _summary((x,), na_rm, call, lambda v: pd.Series(v).var(), in_kind=False)


@formula_function("IQR", summarises=True)
def _interquartile_range(x: Any, na_rm: Any = False, *, call: Node) -> pd.Series:
    quartiles = np.array([0.25, 0.75])
    return _summary((x,), na_rm, call, lambda v: np.ptp(quantiles(v, quartiles)), in_kind=False)


@formula_function("mad", summarises=True)
def _mad(
    x: Any, center: Any = None, constant: Any = 1.4826, na_rm: Any = False, *, call: Node
) -> pd.Series:
    def scaled_median_deviation(values: Array) -> Any:
        middle = np.median(values) if center is None else vectors.number(center, "center")
        return vectors.number(constant, "constant") * np.median(np.abs(values - middle))

    return _summary((x,), na_rm, call, scaled_median_deviation, in_kind=False)


@formula_function("weighted.mean", summarises=True)
def _weighted_mean(x: Any, w: Any = 1, *, na_rm: Any = False, call: Node) -> float:
    values, weights = (pd.Series(numeric(part)) for part in vectors.same_length(x, w))
    values = present_values(values, na_rm, call)
    return float(np.average(values, weights=weights[values.index]))


@formula_function("min", summarises=True)
def _min(*values: Any, na_rm: Any = False, call: Node) -> pd.Series:
    return _summary(values, na_rm, call, np.min)


@formula_function("max", summarises=True)
def _max(*values: Any, na_rm: Any = False, call: Node) -> pd.Series:
    return _summary(values, na_rm, call, np.max)


@formula_function("sum", summarises=True)
def _sum(*values: Any, na_rm: Any = False, call: Node) -> pd.Series:
    return _summary(values, na_rm, call, np.sum, in_kind=False)


@formula_function("range", summarises=True)
def _range(*values: Any, na_rm: Any = False, call: Node) -> Any:
    if all(isinstance(value, int) for value in values):
        return range(*values)  # Python's, since nobody asks for the extremes of a few integers.
    return _summary(values, na_rm, call, lambda v: [v.min(), v.max()])


@formula_function("length", summarises=True)
def _length(x: Any) -> int:
    return len(vector(x))


@formula_function("nrow", summarises=True)
def _nrow(x: Any) -> int:
    return len(x)


@formula_function("which", summarises=True)
def _which(x: Any) -> list[int]:
    return (1 + np.flatnonzero(logical(x).to_numpy(bool, na_value=False))).tolist()


@formula_function("any", summarises=True)
def _any(x: Any, *, na_rm: Any = False) -> Any:
    return pd.Series([logical(x).any(skipna=flag(na_rm, "na.rm"))], dtype="boolean")


@formula_function("all", summarises=True)
def _all(x: Any, *, na_rm: Any = False) -> Any:
    return pd.Series([logical(x).all(skipna=flag(na_rm, "na.rm"))], dtype="boolean")


@formula_function("unique", summarises=True)
def _unique(x: Any) -> list[Any]:
    return vector(x).drop_duplicates().tolist()


@formula_function("sort", summarises=True)
def _sort(x: Any, decreasing: Any = False) -> list[Any]:
    return vector(x).dropna().sort_values(ascending=not flag(decreasing, "decreasing")).tolist()
