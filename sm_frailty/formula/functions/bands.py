"""Cutting numbers and dates into bands."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._core.messages import listing
from ..._core.typing import Array
from .. import vectors
from ..contrasts import CONTRASTS
from ..memory import Memory
from ..vectors import Contrasted, flag, kind_of, numeric, vector, whole_number
from .factors import factor_from
from .registry import formula_function
from .sequences import items_of

_PERIODS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}


@formula_function("cut")
def _cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = None,
    dig_lab: Any = 3,
    ordered_result: Any = False,
    *,
    precision: Any = None,
    duplicates: Any = "raise",
    ordered: Any = None,
    memory: Memory,
) -> Any:
    """Cut as R does. The options after the star are those of ``pandas.cut``."""
    values = vector(x)
    is_date = kind_of(values) == "date"
    # R's bands of dates start with their break; bands of numbers end with it.
    closed_right = not is_date if right is None else flag(right, "right")
    includes_end = flag(include_lowest, "include.lowest")
    if isinstance(breaks, str) or np.size(breaks) == 1:
        breaks = memory.learn("breaks", lambda: _breaks_over_range(values, breaks))
    edges = vectors.dates(vector(breaks), values.dt.tz) if is_date else vector(breaks)
    edges = edges.dropna().sort_values()
    if edges.duplicated().any() and duplicates != "drop":
        raise ValueError(f"the breaks {listing(edges)} are not all different. Use unique()")
    edges = edges.drop_duplicates()
    codes = _band_of(numeric(values), numeric(edges), closed_right, includes_end)
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1))
    if labels is None:
        digits = whole_number(dig_lab if precision is None else precision, "dig.lab", 0)
        names = _band_names(edges, closed_right, includes_end, digits)
    else:
        names = items_of(labels)
    if len(names) != len(edges) - 1:
        raise ValueError(f"it has {len(names)} labels for {len(edges) - 1} bands")
    merged, levels = pd.factorize(pd.Series(names, dtype=object))
    bands = factor_from(np.append(merged, -1)[codes], levels.tolist(), ordered is not False)
    return Contrasted(bands, CONTRASTS["Poly"]) if flag(ordered_result, "ordered_result") else bands


def _breaks_over_range(values: pd.Series, breaks: Any) -> list[Any]:
    """Divide the range of the values into a number of equal bands, or into calendar periods."""
    if isinstance(breaks, str):
        written = re.fullmatch(rf"(?:([1-9]\d*) )?({'|'.join(_PERIODS)})s?", breaks)
        if written is None or kind_of(values) != "date":
            raise ValueError(f"breaks must be numbers or, for dates, one of {listing(_PERIODS)}")
        step, period = int(written[1] or 1), _PERIODS[written[2]]
        ends = values.dt.tz_localize(None).agg(["min", "max"]).dt.to_period(period)
        starts = pd.period_range(ends["min"], ends["max"] + step)[::step].start_time
        return starts.tz_localize(values.dt.tz).tolist()
    count, numbers = whole_number(breaks, "the number of bands", 2), numeric(values)
    lowest, highest = np.nanmin(numbers), np.nanmax(numbers)
    if not 0 < highest - lowest < np.inf:
        raise ValueError("equal bands need values that are finite and not all the same")
    edges = lowest + np.arange(count + 1) * ((highest - lowest) / count)
    margin = (highest - lowest) / 1000
    edges[[0, -1]] = lowest - margin, highest + margin
    return edges.tolist()


def _band_of(values: Array, edges: Array, closed_right: bool, includes_end: bool) -> Array:
    """Give the number of each value's band, from 0; -1 if it is in none."""
    bands = np.searchsorted(edges, values, "left" if closed_right else "right") - 1
    if includes_end:
        open_end, outer_band = (edges[0], 0) if closed_right else (edges[-1], len(edges) - 2)
        bands[values == open_end] = outer_band
    return np.where(bands < len(edges) - 1, bands, -1)


def _band_names(edges: pd.Series, closed_right: bool, includes_end: bool, digits: int) -> list[Any]:
    if kind_of(edges) == "date":
        return vectors.text(edges).tolist()[:-1]
    points = edges.to_numpy() if edges.dtype == np.int64 else numeric(edges)
    options = {"right": closed_right, "include_lowest": includes_end, "precision": digits}
    names = pd.cut(points[:1], points, **options).categories.tolist()
    if includes_end and not closed_right:
        names[-1] = pd.Interval(names[-1].left, names[-1].right, "both")
    return names


@formula_function("findInterval")
def _find_interval(
    x: Any, vec: Any, rightmost_closed: Any = False, all_inside: Any = False, left_open: Any = False
) -> pd.Series:
    values, edges = numeric(x), numeric(vec)
    if not np.all(np.diff(edges) >= 0):
        raise ValueError("the break points must be in increasing order")
    counts = np.searchsorted(edges, values, "left" if flag(left_open, "left.open") else "right")
    if flag(rightmost_closed, "rightmost.closed"):
        open_end, outer_band = (edges[0], 1) if left_open else (edges[-1], len(edges) - 1)
        counts[values == open_end] = outer_band
    if flag(all_inside, "all.inside"):
        counts = counts.clip(1, len(edges) - 1)
    return pd.Series(np.where(np.isnan(values), np.nan, counts))
