"""Bringing any column to one of a few plain types."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.io.stata import StataMissingValue

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError
from .tables import as_series

MISSING_MARKS = {
    ".",
    "..",
    "-",
    "--",
    "?",
    "*",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "missing",
}
_NUMBER = r"[<>=$€£\s]*[-+−]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?\s*%?"
# pandas reads a zero in a SAS transport file as the least number of that format.
_SAS_ZERO = 16.0**-65


def _widen(values: Array) -> Array:
    """Turn float32 into the float64 of the same short decimal, so that 0.1 stays 0.1."""
    wide = values.astype(float)
    with np.errstate(all="ignore"):
        shift = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(wide))), 0, 22)
        short = np.round(wide * shift) / shift
    return np.where(short.astype(values.dtype) == values, short, wide)


def plain(column: Any) -> pd.Series:
    """Give a column as int64, float64, bool, category, dates, durations or objects.

    Its index is dropped. Bytes become text, and blank text is missing. Booleans with gaps, and
    integers too long for a float, are objects.
    """
    if getattr(column, "dtype", None) is np.dtype(float):
        return _from_floats(np.asarray(column))
    series = as_series(column).reset_index(drop=True)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.CategoricalDtype):
        return _from_categories(series)
    kind, missing = series.dtype.kind, series.isna().to_numpy()
    is_arrow = isinstance(series.dtype, pd.ArrowDtype)
    if kind in "OSUV" or (kind == "M" and is_arrow):
        return _from_objects(series, missing)
    if kind == "b":
        return series.astype(object).where(~missing, None) if missing.any() else series.astype(bool)
    if kind in "iu":
        return _from_integers(series, missing)
    if kind == "f" and series.dtype.itemsize == 4:
        return pd.Series(_widen(series.to_numpy(np.float32, na_value=np.nan)))
    if kind == "f":
        return _from_floats(series.to_numpy(float, na_value=np.nan))
    return series.astype("timedelta64[us]") if kind == "m" and is_arrow else series


def _from_floats(values: Array) -> pd.Series:
    is_zero = values == _SAS_ZERO
    return pd.Series(np.where(is_zero, 0.0, values) if is_zero.any() else values, copy=False)


def plain_label(label: Any) -> Any:
    """Give one value with bytes as text, and as None if it is blank or Stata's missing value."""
    if isinstance(label, bytes):
        try:
            label = label.decode("utf-8")
        except UnicodeDecodeError:
            label = label.decode("cp1252", errors="backslashreplace")
    is_blank = isinstance(label, str) and not label.strip()
    return None if is_blank or isinstance(label, StataMissingValue) else label


def _from_categories(series: pd.Series) -> pd.Series:
    given = series.cat.categories
    if given.dtype.kind != "O":
        return series
    labels = [plain_label(label) for label in given.tolist()]
    if labels == given.tolist():
        return series
    new_codes, levels = pd.factorize(pd.Series(labels, dtype=object))
    codes = np.append(new_codes, -1)[series.cat.codes]
    return pd.Series(pd.Categorical.from_codes(codes, levels.tolist(), series.cat.ordered))


def _from_integers(series: pd.Series, missing: Array) -> pd.Series:
    # Long identifiers would collide as floats.
    if not missing.all() and max(int(series.max()), -int(series.min())) > 2**53:
        return series.astype(object).where(~missing, None)
    return pd.Series(
        series.to_numpy(float, na_value=np.nan) if missing.any() else series.to_numpy(np.int64)
    )


def _from_objects(series: pd.Series, missing: Array) -> pd.Series:
    values = series.to_numpy(object, copy=True)
    values[missing] = None
    inferred, series = types.infer_dtype(values), pd.Series(values, dtype=object)
    if inferred == "integer":
        return _from_integers(series, missing)
    if inferred in ("floating", "mixed-integer-float", "decimal", "empty"):
        return series.astype(float)
    if inferred == "boolean":
        return series if missing.any() else series.astype(bool)
    if inferred in ("timedelta", "timedelta64"):
        return pd.to_timedelta(series)
    if inferred in ("date", "datetime", "datetime64"):
        return pd.to_datetime(series)
    if inferred == "string" and all(label is None or label.strip() for label in pd.unique(values)):
        return series
    labels = [plain_label(value) for value in values]
    if all(new is old for new, old in zip(labels, values, strict=True)):
        return series
    return plain(pd.Series(labels, dtype=object))


def is_text(column: pd.Series) -> bool:
    """Say whether a plain column holds text."""
    return column.dtype == object and types.infer_dtype(column) not in (
        "boolean",
        "integer",
        "empty",
    )


def looks_numeric(column: pd.Series) -> bool:
    """Say whether a plain column holds numbers as text, rather than the names of a few levels."""
    if not is_text(column):
        return False
    labels = pd.Series(column.dropna().unique()).astype(str).str.strip()
    labels = labels[~labels.str.casefold().isin(MISSING_MARKS)]
    numeric = labels.str.fullmatch(_NUMBER)
    # "0", "1-2", "3" are levels; many numbers with a few strays among them are not.
    return bool(numeric.any() and (numeric.all() or (numeric.sum() > 10 and numeric.mean() > 0.5)))


def is_partly_labelled(column: pd.Series) -> bool:
    """Say whether a category mixes numbers and text, as partly labelled numbers of Stata do."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    is_label = [isinstance(level, str) for level in column.cat.categories]
    return any(is_label) and not all(is_label)


def partly_labelled_numbers(column: pd.Series, name: str) -> str:
    """Explain that a value label stands in the place of a number."""
    labels = [level for level in column.cat.categories if isinstance(level, str)]
    return (
        f"{name} has numbers and also the label {listing(labels, 3)}. If it is a number with value "
        "labels, read the file with convert_categoricals=False."
    )


def days(column: pd.Series) -> pd.Series:
    """Count durations in days, and dates in days since 1970-01-01."""
    if column.dtype.kind == "M":
        column = column - pd.Timestamp(0, unit="s", tz=column.dt.tz and "UTC")
    return pd.Series(column.to_numpy() / np.timedelta64(1, "D"))


def numbers(column: pd.Series, name: str, role: str) -> Array:
    """Read a plain column as floats, or say why it cannot be. Dates and durations become days."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labelled, column = column, plain(column.astype(object))
        if is_text(column) and is_partly_labelled(labelled):
            raise DataError(f"The {role} {partly_labelled_numbers(labelled, name)}")
    if column.dtype.kind in "Mm":
        column = days(column)
    if column.dtype.kind == "c":
        raise DataError(f"The {role} {name} holds complex numbers.")
    if is_text(column):
        raise DataError(text_as_numbers(column, name, role))
    return column.to_numpy() if column.dtype == float else column.to_numpy(float, na_value=np.nan)


def text_as_numbers(column: pd.Series, name: str, role: str) -> str:
    """Explain that a column which should hold numbers holds text."""
    values = pd.Series(column.dropna().unique(), dtype=object)
    unreadable = values[pd.to_numeric(values, errors="coerce").isna()]
    padded = values[values.astype(str) != values.astype(str).str.strip()]
    examples = next(part for part in (unreadable, padded, values) if len(part))
    if examples.astype(str).str.fullmatch(r"\d+[-/.]\d+[-/.]\d+.*").all():
        return (
            f"The {role} {name} holds dates as text, such as {show(examples.iloc[0])}. Convert "
            "them with pandas.to_datetime, giving their format=. For a time, subtract the date of "
            "origin too."
        )
    if len(unreadable) and examples.astype(str).str.contains(r"\d,\d{3}\b").all():
        # The wrong one of these two would be out by a factor of a thousand, in silence.
        cure = "Read the file with thousands=',' or with decimal=',', whichever the comma means."
    elif len(unreadable):
        cure = (
            "Read the file with decimal=',' if a comma is the decimal mark, and with "
            "na_values=[...] for text that means missing."
        )
    else:
        cure = (
            "Convert it with pandas.to_numeric. A row of units under a file's header does this to "
            "every column; skip it with skiprows=[1]."
        )
    return (
        f"The {role} {name} holds text where numbers belong, such as {listing(examples, 3)}. {cure}"
    )
