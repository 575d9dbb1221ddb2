"""Times that are equal but for rounding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..exceptions import DataError
from .data import SurvivalData
from .messages import show

# R's tolerance for times that differ only by rounding.
_SAME_TIME = np.sqrt(np.finfo(float).eps)


def with_near_times_tied(data: SurvivalData) -> SurvivalData:
    """Make times equal that differ only by rounding."""
    times = data.stop if data.start is None else np.concatenate([data.stop, data.start])
    ordered = np.sort(times)
    scale = np.minimum(np.maximum(ordered[1:], ordered[len(ordered) // 2]), np.ptp(ordered))
    gaps = np.diff(ordered)
    apart = gaps > np.maximum(_SAME_TIME * scale, 8 * np.spacing(ordered[1:]))
    moved = ordered[1:][~apart & (gaps > 0)]
    if not len(moved):
        return data
    distinct, near = ordered[np.r_[True, apart]], np.isin(times, moved)
    times = times.copy()
    times[near] = distinct[np.searchsorted(distinct, times[near], "right") - 1]
    stop, start = times[: len(data)], None if data.start is None else times[len(data) :]
    if start is not None and np.any(stop <= start):
        row = np.argmax(stop <= start)
        raise DataError(
            f"The row at index {show(data.index[row])} starts and stops at {stop[row]:g}, but for "
            "rounding. A row must be at risk for some time; drop or lengthen it."
        )
    return replace(data, stop=stop, start=start)
