"""Reading ``Surv(...)`` into times and event flags."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError
from . import columns
from .labels import factorize, locate, warn_of_lookalikes
from .model_frame import ModelFrame, column_of, evaluate
from .terms import Response


@dataclass(frozen=True)
class StatusCoding:
    """The status that means censored, and the status of each kind of event."""

    censored: Any = 0
    causes: list[Any] = field(default_factory=lambda: [1])


@dataclass(frozen=True)
class Times:
    """The arrays that ``SurvivalData`` describes. ``cause`` counts from zero; -1 is censored."""

    stop: Array
    cause: Array
    start: Array | None = None
    upper: Array | None = None
    in_days: bool = False


def as_times(column: pd.Series, text: str) -> Array:
    """Read a plain column of times; durations become days."""
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
    return columns.numbers(column, text, "time")


def _check_range(frame: ModelFrame, values: Array, text: str) -> None:
    frame.refuse(
        np.isinf(values), values, f"The time {text} is infinite", "Censor at the last time seen."
    )
    frame.refuse(
        values < 0,
        values,
        f"The time {text} is negative",
        "Measure from an earlier origin, or drop them.",
    )


def read_times(frame: ModelFrame, response: Response, coding: StatusCoding) -> Times:
    """Read and check the times, and code the status."""
    texts = [text for text in (response.start, response.stop, response.upper) if text]
    values = {text: as_times(frame.column(text), text) for text in texts}
    durations = [frame.column(text).dtype.kind == "m" for text in texts]
    if any(durations) and not all(
        d or not np.nansum(values[t]) for d, t in zip(durations, texts, strict=True)
    ):
        raise DataError(
            f"{response.text} mixes durations with plain numbers. Give both in one form."
        )
    if response.upper:
        times = _read_interval(frame, response, values[response.stop], values[response.upper])
        return replace(times, in_days=any(durations))
    for text in texts:
        _check_range(frame, values[text], text)
    stop, start = values[response.stop], values.get(response.start or "")
    if start is not None:
        frame.refuse(
            stop <= start,
            np.column_stack([start, stop]),
            f"{response.stop} is not after {response.start}",
            "A row must be at risk for some time; drop or lengthen such rows.",
        )
    cause = np.zeros(len(stop), dtype=np.intp)
    if response.status:
        status = frame.column(response.status)
        known = [coding.censored, *coding.causes]
        codes, levels = factorize(status)
        cause = locate(pd.Index(known, dtype=object), [pd.Series(levels)])[codes] - 1
        cure = f"The fit knows {listing(known)}."
        frame.refuse(
            cause < -1, status.to_numpy(), f"The status {response.status} is unknown", cure
        )
    return Times(stop, cause, start, in_days=any(durations))


def _read_interval(frame: ModelFrame, response: Response, left: Array, right: Array) -> Times:
    left = np.where(np.isnan(left) | (left == -np.inf), 0.0, left)
    right = np.where(np.isnan(right), np.inf, right)
    _check_range(frame, left, response.stop)
    _check_range(frame, np.where(right == np.inf, 0, right), str(response.upper))
    exact = np.isclose(left, right, rtol=1e-12, atol=0)
    frame.refuse(
        (right < left) & ~exact,
        np.column_stack([left, right]),
        f"{response.upper} is before {response.stop}",
        "Give the left end first, and leave the right end missing for a censored row.",
    )
    upper = np.where(exact, np.inf, right)
    return Times(left, np.where(exact, 0, -1), None, upper if np.isfinite(upper).any() else None)


def one_event_coding(frame: ModelFrame, response: Response) -> StatusCoding:
    """Tell 0/1 from 1/2 as R does, from the whole column rather than the rows in use."""
    if not response.status:
        return StatusCoding()
    text, column = response.status, frame.column(response.status)
    levels = list(factorize(column)[1])
    if columns.looks_numeric(column):
        raise DataError(columns.text_as_numbers(column, text, "status"))
    if set(levels) <= {0, 1} and (0 in levels or column.dtype == bool):
        return StatusCoding()
    if set(levels) <= {1, 2}:
        expression = frame.expressions[text]
        everywhere = column_of(evaluate(expression, np.arange(len(frame.scope))), text)
        levels = list(factorize(everywhere)[1]) if expression.is_column else levels
        if set(levels) <= {0, 1}:
            return StatusCoding()
        if set(levels) <= {1, 2}:
            return StatusCoding(1, [2])
    times = ", ".join(part for part in (response.start, response.stop) if part)
    is_event = [x for x in levels if str(x).strip().casefold() in _EVENT_WORDS] or levels[-1:]
    example = show(is_event[0]).replace("'", '"')
    raise DataError(
        f"The status {text} has the values {listing(levels)}, not 0/1, 1/2 or True/False. Say "
        f"which is the event, as in Surv({times}, {text} == {example}). "
        "For several kinds of event, use the competing-risks model, CompetingRisksFrailty."
    )


_EVENT_WORDS = {"dead", "died", "death", "event", "failed", "failure", "yes", "true"}


def competing_coding(frame: ModelFrame, response: Response, censored: Any) -> StatusCoding:
    """Take every status but ``censored`` as a cause."""
    if not response.status:
        raise DataError(f"Competing risks need Surv(time, status), not {response.text}.")
    text, column = response.status, frame.column(response.status)
    if columns.looks_numeric(column) and not isinstance(censored, str):
        raise DataError(columns.text_as_numbers(column, text, "status"))
    levels = factorize(column)[1]
    warn_of_lookalikes(text, levels)
    causes = [level for level in levels.tolist() if level != censored]
    labelled = any(isinstance(level, str) for level in causes)
    if len(causes) == len(levels) and (labelled or censored != 0) and censored is not None:
        raise DataError(
            f"The status {text} has the values {listing(levels)}, and {show(censored)} is not "
            "among them. Name the one that means censored with censored=..., or pass censored=None."
        )
    if not 2 <= len(causes) <= 20:
        raise DataError(
            f"Competing risks need 2 to 20 causes, but the status {text} has "
            f"{listing(causes) or 'none'}. "
            "For one kind of event use CoxFrailty or ParametricFrailty."
        )
    return StatusCoding(censored, causes)
