"""Levels of factors and labels of groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data import Grouping
from .._messages import listing, warn
from .._typing import Array
from ..exceptions import DataWarning
from .columns import MISSING_MARKS


def factorize(column: pd.Series) -> tuple[Array, pd.Index]:
    """Code a plain column by its sorted levels; a category keeps its own order."""
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError:
        codes, levels = pd.factorize(column)
    levels = pd.Index(np.asarray(levels))
    # A whole-number column turns into floats wherever a value is missing.
    if levels.dtype.kind == "f" and np.all((levels % 1 == 0) & (np.abs(levels) <= 2**53)):
        levels = levels.astype(np.int64)
    return codes.astype(np.intp, copy=False), levels


def warn_of_lookalikes(name: str, levels: pd.Index) -> None:
    """Warn of labels that are probably one label, or probably no label."""
    if levels.dtype.kind in "biufMm":
        return
    labels = pd.Series(np.asarray(levels, dtype=object))
    folded = labels.astype(str).str.strip().str.casefold()
    alike = labels[folded.duplicated(keep=False)].groupby(folded).agg(list)
    if len(alike):
        warn(
            f"Some labels of {name} differ only in case or surrounding spaces, and are kept apart: "
            f"{listing(alike)}. To merge them, use .str.strip().str.lower().",
            DataWarning,
        )
    marks = labels[folded.isin(MISSING_MARKS - {"-", "--"})]
    if len(marks):
        warn(
            f"{name} has the label {listing(marks)}, which is read as a level of its own. If it "
            "means missing, read the file with na_values=[...].",
            DataWarning,
        )


def grouping(names: Sequence[str], columns: Sequence[pd.Series]) -> Grouping:
    """Group rows by the combinations of some plain columns."""
    coded = [factorize(column) for column in columns]
    codes, labels = coded[0]
    for name, (_, levels) in zip(names, coded, strict=True):
        warn_of_lookalikes(name, levels)
    for inner, levels in coded[1:]:
        _, first, codes = np.unique(
            codes * len(levels) + inner, return_index=True, return_inverse=True
        )
        labels = pd.MultiIndex.from_arrays([levels[part[first]] for part, levels in coded])
    return Grouping(":".join(names), codes, labels.set_names(list(names)))


def locate(labels: pd.Index, columns: Sequence[pd.Series]) -> Array:
    """Find each row's combination of values among labels; -1 if it is not there."""
    values = [pd.Index(column.to_numpy(object), dtype=object) for column in columns]
    positions: dict[Any, int] = {label: i for i, label in enumerate(labels.to_numpy(object))}
    wanted = zip(*values, strict=True) if len(values) > 1 else values[0]
    return np.array([positions.get(value, -1) for value in wanted], dtype=np.intp)
