"""The functions that a formula can call without importing them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_transform


@dataclass(frozen=True)
class Factor:
    """Values to be coded by their levels, whatever their type."""

    values: pd.Series
    contrasts: Any = None
    levels: Sequence[Any] | None = None
    reference: Any = None


def _categorical(values: Any, contrasts: Any = None, *, levels: Any = None) -> Factor:
    if isinstance(values, Factor):
        return Factor(
            values.values, contrasts, values.levels if levels is None else levels, values.reference
        )
    return Factor(pd.Series(values), contrasts, levels)


def _factor(values: Any, levels: Any = None, labels: Any = None) -> Factor:
    if labels is None:
        return _categorical(values, levels=levels)
    if levels is None or len(levels) != len(labels):
        raise ValueError("labels= needs levels= of the same length")
    names, series = dict(zip(levels, labels, strict=True)), pd.Series(values).astype(object)
    return Factor(
        series.map(lambda value: names.get(value, value)), None, list(dict.fromkeys(labels))
    )


def _relevel(values: Any, ref: Any) -> Factor:
    factor = _categorical(values)
    return Factor(factor.values, None, factor.levels, ref)


def _strata(*parts: Any) -> Factor:
    texts = [pd.Series(part).astype(str) for part in parts]
    return Factor(pd.Series(parts[0]) if len(parts) == 1 else texts[0].str.cat(texts[1:], sep=", "))


def _ifelse(condition: Any, yes: Any, no: Any) -> Any:
    chosen = np.where(condition, yes, no)
    return chosen if chosen.ndim == 0 else pd.Series(chosen)


def _as_numeric(values: Any) -> pd.Series:
    series = pd.Series(values)
    if series.dtype.kind == "m":
        return series / pd.Timedelta(days=1)
    if isinstance(series.dtype, pd.CategoricalDtype):
        raise ValueError("as.numeric of a category could mean its codes or its labels")
    return pd.to_numeric(series).astype(float)


def _cut(values: Any, breaks: Any, labels: Any = None, right: bool = True, **rest: Any) -> Any:
    if np.ndim(breaks) == 0:
        raise ValueError("give cut the break points, so that new data are cut alike")
    return pd.cut(values, breaks, labels=labels, right=right, **rest)


@stateful_transform
def _natural_spline(values: Any, df: int, _state: Any = None) -> Any:
    """Span what R's ns spans: knots at the quantiles, and no intercept."""
    if "knots" not in _state:
        _state["knots"] = np.quantile(values, np.linspace(0, 1, df + 1)).tolist()
    first, *inner, last = _state["knots"]
    basis = TRANSFORMS["cr"](values, knots=inner, lower_bound=first, upper_bound=last)
    return np.column_stack(list(basis.values())[1:])


def _no_such(name: str, cure: str) -> Any:
    def refuse(*_: Any, **__: Any) -> None:
        raise ValueError(f"{name}() is not supported; {cure}")

    return refuse


CONSTANTS = {"TRUE": True, "FALSE": False, "T": True, "F": False, "NULL": None, "NA": np.nan}
CONSTANTS |= {"True": True, "False": False, "None": None, "Inf": np.inf, "pi": np.pi}
# A variable passed to one of these is allowed to be missing.
MISSING_AWARE = {"is.na", "isna", "isnull", "notna", "notnull", "isnan", "fillna", "nan_to_num"}
FUNCTIONS: dict[str, Any] = {
    name: f for name, f in TRANSFORMS.items() if name not in ("lag", "hashed", "Q")
} | {
    "pd": pd,
    "C": _categorical,
    "factor": _factor,
    "as.factor": _factor,
    "relevel": _relevel,
    "strata": _strata,
    "cut": _cut,
    "c": lambda *values: list(values),
    "ifelse": _ifelse,
    "is.na": pd.isna,
    "as.numeric": _as_numeric,
    "as.integer": lambda values: np.trunc(_as_numeric(values)),
    "ns": _natural_spline,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceiling": np.ceil,
    "round": np.round,
    "sin": np.sin,
    "cos": np.cos,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "min": np.min,
    "max": np.max,
    "mean": np.mean,
    "median": np.median,
    "sd": lambda x: np.std(x, ddof=1),
    "tt": _no_such("tt", "split the follow-up with sm_frailty.split_follow_up"),
    "pspline": _no_such("pspline", "use ns(x, df=4) or bs(x, df=4)"),
    "ridge": _no_such("ridge", "use MixedCox with a random slope"),
}
