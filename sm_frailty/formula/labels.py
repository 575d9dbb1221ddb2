"""Levels of factors and labels of groups."""

from __future__ import annotations

import contextlib
import html
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.data import Grouping
from .._core.messages import listing, warn
from .._core.typing import Array
from ..exceptions import DataWarning
from .columns import MISSING_MARKS, plain_label
from .vectors import label_text

# Terminal colours, control characters that are not spaces, and characters of no width.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b-\u200f\u2060\ufeff]")
_BAND = re.compile(r"[(\[]\s*([-+.\w]+)\s*,\s*([-+.\w]+)\s*[)\]]")
_MARKED_UP = re.compile(r"<(\w+)>(.+)</\1>|\*\*(.+)\*\*")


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
    elif column.dtype == float:
        codes, levels = _merged_if_written_alike(codes, levels)
    return codes.astype(np.intp, copy=False), levels


def _merged_if_written_alike(codes: Array, levels: pd.Index) -> tuple[Array, pd.Index]:
    """Make one level of fractions that agree to 15 digits, such as 0.1 + 0.2 and 0.3, as R does."""
    values, is_new = levels.to_numpy(), np.ones(len(levels), dtype=bool)
    is_close = np.isclose(values[1:], values[:-1], rtol=1e-14, atol=0) & (abs(values[1:]) < 1e14)
    for place in 1 + np.flatnonzero(is_close):
        is_new[place] = label_text(values[place]) != label_text(values[place - 1])
    if is_new.all():
        return codes, levels
    return np.append(np.cumsum(is_new) - 1, -1)[codes], levels[is_new]


def _as_written(label: Any) -> str:
    """Write a label as it would stand in quotes in R. A band goes by its ends."""
    if isinstance(label, float) and abs(label) >= 1e14:
        return repr(float(label))  # Long identifiers keep every digit.
    text = label_text(plain_label(label))
    if band := _BAND.fullmatch(text):
        with contextlib.suppress(ValueError):
            return f"{float(band[1])} to {float(band[2])}"
    return text


def level_positions(levels: Sequence[Any], values: Sequence[Any]) -> Array:
    """Find each value among the levels of a factor; -1 if it is not there.

    R's levels are text, so the level 1 answers to "1" as well, and the other way round.
    """
    exact = {level: i for i, level in enumerate(levels)}
    positions = np.array([exact.get(value, -1) for value in values], dtype=np.intp)
    if (positions < 0).any():
        written = {_as_written(level): i for i, level in enumerate(levels)}
        for i in np.flatnonzero(positions < 0).tolist():
            positions[i] = written.get(_as_written(values[i]), -1)
    return positions


def _as_seen(label: Any) -> str:
    """Reduce a label to what a reader would take it for."""
    text = str(label)
    if not (text.isascii() and text.isalnum()):
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", html.unescape(text)))
        text = " ".join(text.split())
        if inner := _MARKED_UP.fullmatch(text):
            text = inner[2] or inner[3]
        text = text.rstrip(".") or text
    return text.casefold()


def _told_apart(labels: list[Any]) -> str:
    """Write some labels, with escapes if they would look the same."""
    hidden = len({unicodedata.normalize("NFC", str(label)) for label in labels}) < len(labels)
    return ascii(labels) if hidden else repr(labels)


def warn_of_lookalikes(name: str, levels: pd.Index) -> None:
    """Warn of labels that are probably one label, or probably no label."""
    if levels.dtype.kind == "f" and len(levels) and np.abs(levels).max() >= 2**53:
        warn(
            f"{name} holds labels of 16 digits or more as decimal numbers, which lose their last "
            "digits, so different labels may have been merged. Read the file with "
            f'dtype={{"{name}": "Int64"}}.',
            DataWarning,
        )
    if levels.dtype.kind in "biufMm":
        return
    by_look: dict[str, list[Any]] = {}
    for label in levels.tolist():
        by_look.setdefault(_as_seen(label), []).append(label)
    if alike := [labels for labels in by_look.values() if len(labels) > 1]:
        rest = f" and {len(alike) - 6} more" if len(alike) > 6 else ""
        warn(
            f"Some labels of {name} differ only in case, spacing or the way they were typed, and "
            f"are kept apart: {', '.join(map(_told_apart, alike[:6]))}{rest}. To merge them, use "
            '.str.normalize("NFKC").str.strip().str.lower(), or .replace().',
            DataWarning,
        )
    looks = sorted({_as_seen(mark) for mark in MISSING_MARKS - {"-", "--"}})
    marks = [label for look in looks for label in by_look.get(look, [])]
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
    """Find each row's combination of values among labels; -1 if it is not there.

    As with the levels of a factor, a value that is written like a label is that label.
    """
    values = [pd.Index(column.to_numpy(object), dtype=object) for column in columns]
    positions: dict[Any, int] = {label: i for i, label in enumerate(labels.to_numpy(object))}
    wanted = zip(*values, strict=True) if len(values) > 1 else values[0]
    found = np.array([positions.get(value, -1) for value in wanted], dtype=np.intp)
    if len(misses := np.flatnonzero(found < 0)) and labels.nlevels == len(values):
        parts = [labels.get_level_values(i).tolist() for i in range(len(values))]
        written = {
            tuple(map(_as_written, row)): i for i, row in enumerate(zip(*parts, strict=True))
        }
        for row in misses.tolist():
            found[row] = written.get(tuple(_as_written(part[row]) for part in values), -1)
    return found
