"""The states of a multi-state model and the transitions between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from .._core.messages import listing, show, suggestion
from .._core.typing import Array
from ..exceptions import UnsupportedError
from ._counts import count_transitions
from ._wide import wide_to_long

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _in_order(values: Any, name: str) -> tuple[Any, ...]:
    if isinstance(values, str | Set | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list or a tuple, not {show(values)}.")
    return tuple(x.item() if isinstance(x, np.generic) else x for x in values)


@dataclass(frozen=True)
class StateGraph:
    """The states that a subject can be in, and the transitions between them.

    States and transitions are numbered from 1, in the order given.

    Parameters
    ----------
    states : sequence
        The labels of the states. Subjects start in the first, unless told otherwise.
    transitions : sequence of pairs
        The labels ``(from, to)`` of each transition. Cycles are allowed.

    Examples
    --------
    >>> graph = StateGraph(["well", "ill", "dead"], [("well", "ill"), ("ill", "dead")])
    >>> graph.transitions[1]
    ('ill', 'dead')
    """

    states: tuple[Hashable, ...]
    transitions: tuple[tuple[Hashable, Hashable], ...]

    def __post_init__(self) -> None:
        states = _in_order(self.states, "states")
        pairs = tuple(
            _in_order(pair, "Each transition")
            for pair in _in_order(self.transitions, "transitions")
        )
        object.__setattr__(self, "states", states)
        object.__setattr__(self, "transitions", pairs)
        if not pairs:
            raise ValueError("A graph needs at least one transition.")
        for state in states:
            if not pd.api.types.is_scalar(state) or pd.isna(state):
                raise ValueError(f"A state's label must be text or a number, not {show(state)}.")
        for pair in pairs:
            if len(pair) != 2:
                raise ValueError(f"A transition is a pair (from, to), not {pair}.")
            if self._position(pair[0]) == self._position(pair[1]):
                raise ValueError(
                    f"The transition {pair} does not change the state. For repeated events, give "
                    "each its own state."
                )
        for name, values in (("state", states), ("transition", pairs)):
            if repeated := [value for value, count in Counter(values).items() if count > 1]:
                raise ValueError(f"The {name} {listing(repeated)} is listed twice.")
        if unused := [state for state in states if not any(state in pair for pair in pairs)]:
            raise ValueError(f"No transition enters or leaves the state {listing(unused)}.")

    @classmethod
    def illness_death(
        cls, healthy: Hashable = "healthy", ill: Hashable = "ill", dead: Hashable = "dead"
    ) -> Self:
        """Build the graph with transitions 1 healthy to ill, 2 healthy to dead, 3 ill to dead.

        Parameters
        ----------
        healthy, ill, dead : str or number
            The labels of the states.

        Returns
        -------
        StateGraph
        """
        return cls((healthy, ill, dead), ((healthy, ill), (healthy, dead), (ill, dead)))

    @classmethod
    def competing_risks(cls, causes: Sequence[Hashable], initial: Hashable = "event-free") -> Self:
        """Build the graph with one transition from an initial state to each cause.

        Parameters
        ----------
        causes : sequence
            The labels of the absorbing states.
        initial : str or number
            The label of the state in which subjects start.

        Returns
        -------
        StateGraph
        """
        ends = _in_order(causes, "causes")
        return cls((initial, *ends), tuple((initial, end) for end in ends))

    def to_long(
        self,
        data: Any,
        events: Mapping[Any, tuple[Any, Any]],
        *,
        id: str | None = None,
        keep: str | Sequence[str] | None = None,
        start_state: Any = None,
        start_time: Any = None,
        simultaneous: float | Sequence[Hashable] | None = None,
        off_path: str = "raise",
        labels: bool = False,
    ) -> pd.DataFrame:
        """Turn one row per subject into one row per subject and transition at risk.

        Parameters
        ----------
        data : DataFrame or mapping
            One row per subject. It is not changed.
        events : mapping
            For each state that can be entered, ``(time, status)``: when it was entered or
            follow-up for it ended, and whether it was entered. Each is the name of a column, or
            its values. Times run from one origin; durations become days. The time may be missing
            where the status says censored.
        id : str, optional
            The column that names the subjects. By default it is ``id`` if the data have one, and
            otherwise subjects are numbered from 1.
        keep : str or sequence of str, optional
            The columns to carry over. By default, all that no other argument names.
        start_state, start_time : str or array_like, optional
            For delayed entry: columns with the label of the state in which each subject came
            under observation, and the time. By default, the first state at time zero.
        simultaneous : float or sequence of states, optional
            The rule for two events of a subject at one time, which are otherwise an error. With a
            number, the event that comes first in the graph is moved that much earlier. With a
            list of states, the event listed first counts and the others do not.
        off_path : {"raise", "ignore"}
            What to do with an event that no transition leads to from the subject's state at the
            time, such as a death after another cause in a competing-risks graph.
        labels : bool
            Whether ``from`` and ``to`` hold the labels of the states, rather than their numbers.

        Returns
        -------
        DataFrame
            Columns ``id``, ``from``, ``to``, ``trans``, ``Tstart``, ``Tstop``, ``time`` (their
            difference), ``status``, and those kept.

        Raises
        ------
        DataError
            If a history is impossible or ambiguous. The message names the subject.

        Notes
        -----
        A stay ends at the first event that leads out of the state, or else at the earliest
        censoring time of those events. A ``DataWarning`` names the subjects whose follow-up for
        one way out ended before that for another.

        A subject who enters a state at the very end of follow-up has the event, but no rows for
        the new state, in which no time was spent at risk.
        """
        return wide_to_long(
            self, data, events, id, keep, start_state, start_time, simultaneous, off_path, labels
        )

    def count_transitions(self, long: Any) -> pd.DataFrame:
        """Check the histories in a long table, and count how the stays in each state ended.

        Parameters
        ----------
        long : DataFrame or mapping
            With the columns ``id``, ``from``, ``to``, ``trans``, ``Tstart``, ``Tstop`` and
            ``status``, as from ``to_long``. A stay may be split over several rows.

        Returns
        -------
        DataFrame
            A row for each state that can be left. A column for each state that can be entered,
            then ``no event`` and ``total``, the number of stays in the row's state.
        """
        return count_transitions(self, long)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the states as boxes and the transitions as numbered arrows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure of a size that suits the graph.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots.state_diagram import plot_state_diagram

        return plot_state_diagram(self.states, *self._ends(), ax)

    def _position(self, state: Any) -> int:
        """Find a state, counting from zero."""
        if state not in self.states:
            hint = suggestion(state, self.states) or f" The states are {listing(self.states, 12)}."
            raise ValueError(f"The graph has no state {show(state)}.{hint}")
        return self.states.index(state)

    def _ends(self) -> tuple[Array, Array]:
        """Give the position of the state that each transition leaves, and of the one it enters."""
        ends = np.array([[self._position(state) for state in pair] for pair in self.transitions])
        return ends[:, 0], ends[:, 1]

    def _leads_to(self) -> Array:
        """Say, for each two states, whether a path of transitions runs from one to the other."""
        direct = np.zeros((len(self.states),) * 2)
        direct[self._ends()] = 1
        return direct @ np.isfinite(csgraph.shortest_path(direct)) > 0

    def _forward_order(self, task: str) -> Array:
        """Order the states so that every transition runs forward, as some tasks need."""
        leads_to = self._leads_to()
        if again := [self.states[k] for k in np.flatnonzero(leads_to.diagonal())]:
            raise UnsupportedError(
                f"{task} needs a graph without cycles, but a subject can return to "
                f"{listing(again)}. Give each visit its own state."
            )
        return np.argsort(leads_to.sum(axis=0), kind="stable")
