"""Dates and the time between them. Both count in days."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .. import vectors
from ..vectors import Elapsed, kind_of, numeric, same_length, vector
from .registry import formula_function

_DAYS_IN = {"secs": 1 / 86_400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1.0, "weeks": 7.0}


def days_in(units: Any) -> float:
    """Give the length of one of R's units of time. Left to choose, we take days."""
    matches = [length for name, length in _DAYS_IN.items() if name.startswith(str(units))]
    if units != "auto" and len(matches) != 1:
        raise ValueError(
            f"units must be one of {', '.join(_DAYS_IN)}. For years, divide the days by 365.25"
        )
    return 1.0 if units == "auto" else matches[0]


@formula_function("as.Date")
def _as_date(x: Any, format: Any = None, *, origin: Any = None) -> pd.Series:
    values = vector(x)
    if kind_of(values) in ("text", "factor") and format is not None:
        values = pd.to_datetime(vectors.text(values), format=format, errors="coerce")
    elif kind_of(values) in ("number", "duration"):
        # With numbers, R's second argument is the origin.
        start = vectors.dates(vector(origin or format or 0))[0]
        values = start + vectors.durations(numeric(values))
    return vectors.dates(values).dt.tz_localize(None).dt.normalize()


@formula_function("difftime")
def _difftime(time1: Any, time2: Any, *, units: Any = "auto") -> Any:
    ends = same_length(time1, time2)
    if not {kind_of(end) for end in ends} <= {"date", "text", "missing"}:
        raise TypeError("difftime needs two dates")
    later, earlier = map(vectors.dates, vectors.of_one_kind(ends))
    unit = days_in(units)
    if unit == 1:
        return later - earlier
    return Elapsed((later - earlier) / pd.Timedelta(seconds=round(unit * 86_400)), unit)


@formula_function("as.difftime")
def _as_difftime(tim: Any, *, units: Any) -> Any:
    unit = days_in(units)
    return vectors.durations(numeric(tim)) if unit == 1 else Elapsed(pd.Series(numeric(tim)), unit)


def _calendar(x: Any) -> Any:
    values = vector(x)
    if kind_of(values) in ("number", "logical", "duration"):
        raise TypeError("it needs dates. For days since some origin, write as.Date(x, origin=)")
    return vectors.dates(values).dt


@formula_function("year")
def _year(x: Any) -> pd.Series:
    return _calendar(x).year.astype(float)


@formula_function("month")
def _month(x: Any) -> pd.Series:
    return _calendar(x).month.astype(float)


@formula_function("months")
def _months(x: Any) -> pd.Series:
    return _calendar(x).month_name()


@formula_function("weekdays")
def _weekdays(x: Any) -> pd.Series:
    return _calendar(x).day_name()


@formula_function("quarters")
def _quarters(x: Any) -> pd.Series:
    return _calendar(x).quarter.map({number: f"Q{number}" for number in (1, 2, 3, 4)})


@formula_function("format")
def _format(x: Any, format: Any) -> pd.Series:
    values = vector(x)
    if kind_of(values) not in ("date", "missing"):
        raise TypeError('format() takes dates, as in format(x, "%Y"). Use as.character()')
    return vectors.dates(values).dt.strftime(format)
