"""Tracing each subject's path through the states, from the event times of a wide table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .._core.messages import show
from .._core.typing import Array
from ..formula.histories import describe_subjects, is_before, refuse_subjects
from ._long_table import Stays

if TYPE_CHECKING:
    from .graph import StateGraph


@dataclass
class Paths:
    """The subjects of a wide table, while they are moved through the graph.

    Attributes
    ----------
    graph, ids
        The graph, and the label of each subject.
    state, entry
        The position of each subject's current state, and when it was entered. Shape (subjects,).
    time
        When each state was entered, or follow-up for it ended. Shape (states, subjects).
    pending
        Whether that is an event which is not yet on the subject's path. Shape (states, subjects).
    warnings
        Messages about doubtful follow-up, to be issued if no error is found.
    """

    graph: StateGraph
    ids: Array
    state: Array
    entry: Array
    time: Array
    pending: Array
    warnings: list[str] = field(default_factory=list)

    def break_ties_by_priority(self, states: Sequence[int]) -> None:
        """Among events at the same time, keep only that of the state listed first."""
        for state in states:
            dropped = self.pending & self.pending[state] & (self.time == self.time[state])
            dropped[state] = False
            self.pending &= ~dropped

    def break_ties_by_shifting(self, gap: float, order: Array) -> None:
        """Move each event ``gap`` before the simultaneous events that follow it in the graph."""
        if not 0 < gap < np.inf:
            raise ValueError(f"simultaneous must be a positive length of time, not {gap}.")
        recorded, reachable = np.where(self.pending, self.time, np.nan), self.graph._reachable()
        # The length of the longest chain of tied events that comes after each event.
        followers = np.zeros(recorded.shape)
        for state in order[::-1]:
            follows = reachable[state, :, None] & (recorded == recorded[state])
            followers[state] = np.where(follows, followers + 1, 0).max(axis=0)
        for state in order:
            self._shift_earlier(state, recorded, gap * followers[state])

    def trace(self, order: Array) -> list[Stays]:
        """Move the subjects through the states in ``order``, and return their stays."""
        origins, targets = self.graph._endpoints()
        stays, has_stay = [], np.zeros(len(self.ids), dtype=bool)
        for state in order[np.isin(order, origins)]:
            subjects, exits = np.flatnonzero(self.state == state), np.flatnonzero(origins == state)
            start = self.entry[subjects]
            stop, choice = self._end_stays(state, subjects, targets[exits])
            lasts, moves = stop > start, choice >= 0
            taken = np.where(moves, exits[choice], -1)
            stays.append(Stays(state, subjects[lasts], start[lasts], stop[lasts], taken[lasts]))
            has_stay[subjects[lasts]] = True

            movers, entered = subjects[moves], targets[taken[moves]]
            self.state[movers], self.entry[movers] = entered, stop[moves]
            self.pending[entered, movers] = False
        refuse_subjects(
            self.ids,
            ~has_stay,
            lambda i: f"has no time at risk: follow-up starts and ends at {self.entry[i]:g}",
            "Drop such subjects, or lengthen their follow-up.",
        )
        return stays

    def refuse_off_path_events(self) -> None:
        """Refuse the events that are still pending after the paths have been traced."""
        unused = self.pending.argmax(axis=0)
        refuse_subjects(
            self.ids,
            self.pending.sum(axis=0) > 0,
            lambda i: (
                f"enters {self._name(unused[i])} at {self.time[unused[i], i]:g}, which no "
                f"transition allows: the path ends in {self._name(self.state[i])}, reached at "
                f"{self.entry[i]:g}"
            ),
            'Correct the data or the graph, or leave such events out with off_path="ignore".',
        )

    def _name(self, state: int | np.integer) -> str:
        return show(self.graph.states[state])

    def _shift_earlier(self, state: int, recorded: Array, shift: Array) -> None:
        last_earlier_event = np.where(recorded < recorded[state], recorded, 0).max(axis=0)
        stay_start = np.maximum(self.entry, last_earlier_event)
        self.time[state] -= shift
        refuse_subjects(
            self.ids,
            (shift > 0) & ~is_before(stay_start, self.time[state]),
            lambda i: (
                f"cannot have the entry to {self._name(state)} moved from {recorded[state, i]:g} "
                f"to {self.time[state, i]:g}, as the stay before it begins at {stay_start[i]:g}"
            ),
            "Give simultaneous a smaller number.",
        )

    def _end_stays(self, state: int, subjects: Array, targets: Array) -> tuple[Array, Array]:
        """Find when each stay in a state ends, and in which of ``targets``; -1 if censored."""
        start = self.entry[subjects]
        # Shape (targets, subjects). An infinite time stands for none.
        times, is_event = self.time[np.ix_(targets, subjects)], self.pending[targets][:, subjects]
        censoring_times = np.where(is_event | np.isnan(times), np.inf, times)
        # An event before the stay cannot end it. It remains pending, and so is off the path.
        event_times = np.where(is_event & (times >= start), times, np.inf)
        early_times = np.where(is_event & (times < start), times, np.inf)

        moves, choice = np.isfinite(event_times).any(axis=0), event_times.argmin(axis=0)
        first_censoring = censoring_times.min(axis=0)
        first_censored = targets[censoring_times.argmin(axis=0)]
        stop = np.where(moves, event_times.min(axis=0), first_censoring)

        ids, name = self.ids[subjects], self._name
        refuse_subjects(
            ids,
            np.isinf(stop) & np.isfinite(early_times).any(axis=0),
            lambda i: (
                f"enters {name(targets[early_times[:, i].argmin()])} at "
                f"{early_times[:, i].min():g}, before the stay in {name(state)} begins at "
                f"{start[i]:g}"
            ),
        )
        refuse_subjects(
            ids, np.isinf(stop), lambda _: f"has no time at which the stay in {name(state)} ends"
        )
        refuse_subjects(
            ids,
            stop < start,
            lambda i: (
                f"is in {name(state)} from {start[i]:g}, but follow-up for "
                f"{name(first_censored[i])} ends before that, at {stop[i]:g}"
            ),
        )
        refuse_subjects(
            ids,
            moves & (stop == start),
            lambda i: (
                f"enters {name(targets[choice[i]])} at {stop[i]:g}, the very start of follow-up"
            ),
            "A stay must last some time. Add a little to that time, or let the subject start in "
            "that state with start_state=.",
        )
        self._refuse_ties(subjects[moves], stop[moves])

        last_censoring = np.where(np.isinf(censoring_times), 0, censoring_times).max(axis=0)
        last_seen = np.where(moves, stop, last_censoring)
        if (uneven := first_censoring < last_seen).any():
            message = describe_subjects(
                ids,
                uneven,
                lambda i: (
                    f"is followed for {name(first_censored[i])} until {first_censoring[i]:g}, but "
                    f"for another way out of {name(state)} until {last_seen[i]:g}"
                ),
                "Such a stay lasts until its event, or else until the earliest censoring time.",
            )
            self.warnings.append(message)
        return stop, np.where(moves, choice, -1)

    def _refuse_ties(self, subjects: Array, stop: Array) -> None:
        tied = self.pending[:, subjects] & (self.time[:, subjects] == stop)
        refuse_subjects(
            self.ids[subjects],
            tied.sum(axis=0) > 1,
            lambda i: (
                f"enters {' and '.join(map(self._name, np.flatnonzero(tied[:, i])))} at the same "
                f"time, {stop[i]:g}"
            ),
            "Give simultaneous a list of states, to count only the one listed first; or, if one "
            "leads to the other, a number such as 0.5, to move it that much earlier.",
        )
