"""The values within an expression, and R's rules for turning one kind into another.

A vector is a pandas Series. It holds numbers, text, a factor (a category), dates, durations, or
logical values. Those have three states: true, false and missing. A matrix is a DataFrame.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._core.messages import show
from .._core.typing import Array
from . import columns


class NeedsNumbers(TypeError):
    """Text or a factor stands where numbers belong."""


@dataclass(frozen=True)
class Contrasted:
    """A factor, with the contrasts that are to code it."""

    values: pd.Series
    contrasts: Any


@dataclass(frozen=True)
class Elapsed:
    """The result of ``difftime`` in a unit other than days: numbers, and the unit in days."""

    values: pd.Series
    unit: float


def unwrapped(value: Any) -> Any:
    """Give the bare values of a factor with contrasts, or of a time difference with a unit."""
    return value.values if isinstance(value, Contrasted | Elapsed) else value


def in_one_unit(*values: Any) -> Sequence[Any]:
    """Bring time differences to days if their units differ. A plain number stays as it is."""
    units = {value.unit for value in values if isinstance(value, Elapsed)}
    if not units:
        return values
    has_days = any(kind_of(vector(value)) == "duration" for value in values)
    if len(units) + has_days == 1:
        return values
    return [durations(numeric(x) * x.unit) if isinstance(x, Elapsed) else x for x in values]


def is_matrix(value: Any) -> bool:
    """Say whether a value has rows and columns."""
    return getattr(value, "ndim", 1) == 2


def vector(value: Any) -> pd.Series:
    """Give any value as a vector; a single value has length one."""
    value = unwrapped(value)
    if is_matrix(value):
        if value.shape[1] != 1:
            raise TypeError("it has several columns where one is needed")
        value = np.asarray(value)[:, 0]
    if isinstance(value, set | frozenset | range):
        value = list(value)
    if not isinstance(value, pd.Series) or value.dtype not in (float, bool, np.int64, "boolean"):
        value = columns.plain(value if np.ndim(value) else [np.asarray(value, object).item()])
    is_logical = value.dtype == object and types.infer_dtype(value) == "boolean"
    return (value.astype("boolean") if is_logical else value).reset_index(drop=True)


def same_length(*values: Any) -> list[pd.Series]:
    """Give some values as vectors of one length, by repeating the single ones."""
    vectors = [vector(value) for value in values]
    lengths = {len(part) for part in vectors} - {1}
    if len(lengths) > 1:
        raise ValueError(
            f"it pairs vectors of lengths {min(lengths)} and {max(lengths)}. To ask for one of "
            "several values, write %in%"
        )
    first = np.zeros(max(lengths, default=1), dtype=np.intp)
    return [
        part if len(part) == len(first) else part.iloc[first].reset_index(drop=True)
        for part in vectors
    ]


def kind_of(values: pd.Series) -> str:
    """Say whether a vector is logical, number, text, factor, date, duration or all missing."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "factor"
    if values.dtype.kind in "bMm":
        return {"b": "logical", "M": "date", "m": "duration"}[values.dtype.kind]
    if columns.is_text(values):
        return "text"
    return "missing" if values.isna().all() else "number"


def numeric(value: Any) -> Array:
    """Give a value as floats. True is one, and dates and durations are days."""
    value = unwrapped(value)
    if is_matrix(value) and value.shape[1] != 1:
        return np.asarray(value, dtype=float)
    values = vector(value)
    kind = kind_of(values)
    if kind in ("text", "factor") and values.notna().any():
        example = show(values.dropna().iloc[0])
        what = "text" if kind == "text" else "a factor, with levels"
        raise NeedsNumbers(f"it needs numbers, but has {what} such as {example}")
    if kind in ("date", "duration"):
        values = columns.days(values)
    return values.to_numpy() if values.dtype == float else values.to_numpy(float, na_value=np.nan)


def number(value: Any, name: str) -> float:
    """Read an argument that must be one number."""
    values = numeric(value)
    if values.shape != (1,) or np.isnan(values[0]):
        raise ValueError(f"{name} must be a single number")
    return float(values[0])


def whole_number(value: Any, name: str, least: int) -> int:
    """Read an argument that must be one whole number."""
    found = number(value, name)
    if found % 1 or found < least:
        raise ValueError(f"{name} must be a whole number, {least} or more")
    return int(found)


def flag(value: Any, name: str) -> bool:
    """Read an argument that must be TRUE or FALSE."""
    if np.ndim(value) or value not in (True, False):
        raise ValueError(f"{name} must be TRUE or FALSE")
    return bool(value)


def logical(value: Any) -> pd.Series:
    """Give a value as true, false or missing. A number is true unless it is zero."""
    values = vector(value)
    if values.dtype.kind == "b":
        return values.astype("boolean")
    numbers = numeric(values)
    return logical_from(numbers != 0, np.isnan(numbers))


def logical_from(is_true: Any, is_missing: Any) -> pd.Series:
    """Make a logical vector from two arrays of booleans."""
    return pd.Series(pd.arrays.BooleanArray(np.array(is_true, bool), np.array(is_missing, bool)))


def label_text(value: Any) -> str:
    """Write one value as R's as.character does."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}".replace("inf", "Inf")
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    if isinstance(value, pd.Timedelta):
        return label_text(value / pd.Timedelta(days=1))
    return str(value)


def text(value: Any) -> pd.Series:
    """Give a value as text, with None where it is missing."""
    codes, labels = pd.factorize(vector(value))
    texts = np.array([*map(label_text, labels), None], dtype=object)
    return pd.Series(texts[codes], dtype=object)


def durations(days: Array) -> pd.Series:
    """Turn numbers of days into durations."""
    if np.isinf(days).any():
        raise ValueError("a duration cannot be infinite")
    return pd.Series(np.round(days * 86_400e6).astype("timedelta64[us]"))


def dates(values: pd.Series, zone: Any = None) -> pd.Series:
    """Read text, or days since 1970-01-01, as dates. Dates stay as they are."""
    kind = kind_of(values)
    if kind in ("text", "factor"):
        try:
            read = pd.to_datetime(text(values).str.replace("/", "-"), format="ISO8601")
        except ValueError:
            raise ValueError(
                'it has text that is not a date like "2020-12-31". For another layout write '
                'as.Date(x, format="%d/%m/%Y")'
            ) from None
        return read if read.dt.tz else read.dt.tz_localize(zone)
    if kind == "date":
        return values
    return durations(numeric(values)) + pd.Timestamp(0, unit="s", tz=zone)


def of_one_kind(vectors: Sequence[pd.Series]) -> list[pd.Series]:
    """Convert vectors to the kind that can hold them all. A factor gives its labels."""
    vectors = [
        vector(part.astype(object)) if kind_of(part) == "factor" else part for part in vectors
    ]
    kinds = {kind_of(part) for part in vectors} - {"missing"}
    if "date" in kinds and kinds <= {"date", "text"}:
        zone = next(part.dt.tz for part in vectors if part.dtype.kind == "M")
        return [dates(part, zone) for part in vectors]
    if "text" in kinds:
        return [text(part) for part in vectors]
    if kinds == {"logical"}:
        return [logical(part) for part in vectors]
    if kinds == {"duration"}:
        return [part if part.dtype.kind == "m" else durations(numeric(part)) for part in vectors]
    if kinds == {"number"} and any(part.dtype == object for part in vectors):
        return [part.astype(object) for part in vectors]  # Long identifiers keep every digit.
    if all(part.dtype == np.int64 for part in vectors):
        return vectors
    return [pd.Series(numeric(part)) for part in vectors]
