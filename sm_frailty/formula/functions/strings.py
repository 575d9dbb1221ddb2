"""Functions of text."""

from __future__ import annotations

import re
import string
from collections.abc import Callable
from math import isnan
from typing import Any

import pandas as pd

from ..vectors import flag, logical, numeric, same_length, text
from .registry import formula_function

_CLASSES = {
    "[:digit:]": "0-9",
    "[:upper:]": "A-ZÀ-ÖØ-Þ",
    "[:lower:]": "a-zß-öø-ÿ",
    "[:alpha:]": "A-Za-zÀ-ÖØ-öø-ÿ",
    "[:alnum:]": "0-9A-Za-zÀ-ÖØ-öø-ÿ",
    "[:space:]": r"\s",
    "[:blank:]": r" \t",
    "[:punct:]": re.escape(string.punctuation),
}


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
    labels, *ends = same_length(x, start, stop)
    rows = zip(text(labels), *(numeric(end).clip(0).tolist() for end in ends), strict=True)
    parts = [
        None if label is None or isnan(first + last) else label[max(int(first) - 1, 0) : int(last)]
        for label, first, last in rows
    ]
    return pd.Series(parts, dtype=object)


@formula_function("substring")
def _substring(text: Any, first: Any, last: Any = 1_000_000) -> pd.Series:
    return _substr(text, first, last)


@formula_function("nchar")
def _nchar(x: Any) -> pd.Series:
    return _each(x, len).astype(float)


@formula_function("startsWith")
def _starts_with(x: Any, prefix: Any) -> pd.Series:
    start = _one_string(prefix, "prefix")
    return logical(_each(x, lambda label: float(label.startswith(start))))


@formula_function("endsWith")
def _ends_with(x: Any, suffix: Any) -> pd.Series:
    end = _one_string(suffix, "suffix")
    return logical(_each(x, lambda label: float(label.endswith(end))))


def _one_string(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a single piece of text, in quotes")
    return value


def _compiled(pattern: Any, ignore_case: Any, fixed: Any) -> re.Pattern[str]:
    """Turn R's regular expression into Python's, which lacks classes such as ``[:digit:]``."""
    pattern = _one_string(pattern, "pattern")
    if flag(fixed, "fixed"):
        return re.compile(re.escape(pattern))
    for name, characters in _CLASSES.items():
        pattern = pattern.replace(name, characters)
    if re.search(r"\[:\w+:\]", pattern):
        raise ValueError(f"the classes of characters are {', '.join(_CLASSES)}")
    pattern = re.sub(r"(?<!\\)\\[<>]", r"\\b", pattern)  # the ends of a word
    return re.compile(pattern, re.IGNORECASE * flag(ignore_case, "ignore.case"))


@formula_function("grepl")
def _grepl(
    pattern: Any, x: Any, ignore_case: Any = False, perl: Any = False, fixed: Any = False
) -> pd.Series:
    """As in R, a missing value does not match."""
    compiled = _compiled(pattern, ignore_case, fixed)
    return _each(x, lambda label: float(bool(compiled.search(label)))) == 1


def _substitution(count: int) -> Callable[..., pd.Series]:
    """Give R's ``sub``, which replaces one match, or with a count of 0 ``gsub``, for all."""

    def substitute(
        pattern: Any,
        replacement: Any,
        x: Any,
        ignore_case: Any = False,
        perl: Any = False,
        fixed: Any = False,
    ) -> pd.Series:
        compiled = _compiled(pattern, ignore_case, fixed)
        new = _one_string(replacement, "replacement")
        # In R, a backslash stands before the one digit of a group, or before a plain character.
        template = new.replace("\\", "\\\\") if fixed else re.sub(r"\\(.)", _escape_for_python, new)
        return _each(x, lambda label: compiled.sub(template, label, count))

    return substitute


def _escape_for_python(escape: re.Match[str]) -> str:
    if escape[1] in "ULE":
        raise ValueError("to change case, use toupper() or tolower()")
    return rf"\g<{escape[1]}>" if escape[1].isdigit() else escape[1].replace("\\", "\\\\")


formula_function("sub")(_substitution(count=1))
formula_function("gsub")(_substitution(count=0))
