"""Cutting follow-up into episodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core.messages import listing
from ._core.numerics import ragged_range
from ._core.typing import Array
from .exceptions import DataError, UnsupportedError
from .formula.labels import factorize, level_positions
from .formula.model_frame import ModelFrame
from .formula.parts import Response
from .formula.response import StatusCoding, one_event_coding, read_times, several_causes_coding
from .formula.scope import Scope, caller_variables
from .formula.terms import parse
from .prediction.new_data import checked_times


def split_follow_up(
    response: str,
    data: Any,
    cuts: ArrayLike,
    names: Sequence[str] = ("start", "stop", "event", "episode"),
    *,
    censored: Any = None,
) -> pd.DataFrame:
    """Split each row at some times, so that an effect can differ between episodes.

    Fit the result with ``Surv(start, stop, event) ~ x:C(episode) + ...``, where ``x`` may be a
    number or a factor.

    Parameters
    ----------
    response : str
        ``"Surv(time, status)"`` or ``"Surv(start, stop, status)"``.
    data : DataFrame or mapping
        The data. It is not changed.
    cuts : array_like
        The times at which to split.
    names : sequence of four str
        Names for the new columns. They may replace columns of the response, but no others.
    censored : scalar or list, optional
        For a status with several causes, the value or values that mean censored; 0 by default.

    Returns
    -------
    DataFrame
        Every column, with the index repeated, and the new ones: the start and stop, the event, and
        the episode, counted from 1. The event is 0/1 if there is one kind; with several causes it
        keeps their labels. A row with a missing outcome is kept, unsplit.

    References
    ----------
    Therneau, T. M. and Grambsch, P. M. (2000). *Modeling Survival Data: Extending the Cox Model*,
    chapter 6. Springer.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> data = {"time": [50, 200], "status": [1, 2]}
    >>> split = sf.split_follow_up("Surv(time, status)", data, cuts=[100], censored=0)
    >>> split[["start", "stop", "event", "episode"]]
       start   stop  event  episode
    0    0.0   50.0      1        1
    1    0.0  100.0      0        1
    1  100.0  200.0      2        2
    """
    scope, edges = (
        Scope(data, caller_variables(None)),
        np.unique(np.r_[0, checked_times(cuts, "cuts"), np.inf]),
    )
    outcome = parse(f"{response.partition('~')[0]} ~ 1", []).response
    if outcome.upper:
        raise UnsupportedError(
            "Interval-censored times cannot be split: the episode of the event is unknown."
        )
    if len(set(names)) != 4:
        raise ValueError(
            "names must be four different names: for the start, stop, event and episode."
        )
    if taken := set(names) & set(scope.names) - set(outcome.expressions):
        raise DataError(
            f"The data already have the column {listing(taken)}. Choose others with names=."
        )
    frame = ModelFrame(scope, np.arange(len(scope)), outcome.expressions)
    if not len(frame.rows):
        raise DataError("No row has a complete outcome.")
    coding, labels = _status_coding(frame, outcome, censored)
    times = read_times(frame, outcome, coding)
    frame.refuse(
        times.stop == 0,
        times.stop,
        f"The time {outcome.stop} is zero",
        "An episode needs some length; add a little to it.",
    )

    start, stop, event = np.full((3, len(scope)), np.nan)
    start[frame.rows], stop[frame.rows] = 0 if times.start is None else times.start, times.stop
    event[frame.rows] = times.cause + 1
    if coding.also_censored:  # The last episode keeps its own reason for censoring.
        event[frame.rows] = level_positions(labels, frame.column(str(outcome.status)).tolist())
    # A cut that misses a row's end only by rounding must not leave a sliver of an episode.
    first = np.searchsorted(edges, np.nan_to_num(start) * (1 + 1e-7), "right")
    last = np.maximum(np.searchsorted(edges, np.nan_to_num(stop) * (1 - 1e-7)), first)
    row, episode = ragged_range(first, last - first + 1)
    opens, closes = episode == first[row], episode == last[row]
    is_complete = len(frame.rows) == len(scope)
    codes = np.where(closes, np.nan_to_num(event[row], nan=-1), 0).astype(int)
    new = (
        np.where(opens, start[row], edges[episode - 1]),
        np.where(closes, stop[row], edges[episode]),
        _labelled(codes, labels),
        episode if is_complete else np.where(np.isnan(stop[row]), np.nan, episode),
    )
    return scope.frame.iloc[row].assign(**dict(zip(names, new, strict=True)))


def _status_coding(
    frame: ModelFrame, outcome: Response, censored: Any
) -> tuple[StatusCoding, list[Any]]:
    """Read the status; list the labels of the new event column, with that for no event first."""
    values = factorize(frame.column(outcome.status))[1] if outcome.status else []
    if censored is None and not outcome.first_level_censored:
        is_binary = set(values) <= {0, 1} or set(values) <= {1, 2}
        if is_binary or (len(values) <= 2 and not set(values) <= set(range(21))):
            return one_event_coding(frame, outcome), [0, 1]
    coding = several_causes_coding(frame, outcome, 0 if censored is None else censored)
    all_are_causes = coding.censored == 0 and len(coding.causes) == len(values)
    if censored is None and all_are_causes:
        raise DataError(
            f"The status {outcome.status} has the values {listing(coding.causes)}. Name the one "
            "that means censored with censored=, or pass censored=0 if all are causes."
        )
    return coding, [coding.censored, *coding.causes, *coding.also_censored]


def _labelled(codes: Array, labels: list[Any]) -> Any:
    """Look codes up among labels; -1 is missing. Text keeps its order, as a category."""
    if any(isinstance(label, str) for label in labels):
        return pd.Categorical.from_codes(codes, labels)
    return np.take(labels if codes.min() >= 0 else [*labels, np.nan], codes)
