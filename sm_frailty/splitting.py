"""Cutting follow-up into episodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core.messages import listing
from ._core.numerics import ragged_range
from .exceptions import DataError, UnsupportedError
from .formula.expression import Scope
from .formula.model_frame import ModelFrame
from .formula.prepare import caller_variables
from .formula.response import one_event_coding, read_times
from .formula.terms import parse
from .results.predicting import checked_times


def split_follow_up(
    response: str,
    data: Any,
    cuts: ArrayLike,
    names: Sequence[str] = ("start", "stop", "event", "episode"),
) -> pd.DataFrame:
    """Split each row at some times, so that an effect can differ between episodes.

    Fit the result with ``Surv(start, stop, event) ~ x:C(episode) + ...``.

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

    Returns
    -------
    DataFrame
        Every column, with the index repeated, and the new ones: the start and stop, the 0/1 event,
        and the episode, counted from 1. A row with a missing outcome is kept, unsplit.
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
    times = read_times(frame, outcome, one_event_coding(frame, outcome))
    frame.refuse(
        times.stop == 0,
        times.stop,
        f"The time {outcome.stop} is zero",
        "An episode needs some length; add a little to it.",
    )

    start, stop, event = np.full((3, len(scope)), np.nan)
    start[frame.rows], stop[frame.rows] = 0 if times.start is None else times.start, times.stop
    event[frame.rows] = times.cause >= 0
    # A cut that misses a row's end only by rounding must not leave a sliver of an episode.
    first = np.searchsorted(edges, np.nan_to_num(start) * (1 + 1e-7), "right")
    last = np.maximum(np.searchsorted(edges, np.nan_to_num(stop) * (1 - 1e-7)), first)
    row, episode = ragged_range(first, last - first + 1)
    opens, closes = episode == first[row], episode == last[row]
    new = (
        np.where(opens, start[row], edges[episode - 1]),
        np.where(closes, stop[row], edges[episode]),
        np.where(closes, event[row], 0),
        np.where(np.isnan(stop[row]), np.nan, episode),
    )
    kinds = (float, float, *[int if len(frame.rows) == len(scope) else float] * 2)
    return scope.frame.iloc[row].assign(
        **{name: part.astype(kind) for name, part, kind in zip(names, new, kinds, strict=True)}
    )
