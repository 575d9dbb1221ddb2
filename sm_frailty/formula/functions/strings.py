"""Functions of text."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from ..vectors import flag, same_length, text, whole_number
from .registry import formula_function


def _each(x: Any, change: Any) -> pd.Series:
    values = text(x)
    changed = {label: change(label) for label in values.dropna().unique()}
    return values.map(changed)


@formula_function("as.character")
def _as_character(x: Any) -> pd.Series:
    return text(x)


@formula_function("paste")
def _paste(*values: Any, sep: Any = " ") -> pd.Series:
    """As in R, a missing value is written as NA, and so does not make the result missing."""
    first, *rest = (text(part).fillna("NA") for part in same_length(*values))
    for part in rest:
        first = first + sep + part
    return first


@formula_function("paste0")
def _paste0(*values: Any) -> pd.Series:
    return _paste(*values, sep="")


@formula_function("toupper")
def _toupper(x: Any) -> pd.Series:
    return _each(x, str.upper)


@formula_function("tolower")
def _tolower(x: Any) -> pd.Series:
    return _each(x, str.lower)


@formula_function("trimws")
def _trimws(x: Any) -> pd.Series:
    return _each(x, lambda label: label.strip(" \t\r\n"))


@formula_function("substr")
def _substr(x: Any, start: Any, stop: Any) -> pd.Series:
    first, last = whole_number(start, "start", 0), whole_number(stop, "stop", 0)
    return _each(x, lambda label: label[max(first - 1, 0) : last])


@formula_function("grepl")
def _grepl(pattern: Any, x: Any, ignore_case: Any = False, *, fixed: Any = False) -> pd.Series:
    """As in R, a missing value does not match."""
    if "[:" in pattern and not fixed:
        raise ValueError("write a class of characters as [0-9] or [A-Za-z], not as [[:digit:]]")
    if flag(fixed, "fixed"):
        compiled = re.compile(re.escape(pattern))
    else:
        compiled = re.compile(pattern, re.IGNORECASE * flag(ignore_case, "ignore.case"))
    return _each(x, lambda label: float(bool(compiled.search(label)))) == 1
