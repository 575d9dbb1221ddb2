"""Moving simulated subjects through a graph, one state at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core.messages import choose, listing, show
from .._core.typing import Array
from ..multistate._long_table import COLUMNS, Stays
from ..multistate.graph import StateGraph
from ._competing_exits import Arrivals, CompetingExits
from ._outcome_settings import BaselineHazard, OutcomeSettings
from ._study_design import draw, draw_covariates, refuse_reserved_names


class Cohort:
    """Simulated subjects, before they are followed. The arguments are those of ``multi_state``.

    ``exog`` has their covariates, and ``start_state`` the position of each one's first state.
    ``frailty`` and ``risk``, the frailty times exp(x'beta), have shape (transitions, subjects).
    """

    def __init__(
        self,
        graph: StateGraph,
        cluster: Array,
        rng: np.random.Generator,
        *,
        coefficients: Mapping[str, Any] | None,
        covariates: Mapping[str, Any] | None,
        frailty: Any,
        transition_frailty: Any,
        dependence: float,
        clock: str,
        initial: Mapping[Any, float] | None,
    ) -> None:
        if not isinstance(graph, StateGraph):
            raise TypeError(f"graph must be a StateGraph, not {type(graph).__name__}.")
        if not 0 <= dependence < np.inf:
            raise ValueError(f"dependence must be finite and not negative, not {dependence}.")
        self.graph, self.order = graph, graph._forward_order("Simulation")
        self.dependence, self.clock = dependence, choose("clock", clock, ("forward", "reset"))

        effects, clusters = dict(coefficients or {}), cluster[-1] + 1
        given = {} if covariates is None else covariates
        refuse_reserved_names([*effects, *given], (*COLUMNS, "center", "start_state"))
        self.exog = draw_covariates(effects, given, len(cluster), rng)
        self.settings = OutcomeSettings(len(graph.transitions), "transition")
        by_cluster = self.settings.draw_frailties(frailty, transition_frailty, clusters, rng)
        self.frailty = by_cluster[:, cluster]
        self.risk = self.settings.relative_risks(self.frailty, effects, self.exog)
        self.start_state = self._draw_start(initial or {graph.states[0]: 1.0}, rng)

    def _draw_start(self, initial: Mapping[Any, float], rng: np.random.Generator) -> Array:
        shares = np.array(list(initial.values()) if isinstance(initial, Mapping) else [], float)
        if not (np.all(shares >= 0) and np.isclose(shares.sum(), 1)):
            raise ValueError("initial must map states to probabilities that sum to one.")
        states = [self.graph._position(state) for state in initial]
        if absorbing := _absorbing_among(states, self.graph):
            raise ValueError(
                f"Subjects cannot start in {listing(absorbing)}, which cannot be left. "
                "Choose other states with initial=."
            )
        return rng.choice(states, len(self.exog), p=shares / shares.sum())

    def follow(
        self,
        end: Array,
        parameters_for: Callable[[CompetingExits], tuple[Sequence[BaselineHazard], Any]],
        rng: np.random.Generator,
    ) -> list[Stays]:
        """Draw each subject's stays, until an absorbing state, dropout or their ``end``.

        On reaching a state, ``parameters_for`` is asked for the baseline hazards of its exits and
        the distribution of dropout in it. Tuning searches for them at that point.
        """
        origins, targets = self.graph._endpoints()
        # Where each subject is (-1 once censored), since when, and by what cumulative hazard.
        current = self.start_state.copy()
        time, entry_hazard = np.zeros(len(current)), np.full(len(current), np.nan)
        stays = []
        for state in self.order[np.isin(self.order, origins)]:
            subjects = np.flatnonzero(current == state)
            start = time[subjects]
            arrivals = Arrivals(subjects, start, entry_hazard[subjects])
            exits = CompetingExits(self, state, arrivals, rng)
            hazards, dropout = parameters_for(exits)
            censored_at = np.minimum(end[subjects], start + draw_dropout(dropout, len(start), rng))
            length, choice, entry_hazard[subjects] = exits.first_exit(hazards)
            stop = np.minimum(start + length, censored_at)
            if np.isinf(stop).any():
                raise ValueError(
                    f"Some subjects never leave {show(self.graph.states[state])} under this model. "
                    "Give follow_up or censoring."
                )
            taken = np.where(start + length < censored_at, exits.transitions[choice], -1)
            stays.append(Stays(state, subjects, start, stop, taken))
            time[subjects], current[subjects] = stop, np.where(taken >= 0, targets[taken], -1)
        return stays


def draw_dropout(dropout: Any, size: int, rng: np.random.Generator) -> Array:
    """Draw times to dropout; None means never."""
    times = draw(np.inf if dropout is None else dropout, size, rng, "censoring")
    if not np.all(times > 0):
        raise ValueError("The censoring times must be positive.")
    return times


def split_censoring(censoring: Any, graph: StateGraph) -> tuple[Any, dict[int, Any]]:
    """Return the dropout that is timed from the origin, and that timed from entry to each state."""
    if not isinstance(censoring, Mapping):
        return censoring, {}
    by_state = {graph._position(state): source for state, source in censoring.items()}
    if absorbing := _absorbing_among(by_state, graph):
        raise ValueError(
            f"Nobody is censored in {listing(absorbing)}, which cannot be left. Leave it out of "
            "censoring."
        )
    return None, by_state


def _absorbing_among(states: Iterable[int], graph: StateGraph) -> list[Any]:
    """Return the labels of those states that no transition leaves."""
    origins = graph._endpoints()[0]
    return [graph.states[state] for state in states if state not in origins]
