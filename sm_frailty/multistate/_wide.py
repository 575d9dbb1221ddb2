"""Following each subject of a wide table through the states."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.messages import choose, listing, show, warn
from .._core.typing import Array
from ..exceptions import DataError, DataWarning
from ..formula.expression import Scope
from ..formula.labels import locate
from ..formula.response import as_times
from ._columns import read_column, read_status
from ._histories import ROUNDING, is_before, name_subjects, refuse
from ._long import COLUMNS, Stays, long_table

if TYPE_CHECKING:
    from .graph import StateGraph


def wide_to_long(
    graph: StateGraph,
    data: Any,
    events: Mapping[Any, tuple[Any, Any]],
    id: str | None,
    keep: str | Sequence[str] | None,
    start_state: Any,
    start_time: Any,
    simultaneous: Any,
    off_path: str,
    labels: bool,
) -> pd.DataFrame:
    """Do the work of ``StateGraph.to_long``."""
    order = graph._forward_order("A wide table, with one time for each state,")
    choose("off_path", off_path, ("raise", "ignore"))
    scope = Scope(data, {})
    if not len(scope):
        raise DataError("The data have no rows.")
    if id is None and "id" in [*scope.names, *scope.frame.index.names]:
        id = "id"
    ids = _read_ids(scope, id)
    record = _Record(graph, scope, ids.to_numpy(), events, start_state, start_time)
    used = [id, start_state, start_time, *(part for pair in events.values() for part in pair)]
    kept = _kept(scope, keep, id, {name for name in used if isinstance(name, str)})

    if isinstance(simultaneous, Real) and not isinstance(simultaneous, bool):
        record.move_apart(float(simultaneous), order)
    elif isinstance(simultaneous, list | tuple):
        record.prefer([graph._position(state) for state in simultaneous])
    elif simultaneous is not None:
        raise ValueError(
            f"simultaneous must be a length of time or a list of states, not {show(simultaneous)}."
        )
    stays = list(record.follow(order))
    if off_path == "raise":
        record.refuse_unused()
    for message in record.doubts:
        warn(message, DataWarning)

    table = long_table(graph, stays, labels)
    subject, table = table.index.to_numpy(), table.reset_index(drop=True)
    table["id"] = ids.take(subject).reset_index(drop=True)
    return pd.concat([table, kept.take(subject).reset_index(drop=True)], axis=1)


def _read_ids(scope: Scope, name: str | None) -> pd.Series:
    if name is None:
        return pd.Series(np.arange(1, len(scope) + 1))
    ids = read_column(scope, name, "id")
    if ids.isna().any():
        raise DataError(f"The id is missing at index {listing(scope.frame.index[ids.isna()])}.")
    refuse(
        ids.to_numpy(),
        ids.duplicated().to_numpy(),
        lambda _: "has more than one row",
        "A wide table has one row per subject: pivot it, or name the right column with id=.",
    )
    return ids


def _kept(
    scope: Scope, keep: str | Sequence[str] | None, id: str | None, used: set[str]
) -> pd.DataFrame:
    if keep is None:
        kept = scope.frame.loc[:, [name not in used for name in scope.names]]
    else:
        names = dict.fromkeys([keep] if isinstance(keep, str) else keep)
        kept = pd.DataFrame(index=range(len(scope)))
        for name in (name for name in names if not name == id == "id"):
            column = read_column(scope, str(name), "keep")
            # A column proper keeps its own type.
            kept[name] = scope.frame[name].array if name in scope.frame else column
    if taken := [name for name in kept.columns if name in COLUMNS]:
        raise DataError(
            f"The long table has its own column {listing(taken)}. Rename the one in the data, or "
            "leave it out with keep=."
        )
    return kept


class _Record:
    """What a wide table says of each state (rows) and each subject (columns).

    ``pending`` marks the events that have not yet found their place on the subject's path.
    """

    def __init__(
        self,
        graph: StateGraph,
        scope: Scope,
        ids: Array,
        events: Mapping[Any, tuple[Any, Any]],
        start_state: Any,
        start_time: Any,
    ) -> None:
        self.graph, self.ids, self.leads_to = graph, ids, graph._leads_to()
        self.names = [show(state) for state in graph.states]
        self.doubts: list[str] = []
        self._durations: set[bool] = set()
        self.state = self._read_start_state(scope, start_state)
        self.entry = np.zeros(len(ids))
        if start_time is not None:
            self.entry = self._read_times(scope, start_time, "start_time")
            refuse(ids, np.isnan(self.entry), lambda _: "has no start time")
        self.time = np.full((len(graph.states), len(ids)), np.nan)
        self.pending = np.zeros(self.time.shape, dtype=bool)
        for k, pair in self._sources(events).items():
            self._read_event(scope, k, *pair)
        if len(self._durations) > 1:
            raise DataError("The times mix durations with plain numbers. Give all in one form.")
        for earlier, later in combinations([self.entry, *self.time], 2):
            np.copyto(later, earlier, where=np.abs(later - earlier) <= ROUNDING * earlier)
        # The events that brought a subject to the starting state precede the observation.
        behind = (self.leads_to | np.eye(len(graph.states), dtype=bool))[:, self.state]
        self.pending &= ~(behind & (self.time <= self.entry))

    def _sources(self, events: Any) -> dict[int, tuple[Any, Any]]:
        if not isinstance(events, Mapping) or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 for pair in events.values()
        ):
            raise ValueError('events must map states to pairs: {"dead": ("time", "status"), ...}.')
        sources = {self.graph._position(state): pair for state, pair in events.items()}
        needed = set(self.graph._ends()[1].tolist())
        for k in sorted(needed - set(sources)):
            raise ValueError(f"events gives no time and status for the state {self.names[k]}.")
        for k in sorted(set(sources) - needed):
            raise ValueError(f"No transition enters {self.names[k]}; leave it out of events.")
        return sources

    def _read_start_state(self, scope: Scope, source: Any) -> Array:
        state = np.zeros(len(self.ids), dtype=np.intp)
        if source is not None:
            given = read_column(scope, source, "start_state")
            state = locate(pd.Index(self.graph.states, dtype=object), [given])
            refuse(
                self.ids,
                state < 0,
                lambda i: f"starts in the unknown state {show(given.iloc[i])}",
                f"The states are {listing(self.graph.states, 12)}.",
            )
        refuse(
            self.ids,
            ~np.isin(state, self.graph._ends()[0]),
            lambda i: f"starts in {self.names[state[i]]}, which cannot be left",
            "Drop such subjects, or correct start_state.",
        )
        return state

    def _read_times(self, scope: Scope, source: Any, role: str) -> Array:
        column, name = read_column(scope, source, role), source if isinstance(source, str) else role
        if column.dtype.kind == "M":
            raise DataError(f"The time {name} holds dates. Subtract the date of origin.")
        times = as_times(column, name).copy()
        if np.any(times > 0):
            self._durations.add(column.dtype.kind == "m")
        refuse(
            self.ids,
            np.isinf(times) | (times < 0),
            lambda i: f"has the time {times[i]:g} in {name}",
            "Times must be finite and not negative.",
        )
        return times

    def _read_event(self, scope: Scope, k: int, time: Any, status: Any) -> None:
        role = f"events[{self.names[k]}]"
        self.time[k] = self._read_times(scope, time, role)
        name = status if isinstance(status, str) else role
        flags = read_status(read_column(scope, status, role), name)
        ahead, untimed = self.leads_to[self.state, k], np.isnan(self.time[k])
        self.pending[k] = (flags == 1) & ~(untimed & self.leads_to[k, self.state])
        self.pending[k] &= ~(untimed & (self.state == k))
        cure = "Fill it in, or drop the subject."
        refuse(self.ids, ahead & np.isnan(flags), lambda _: f"has no status in {name}", cure)
        refuse(
            self.ids,
            self.pending[k] & untimed,
            lambda _: f"enters {self.names[k]}, but the time is missing",
            cure,
        )

    def prefer(self, states: Sequence[int]) -> None:
        """Of events at one time, count only that of the state listed first."""
        for k in states:
            beaten = self.pending & self.pending[k] & (self.time == self.time[k])
            beaten[k] = False
            self.pending &= ~beaten

    def move_apart(self, gap: float, order: Array) -> None:
        """Move each event a gap before those at the same time that follow it in the graph."""
        if not 0 < gap < np.inf:
            raise ValueError(f"simultaneous must be a positive length of time, not {gap}.")
        times = np.where(self.pending, self.time, np.nan)
        steps = np.zeros(times.shape)
        for k in order[::-1]:
            follows = self.leads_to[k, :, None] & (times == times[k])
            steps[k] = np.where(follows, steps + 1, 0).max(axis=0)
        for k in order:
            self._move(k, times, gap * steps[k])

    def _move(self, k: int, times: Array, shift: Array) -> None:
        previous = np.maximum(self.entry, np.where(times < times[k], times, 0).max(axis=0))
        self.time[k] -= shift
        refuse(
            self.ids,
            (shift > 0) & ~is_before(previous, self.time[k]),
            lambda i: (
                f"cannot have the entry to {self.names[k]} moved from {times[k, i]:g} to "
                f"{self.time[k, i]:g}, as the stay before it begins at {previous[i]:g}"
            ),
            "Give simultaneous a smaller number.",
        )

    def follow(self, order: Array) -> Iterator[Stays]:
        """Move the subjects on, state by state, and give their stays."""
        origins, targets = self.graph._ends()
        has_rows = np.zeros(len(self.ids), dtype=bool)
        for k in order[np.isin(order, origins)]:
            who, exits = np.flatnonzero(self.state == k), np.flatnonzero(origins == k)
            start = self.entry[who]
            stop, choice = self._leave(k, who, targets[exits])
            lasts, moves = stop > start, choice >= 0
            taken = np.where(moves, exits[choice], -1)
            yield Stays(k, who[lasts], start[lasts], stop[lasts], taken[lasts])
            has_rows[who[lasts]] = True
            movers, entered = who[moves], targets[taken[moves]]
            self.state[movers], self.entry[movers] = entered, stop[moves]
            self.pending[entered, movers] = False
        refuse(
            self.ids,
            ~has_rows,
            lambda i: f"has no time at risk: follow-up starts and ends at {self.entry[i]:g}",
            "Drop such subjects, or lengthen their follow-up.",
        )

    def _leave(self, k: int, who: Array, ends: Array) -> tuple[Array, Array]:
        """Find when some stays in a state end, and at which of its ends; -1 is at none."""
        ids, start, names = self.ids[who], self.entry[who], self.names
        times, pending = self.time[:, who], self.pending[:, who]
        # An event before the stay cannot end it. It stays pending, and so is off the path.
        offered = np.where(pending & (times >= start), times, np.inf)[ends]
        seen = np.where(pending | np.isnan(times), np.inf, times)[ends]
        moves, choice, lost = np.isfinite(offered).any(axis=0), offered.argmin(0), seen.min(0)
        stop = np.where(moves, offered.min(axis=0), lost)
        entered, dropped = ends[choice], ends[seen.argmin(axis=0)]

        early = np.where(pending & (times < start), times, np.inf)[ends]
        refuse(
            ids,
            np.isinf(stop) & np.isfinite(early).any(axis=0),
            lambda i: (
                f"enters {names[ends[early[:, i].argmin()]]} at {early[:, i].min():g}, before the "
                f"stay in {names[k]} begins at {start[i]:g}"
            ),
        )
        refuse(ids, np.isinf(stop), lambda _: f"has no time at which the stay in {names[k]} ends")
        refuse(
            ids,
            stop < start,
            lambda i: (
                f"is in {names[k]} from {start[i]:g}, but follow-up for {names[dropped[i]]} ends "
                f"before that, at {stop[i]:g}"
            ),
        )
        refuse(
            ids,
            moves & (stop == start),
            lambda i: f"enters {names[entered[i]]} at {stop[i]:g}, the very start of follow-up",
            "A stay must last some time; add a little to it, or use start_state=.",
        )
        tied = pending & moves & (times == stop)
        refuse(
            ids,
            tied.sum(axis=0) > 1,
            lambda i: (
                f"enters {' and '.join(names[j] for j in np.flatnonzero(tied[:, i]))} at the same "
                f"time, {stop[i]:g}"
            ),
            "Give simultaneous a list of states, to count only the one listed first; or, if one "
            "leads to the other, a number such as 0.5, to move it that much earlier.",
        )
        last = np.where(moves, stop, np.where(np.isinf(seen), 0, seen).max(axis=0))
        if (uneven := lost < last).any():
            self.doubts.append(
                name_subjects(
                    ids,
                    uneven,
                    lambda i: (
                        f"is followed for {names[dropped[i]]} until {lost[i]:g}, but for another "
                        f"way out of {names[k]} until {last[i]:g}"
                    ),
                    "Such a stay lasts until its event, or else until the earliest censoring time.",
                )
            )
        return stop, np.where(moves, choice, -1)

    def refuse_unused(self) -> None:
        """Refuse the events that are on no subject's path."""
        k = self.pending.argmax(axis=0)
        refuse(
            self.ids,
            self.pending.sum(axis=0) > 0,
            lambda i: (
                f"enters {self.names[k[i]]} at {self.time[k[i], i]:g}, which no transition allows: "
                f"the path ends in {self.names[self.state[i]]}, reached at {self.entry[i]:g}"
            ),
            'Correct the data or the graph, or leave such events out with off_path="ignore".',
        )
