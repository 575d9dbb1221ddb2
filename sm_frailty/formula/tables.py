"""Viewing any kind of table as a pandas frame, without losing a digit or the order of levels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from ..exceptions import DataError


def as_frame(data: Any) -> pd.DataFrame:
    """View a table as a pandas frame, without changing it."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    table = nw.from_native(data, pass_through=True)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    if isinstance(table, nw.DataFrame) and nw.get_level(table) == "full":
        frame = pd.DataFrame({name: _from_narwhals(table[name]) for name in table.columns})
        return _with_stored_index(frame, data)
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    raise TypeError(
        f"The data must be a data frame or a dict of columns, not {type(data).__name__}."
    )


def as_series(values: Any) -> pd.Series:
    """View any kind of column as a pandas one."""
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, list | tuple):
        series = pd.Series(values)
        # pandas makes floats of integers with gaps, which merges long identifiers.
        is_rounded = series.dtype.kind == "f" and (series.abs() >= 2**53).any()
        return pd.Series(values, dtype=object) if is_rounded else series
    if nw.dependencies.is_pyarrow_chunked_array(values) or nw.dependencies.is_polars_series(values):
        return _from_narwhals(nw.from_native(values, series_only=True))
    return as_series(values.to_pylist()) if hasattr(values, "to_pylist") else pd.Series(values)


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    vectors = {name: as_series(part) for name, part in data.items() if np.ndim(part)}
    lengths = {name: len(part) for name, part in vectors.items()}
    if len(set(lengths.values())) > 1:
        raise DataError(f"The columns differ in length: {lengths}.")
    # Only what came with an index of its own is matched by it.
    by_position = {
        name: part.array for name, part in vectors.items() if not isinstance(data[name], pd.Series)
    }
    return pd.DataFrame({**data, **by_position}, index=None if lengths else [0])


def _from_narwhals(column: nw.Series[Any]) -> pd.Series:
    dtype = column.dtype
    if dtype in (nw.Categorical, nw.Enum):
        labels = pd.Series(column.to_list(), dtype=object)
        levels, is_ordered = _declared_levels(column)
        levels = list(dict.fromkeys([*levels, *sorted(labels.dropna().unique())]))
        return pd.Series(pd.Categorical(labels, [x for x in levels if x is not None], is_ordered))
    if dtype in (nw.Int64, nw.UInt64) and column.null_count():
        whole, missing = column.fill_null(0).to_numpy(), column.is_null().to_numpy()
        return pd.Series(pd.arrays.IntegerArray(whole, missing))
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    is_plain = dtype.is_numeric() and dtype not in (nw.Decimal, nw.Int128, nw.UInt128)
    if is_plain or dtype in (nw.String, nw.Boolean, nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)


def _declared_levels(column: nw.Series[Any]) -> tuple[list[Any], bool]:
    """Give the levels of a categorical column, and say whether they are ordered."""
    native: Any = column.to_native()
    if not nw.dependencies.is_polars_series(native):
        return column.cat.get_categories().to_list(), nw.is_ordered_categorical(column)
    # A polars Categorical lists its labels as it met them, which is no order of the levels.
    categories = getattr(native.dtype, "categories", None) if column.dtype == nw.Enum else None
    return ([], False) if categories is None else (categories.to_list(), True)


def _with_stored_index(frame: pd.DataFrame, table: Any) -> pd.DataFrame:
    """Restore the index of an Arrow table that was made from a pandas frame."""
    if not nw.dependencies.is_pyarrow_table(table) or not table.schema.pandas_metadata:
        return frame
    stored = table.schema.pandas_metadata["index_columns"]
    levels = [name for name in stored if isinstance(name, str) and name in frame]
    index = table.select(levels).to_pandas().index
    if levels and index.dtype.kind == "f":
        index = pd.Index(frame[levels[0]], name=index.name)
    return frame.drop(columns=levels).set_axis(index) if len(index) == len(frame) else frame
