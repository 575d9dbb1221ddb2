"""R's meaning for the operators. A missing operand gives a missing result, unless logic decides."""

from __future__ import annotations

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing, show
from . import vectors
from .labels import level_positions
from .vectors import Elapsed, kind_of, logical, logical_from, numeric, same_length, vector

_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "**": operator.pow,
    "%%": operator.mod,
    "%": operator.mod,
    "%/%": operator.floordiv,
    "//": operator.floordiv,
}
_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
MAX_SEQUENCE = 10_000_000


def prefix(symbol: str, operand: Any) -> Any:
    """Apply a sign or a negation."""
    if symbol in ("!", "not", "~"):
        return ~logical(operand)
    return infix("*", -1 if symbol == "-" else 1, operand)


def infix(symbol: str, left: Any, right: Any) -> Any:
    """Apply an operator that stands between two values."""
    if symbol in _ARITHMETIC:
        return _arithmetic(symbol, left, right)
    if _compares_labels(symbol, left, right):
        codes, labels = pd.factorize(left, use_na_sentinel=False)
        by_label = infix(symbol, labels.to_numpy(object), right)
        return by_label.take(codes).reset_index(drop=True)
    if symbol in _COMPARISONS:
        return _compare(symbol, *same_length(*vectors.in_one_unit(left, right)))
    if symbol in ("&", "&&", "and", "|", "||", "or"):
        first, second = map(logical, same_length(left, right))
        return first & second if symbol in ("&", "&&", "and") else first | second
    if symbol == ":":
        return _whole_steps(vectors.number(left, "each end of :"), vectors.number(right, "it"))
    if symbol == "@":
        return np.asarray(left, dtype=float) @ np.asarray(right, dtype=float)
    if symbol == "%*%":
        product = numeric(left) @ numeric(right)
        return pd.Series(product) if product.ndim == 1 else product
    values = vector(left)
    found = _is_among(values, vector(right))
    # R's %in% is never missing; Python's words are, like any other comparison.
    return (
        pd.Series(found)
        if symbol == "%in%"
        else logical_from(found == (symbol == "in"), values.isna())
    )


def _compares_labels(symbol: str, left: Any, right: Any) -> bool:
    """Say whether a column is compared with given text; once for each label is then enough."""
    given = right if symbol == "%in%" and isinstance(right, list) else [right]
    is_text = symbol in (*_COMPARISONS, "%in%") and all(isinstance(item, str) for item in given)
    return is_text and isinstance(left, pd.Series) and left.dtype == object


def _whole_steps(first: float, last: float) -> list[Any]:
    count = int(abs(last - first) + 1e-10) + 1
    if count > MAX_SEQUENCE:
        raise ValueError(f"a sequence can have at most {MAX_SEQUENCE:,} values")
    steps = np.arange(count) * (1 if last >= first else -1)
    return (steps + (int(first) if first % 1 == 0 else first)).tolist()


def _arithmetic(symbol: str, left: Any, right: Any) -> Any:
    apply = _ARITHMETIC[symbol]
    if isinstance(left, Real) and isinstance(right, Real):
        result = float(apply(np.float64(left), np.float64(right)))
        is_whole = isinstance(left, int) and isinstance(right, int) and symbol != "/"
        return int(result) if is_whole and result.is_integer() else result
    if vectors.is_matrix(left) or vectors.is_matrix(right):
        first, second = (numeric(side) for side in (left, right))
        return apply(first.reshape(len(first), -1), second.reshape(len(second), -1))
    first, second = same_length(*vectors.in_one_unit(left, right))
    kinds = kind_of(first), kind_of(second)
    if symbol in "+-" and (isinstance(left, Elapsed) or isinstance(right, Elapsed)):
        return _add_elapsed(symbol, left, right)
    if {"date", "duration"} & set(kinds):
        return _date_arithmetic(symbol, first, second)
    joins_text = symbol == "+" and kinds == ("text", "text")
    has_long_integers = kinds == ("number", "number") and object in (first.dtype, second.dtype)
    if joins_text or (has_long_integers and symbol not in ("/", "^", "**")):
        present = first.notna() & second.notna()
        exact = apply(first[present].astype(object), second[present].astype(object))
        return exact.reindex(first.index)
    return pd.Series(apply(numeric(first), numeric(second)))


def _add_elapsed(symbol: str, left: Any, right: Any) -> Any:
    """Add a time difference in weeks, say, to a number of weeks or to a date."""
    sides = (left, right)
    units = {side.unit for side in sides if isinstance(side, Elapsed)}
    kinds = {kind_of(vector(side)) for side in sides}
    if len(units) > 1 or "duration" in kinds:
        raise ValueError("it mixes units of time. Give each difftime() the same units=")
    if "date" not in kinds:
        return Elapsed(_arithmetic(symbol, *map(vector, sides)), units.pop())
    in_days = (side.values * side.unit if isinstance(side, Elapsed) else side for side in sides)
    return _arithmetic(symbol, *in_days)


def _date_arithmetic(symbol: str, left: pd.Series, right: pd.Series) -> pd.Series:
    """Compute in days. The result is a date or a duration where that has a meaning."""
    apply = _ARITHMETIC[symbol]
    if symbol == "-" and {kind_of(left), kind_of(right)} == {"date", "text"}:
        left, right = vectors.of_one_kind([left, right])
    kinds = kind_of(left), kind_of(right)
    if kinds == ("date", "date") and symbol != "-":
        raise TypeError("two dates can only be subtracted")
    if symbol in "+-":
        spans = (
            x if x.dtype.kind in "Mm" else vectors.durations(numeric(x)) for x in (left, right)
        )
        return apply(*spans)
    result = apply(numeric(left), numeric(right))
    is_multiple = symbol == "*" and kinds.count("duration") == 1
    is_share = symbol == "/" and kinds == ("duration", "number")
    stays_a_duration = (is_multiple or is_share) and "date" not in kinds
    return vectors.durations(result) if stays_a_duration else pd.Series(result)


def _compare(symbol: str, left: pd.Series, right: pd.Series) -> pd.Series:
    is_missing = (left.isna() | right.isna()).to_numpy()
    if is_missing.all():
        return logical_from(is_missing, is_missing)
    if symbol not in ("==", "!=") and "factor" in (kind_of(left), kind_of(right)):
        left, right = _ranks(left, right)
    left, right = _comparable(left, right)
    is_true = np.zeros(len(left), dtype=bool)
    is_true[~is_missing] = _COMPARISONS[symbol](left[~is_missing], right[~is_missing])
    return logical_from(is_true, is_missing)


def _is_among(values: pd.Series, table: pd.Series) -> Any:
    is_missing, listed = values.isna().to_numpy(), table.dropna()
    found = is_missing & table.isna().any()
    if len(listed) and not is_missing.all():
        values, listed = _comparable(values, listed.reset_index(drop=True))
        found |= values.isin(listed).to_numpy(bool) & ~is_missing
    return found


def _comparable(left: pd.Series, right: pd.Series) -> list[pd.Series]:
    """Convert two vectors to one kind. R compares a number with text as text."""
    kinds = {kind_of(left), kind_of(right)}
    if "factor" in kinds:
        factor, other = (left, right) if kind_of(left) == "factor" else (right, left)
        levels = factor.cat.categories.tolist()
        positions = _positions(levels, other)
        if kind_of(other) == "number" and np.all(positions < 0):
            _refuse_words(vector(levels))
        codes = [
            factor.cat.codes.astype(np.int64),
            pd.Series(np.where(positions < 0, -2, positions)),
        ]
        return codes if factor is left else codes[::-1]
    if kinds == {"text", "number"}:
        words = left if kind_of(left) == "text" else right
        # One quoted number is the author's spelling; a column of them is a fault in the data.
        _refuse_words(words, numerals_too=len(words) > 1 and words.nunique() not in (1, len(words)))
        return [pd.to_numeric(side) if side is words else side for side in (left, right)]
    return vectors.of_one_kind([left, right])


def _refuse_words(labels: pd.Series, numerals_too: bool = False) -> None:
    distinct = labels.dropna().drop_duplicates()
    is_word = pd.to_numeric(distinct.astype(object), errors="coerce").isna()
    if numerals_too or (is_word.all() if len(distinct) else False):
        raise vectors.NeedsNumbers(
            f"it compares text with a number; the text is {listing(distinct, 3)}. Compare it with "
            "text, in quotes"
        )


def _positions(levels: list[Any], values: pd.Series) -> Any:
    codes, distinct = pd.factorize(values)
    return np.append(level_positions(levels, distinct.tolist()), -1)[codes]


def _ranks(left: pd.Series, right: pd.Series) -> list[pd.Series]:
    """Replace the levels of an ordered factor, and what they are compared with, by their ranks."""
    factor = left if kind_of(left) == "factor" else right
    levels = factor.cat.categories.tolist()
    if not factor.cat.ordered:
        raise TypeError("the levels of a factor have no order. Use %in%, or ordered()")
    ranks = [_positions(levels, side) for side in (left, right)]
    for side, rank in zip((left, right), ranks, strict=True):
        if len(unknown := side[(rank < 0) & side.notna()]):
            raise ValueError(f"{show(unknown.iloc[0])} is not among the levels {listing(levels)}")
    return [pd.Series(rank) for rank in ranks]
