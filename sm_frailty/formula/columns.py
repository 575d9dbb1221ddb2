"""Bringing any table, and any column of it, to one of a few plain types."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError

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


def as_frame(data: Any) -> pd.DataFrame:
    """View a table as a pandas frame, without changing it."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping):
        lengths = {name: len(part) for name, part in data.items() if np.ndim(part)}
        if len(set(lengths.values())) > 1:
            raise DataError(f"The columns differ in length: {lengths}.")
        return pd.DataFrame(dict(data), index=None if lengths else [0])
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if hasattr(data, "to_pandas"):
        try:
            return data.to_pandas()
        except ImportError:  # polars converts through pyarrow, which it does not require
            return pd.DataFrame({name: data[name].to_list() for name in data.columns})
    raise TypeError(
        f"The data must be a data frame or a dict of columns, not {type(data).__name__}."
    )


def _widen(values: Array) -> Array:
    """Turn float32 into the float64 of the same short decimal, so that 0.1 stays 0.1."""
    wide = values.astype(float)
    with np.errstate(all="ignore"):
        shift = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(wide))), 0, 22)
        short = np.round(wide * shift) / shift
    return np.where(short.astype(values.dtype) == values, short, wide)


def plain(column: Any) -> pd.Series:
    """Give a column as int64, float64, bool, category, dates, durations or objects.

    Its index is dropped. Blank text is missing. Booleans with gaps are objects.
    """
    if getattr(column, "dtype", None) is np.dtype(float):
        return pd.Series(np.asarray(column), copy=False)
    series = pd.Series(column).reset_index(drop=True)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.CategoricalDtype):
        blank = [
            label for label in series.cat.categories if isinstance(label, str) and not label.strip()
        ]
        return series.cat.remove_categories(blank) if blank else series
    kind, missing = series.dtype.kind, series.isna().to_numpy()
    if kind in "OSUV" or (kind == "M" and isinstance(series.dtype, pd.ArrowDtype)):
        return _from_objects(series, missing)
    if kind == "b":
        return series.astype(object).where(~missing, None) if missing.any() else series.astype(bool)
    if kind in "iu":
        return _from_integers(series, missing)
    if kind == "f":
        if series.dtype.itemsize == 4:
            return pd.Series(_widen(series.to_numpy(np.float32, na_value=np.nan)))
        return pd.Series(series.to_numpy(float, na_value=np.nan))
    return (
        series.astype("timedelta64[us]")
        if kind == "m" and isinstance(series.dtype, pd.ArrowDtype)
        else series
    )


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
    labels = pd.unique(series.astype(str) if inferred == "mixed" else series)
    blank = [label for label in labels if isinstance(label, str) and not label.strip()]
    return series.where(~series.isin(blank), None) if blank else series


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


def numbers(column: pd.Series, name: str, role: str) -> Array:
    """Read a plain column as floats, or say why it cannot be."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = plain(column.astype(object))
    if column.dtype.kind in "Mmc":
        cures = {
            "M": f"holds dates. Subtract the date of origin: I({name} - start_date).",
            "m": f"holds durations. Choose a unit: I({name}.dt.days).",
            "c": "holds complex numbers.",
        }
        raise DataError(f"The {role} {name} {cures[column.dtype.kind]}")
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
            "them with pandas.to_datetime and subtract the date of origin: "
            f"I({name} - start_date)."
        )
    if len(unreadable) and examples.astype(str).str.contains(r"\d,\d{3}\b").all():
        # The wrong one of these two would be out by a factor of a thousand, in silence.
        cure = "Read the file with thousands=',' or with decimal=',', whichever the comma means."
    elif len(unreadable):
        cure = (
            "Convert it with pandas.to_numeric, or read the file with decimal=',' or "
            "na_values=[...]."
        )
    else:
        cure = (
            "Convert it with pandas.to_numeric. A row of units under a file's header does this to "
            "every column; skip it with skiprows=[1]."
        )
    return (
        f"The {role} {name} holds text where numbers belong, such as {listing(examples, 3)}. {cure}"
    )
