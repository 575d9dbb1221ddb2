"""Conditions, and tests for missing values."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import vectors
from ..vectors import kind_of, logical, logical_from, numeric, same_length, vector
from .registry import formula_function

_TRUTH_IN_TEXT = dict.fromkeys(("TRUE", "true", "True", "T"), 1.0)
_TRUTH_IN_TEXT |= dict.fromkeys(("FALSE", "false", "False", "F"), 0.0)


@formula_function("ifelse")
def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    """Only the test and the branch that it takes can make a row missing."""
    condition, *branches = same_length(test, yes, no)
    condition = logical(condition)
    if_true, if_false = vectors.of_one_kind(branches)
    chosen = if_true.where(condition.to_numpy(bool, na_value=False), if_false)
    return chosen.mask(condition.isna()) if condition.hasnans else chosen


@formula_function("is.na")
def _is_na(x: Any) -> Any:
    return np.asarray(pd.isna(x)) if vectors.is_matrix(x) else vector(x).isna()


@formula_function("is.finite")
def _is_finite(x: Any) -> pd.Series:
    return pd.Series(np.isfinite(numeric(x)))


@formula_function("complete.cases")
def _complete_cases(*values: Any) -> pd.Series:
    return pd.Series(~np.column_stack([_is_na(value) for value in values]).any(axis=1))


@formula_function("xor")
def _xor(x: Any, y: Any) -> pd.Series:
    first, second = map(logical, same_length(x, y))
    return first ^ second


@formula_function("as.logical")
def _as_logical(x: Any) -> pd.Series:
    values = vector(x)
    if kind_of(values) not in ("text", "factor"):
        return logical(values)
    truth = vectors.text(values).map(_TRUTH_IN_TEXT)
    return logical_from(truth == 1, truth.isna())
