"""Reading and checking the times and statuses of a wide table, which has one row per subject."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError
from ..formula.histories import ROUNDING, refuse_subjects
from ..formula.labels import locate
from ..formula.response import as_times
from ..formula.scope import Scope
from ._columns import read_column, read_status
from ._paths import Paths

if TYPE_CHECKING:
    from .graph import StateGraph


class WideTable:
    """A wide table, with the graph and the subjects' labels that its messages name."""

    def __init__(self, graph: StateGraph, scope: Scope, ids: Array) -> None:
        self.graph, self.scope, self.ids = graph, scope, ids
        self._has_durations = self._has_numbers = False

    def read_paths(self, events: Any, start_state: Any, start_time: Any) -> Paths:
        """Put each subject in their starting state, with the events that are still to come."""
        state, entry = self._read_start_state(start_state), self._read_start_time(start_time)
        time = np.full((len(self.graph.states), len(self.ids)), np.nan)
        pending = np.zeros(time.shape, dtype=bool)
        for target, sources in self._sources_by_state(events).items():
            time[target], pending[target] = self._read_event(target, state, *sources)
        if self._has_durations and self._has_numbers:
            raise DataError("The times mix durations with plain numbers. Give all in one form.")

        # Times of one subject that differ only by rounding are made equal.
        for one, other in combinations([entry, *time], 2):
            np.copyto(other, one, where=np.abs(other - one) <= ROUNDING * one)
        # The events that brought a subject to the starting state precede the observation.
        pending &= ~(self._at_or_before(state) & (time <= entry))
        return Paths(self.graph, self.ids, state, entry, time, pending)

    def _at_or_before(self, start_state: Array) -> Array:
        """Mark each subject's starting state and those that lead to it: (states, subjects)."""
        itself = np.eye(len(self.graph.states), dtype=bool)
        return (self.graph._reachable() | itself)[:, start_state]

    def _sources_by_state(self, events: Any) -> dict[int, tuple[Any, Any]]:
        if not isinstance(events, Mapping) or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 for pair in events.values()
        ):
            raise ValueError('events must map states to pairs: {"dead": ("time", "status"), ...}.')
        sources = {self.graph._position(state): pair for state, pair in events.items()}
        needed, states = set(self.graph._endpoints()[1].tolist()), self.graph.states
        if absent := [states[k] for k in sorted(needed - set(sources))]:
            raise ValueError(f"events gives no time and status for the state {listing(absent)}.")
        if extra := [states[k] for k in sorted(set(sources) - needed)]:
            raise ValueError(f"No transition enters {listing(extra)}; leave it out of events.")
        return sources

    def _read_start_state(self, source: Any) -> Array:
        state = np.zeros(len(self.ids), dtype=np.intp)
        if source is not None:
            given = read_column(self.scope, source, "start_state")
            state = locate(pd.Index(self.graph.states, dtype=object), [given])
            refuse_subjects(
                self.ids,
                state < 0,
                lambda i: f"starts in the unknown state {show(given.iloc[i])}",
                f"The states are {listing(self.graph.states, 12)}.",
            )
        refuse_subjects(
            self.ids,
            ~np.isin(state, self.graph._endpoints()[0]),
            lambda i: f"starts in {show(self.graph.states[state[i]])}, which cannot be left",
            "Drop such subjects, or correct start_state.",
        )
        return state

    def _read_start_time(self, source: Any) -> Array:
        if source is None:
            return np.zeros(len(self.ids))
        entry = self._read_times(source, "start_time")
        refuse_subjects(self.ids, np.isnan(entry), lambda _: "has no start time")
        return entry

    def _read_times(self, source: Any, argument: str) -> Array:
        column = read_column(self.scope, source, argument)
        name = source if isinstance(source, str) else argument
        if column.dtype.kind == "M":
            raise DataError(f"The time {name} holds dates. Subtract the date of origin.")
        times = as_times(column, name).copy()
        # A column of zeros means the same in either form.
        if np.any(times > 0):
            self._has_durations |= column.dtype.kind == "m"
            self._has_numbers |= column.dtype.kind != "m"
        refuse_subjects(
            self.ids,
            np.isinf(times) | (times < 0),
            lambda i: f"has the time {times[i]:g} in {name}",
            "Times must be finite and not negative.",
        )
        return times

    def _read_event(
        self, target: int, start_state: Array, time_source: Any, status_source: Any
    ) -> tuple[Array, Array]:
        """Read when each subject entered one state, and whether they did."""
        label = show(self.graph.states[target])
        argument = f"events[{label}]"
        time = self._read_times(time_source, argument)
        name = status_source if isinstance(status_source, str) else argument
        status = read_status(read_column(self.scope, status_source, argument), name)
        # An event from before the observation began needs no time.
        untimed_past = np.isnan(time) & self._at_or_before(start_state)[target]
        entered = (status == 1) & ~untimed_past
        can_enter = self.graph._reachable()[start_state, target]

        cure = "Fill it in, or drop the subject."
        refuse_subjects(
            self.ids, can_enter & np.isnan(status), lambda _: f"has no status in {name}", cure
        )
        refuse_subjects(
            self.ids,
            entered & np.isnan(time),
            lambda _: f"enters {label}, but the time is missing",
            cure,
        )
        return time, entered
