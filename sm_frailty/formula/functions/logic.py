"""Conditions, and tests for missing values."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import vectors
from ..labels import level_positions
from ..memory import Memory
from ..operators import infix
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


@formula_function("if_else")
def _if_else(condition: Any, true: Any, false: Any, missing: Any = np.nan) -> pd.Series:
    return _ifelse(_is_na(condition), missing, _ifelse(condition, true, false))


@formula_function("case_when")
def _case_when(*cases: Any, _default: Any = np.nan) -> pd.Series:
    """Take the value of the first true condition. A missing condition counts as false."""
    if not cases or not all(isinstance(case, tuple) for case in cases):
        raise TypeError("write each case as condition ~ value")
    for condition, value in reversed(cases):
        _default = _ifelse(logical(condition).fillna(False), value, _default)
    return _default


@formula_function("coalesce")
def _coalesce(*values: Any) -> pd.Series:
    return _case_when(*((~_is_na(value), value) for value in values))


@formula_function("na_if")
def _na_if(x: Any, y: Any) -> pd.Series:
    return vector(x).mask(infix("==", x, y).fillna(False))


@formula_function("replace")
def _replace(x: Any, list: Any, values: Any) -> pd.Series:
    if kind_of(vector(list)) not in ("logical", "missing") or len(vector(values)) > 1:
        raise TypeError("replace() takes a condition and one value. For others, use ifelse()")
    column, is_chosen = vector(x), logical(list).fillna(False)
    if kind_of(column) != "factor":
        return _ifelse(is_chosen, values, column)
    return column.mask(is_chosen, vector(values)[0])


@formula_function("between")
def _between(x: Any, left: Any, right: Any) -> pd.Series:
    return infix(">=", x, left) & infix("<=", x, right)


@formula_function("match")
def _match(x: Any, table: Any, nomatch: Any = np.nan, *, memory: Memory) -> pd.Series:
    """Give the first position of each value in a table, counted from 1."""

    def first_places() -> dict[str, Any]:
        firsts = vector(table).drop_duplicates()
        return {"labels": _none_if_missing(firsts), "places": firsts.index.to_numpy() + 1.0}

    known = memory.learn("table", first_places)
    codes, present = pd.factorize(vector(x), use_na_sentinel=False)
    found = level_positions(known["labels"], _none_if_missing(present))
    return pd.Series(np.append(known["places"], numeric(nomatch))[found[codes]])


def _none_if_missing(values: Any) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]


@formula_function("is.element")
def _is_element(el: Any, table: Any, *, memory: Memory) -> pd.Series:
    return _match(el, table, memory=memory).notna()


@formula_function("is.na")
def _is_na(x: Any) -> Any:
    return np.asarray(pd.isna(x)) if vectors.is_matrix(x) else vector(x).isna()


@formula_function("is.finite")
def _is_finite(x: Any) -> pd.Series:
    return pd.Series(np.isfinite(numeric(x)))


@formula_function("is.infinite")
def _is_infinite(x: Any) -> pd.Series:
    return pd.Series(np.isinf(numeric(x)))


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
