"""Moving simulated subjects through a graph, one state at a time.

The latent times of the ways out of a state, and that of the way in, are joined by a Clayton copula.
It is drawn as a mixture: given a gamma variable G, each time has exp(dependence H) - 1 = E / G,
where H is its cumulative hazard and E is a standard exponential. Knowing the time of entry, and on
the forward clock that no exit came earlier, only changes the shape and the rate of G.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.messages import choose, show
from .._core.typing import Array
from ..multistate._long import COLUMNS, Stays
from ..multistate.graph import StateGraph
from ._design import draw, draw_covariates
from ._outcomes import Hazard, Outcomes


class Arrivals(NamedTuple):
    """Entries to a state. ``level`` is the cumulative hazard of the way in, or NaN without one."""

    subject: Array
    time: Array
    level: Array


class Block:
    """The competing ways out of a state, with the random numbers of those who arrived in it."""

    def __init__(
        self, cohort: Cohort, state: int, arrivals: Arrivals, rng: np.random.Generator
    ) -> None:
        self.state, self.arrivals = state, arrivals
        self.exits = np.flatnonzero(cohort.graph._ends()[0] == state)
        self.risk = cohort.risk[np.ix_(self.exits, arrivals.subject)]
        self.dependence = cohort.dependence
        # The reading of the hazards' clock on entry.
        self.origin = arrivals.time * (cohort.clock == "forward")
        self._noise = rng.exponential(size=self.risk.shape)
        if self.dependence:
            shape = 1 / self.dependence + ~np.isnan(arrivals.level)
            # A gamma variable of small shape underflows; its logarithm, drawn so, does not.
            log_gamma = np.log(rng.gamma(shape + 1)) - rng.exponential(size=len(shape)) / shape
            self._noise = np.log(self._noise) - log_gamma

    def first_exit(self, hazards: Sequence[Hazard]) -> tuple[Array, Array, Array]:
        """Give the time to the first exit, which one it is, and its cumulative hazard then."""
        if self.origin.any():
            levels, reached = self._levels(np.array([h.cumulative(self.origin) for h in hazards]))
        else:
            levels, reached = self._levels_from_zero
        times = np.array([h.inverse(level) for h, level in zip(hazards, levels, strict=True)])
        first = times.argmin(axis=0), np.arange(times.shape[1])
        return np.maximum(times[first] - self.origin, 0), first[0], reached[first]

    @cached_property
    def _levels_from_zero(self) -> tuple[Array, Array]:
        # These do not depend on the baselines, so a search needs them only once.
        return self._levels(np.zeros(self.risk.shape))

    def _levels(self, passed: Array) -> tuple[Array, Array]:
        """Give the baseline's and the subject's cumulative hazard at each latent time."""
        rise = self._noise
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            spent = self.risk * passed
            if self.dependence:
                scaled = self.dependence * spent
                log_rate = np.logaddexp(
                    self.dependence * np.nan_to_num(self.arrivals.level),
                    np.logaddexp.reduce(scaled + np.log(-np.expm1(-scaled))),
                )
                rise = np.logaddexp(0, self._noise + log_rate - scaled) / self.dependence
            levels = passed + rise / self.risk
        # A cumulative hazard that has overflowed by the time of entry means leaving at once.
        levels[~np.isfinite(passed) & (self.risk > 0)] = 0
        levels[self.risk == 0] = np.inf
        return levels, spent + rise


class Cohort:
    """Subjects with their covariates, and their frailties and relative risks by transition."""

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
        for name in {*effects, *given} & {*COLUMNS, "center", "start_state"}:
            raise ValueError(f"A covariate cannot be called {name!r}.")
        self.exog = draw_covariates(effects, given, len(cluster), rng)
        self.outcomes = Outcomes(len(graph.transitions), "transition")
        by_cluster = self.outcomes.frailties(frailty, transition_frailty, clusters, rng)
        self.frailty = by_cluster[:, cluster]
        self.risk = self.outcomes.risks(self.frailty, effects, self.exog)
        self.start_state = self._draw_start(initial or {graph.states[0]: 1.0}, rng)

    def _draw_start(self, initial: Mapping[Any, float], rng: np.random.Generator) -> Array:
        shares = np.array(list(initial.values()) if isinstance(initial, Mapping) else [], float)
        if not (np.all(shares >= 0) and np.isclose(shares.sum(), 1)):
            raise ValueError("initial must map states to probabilities that sum to one.")
        states = [self.graph._position(state) for state in initial]
        for k in set(states) - set(self.graph._ends()[0].tolist()):
            raise ValueError(
                f"Subjects cannot start in {show(self.graph.states[k])}, which cannot be left. "
                "Choose other states with initial=."
            )
        return rng.choice(states, len(self.exog), p=shares / shares.sum())

    def follow(
        self,
        end: Array,
        settle: Callable[[Block], tuple[Sequence[Hazard], Any]],
        rng: np.random.Generator,
    ) -> list[Stays]:
        """Draw every stay until ``end``. ``settle`` gives a block's hazards and its dropout."""
        origins, targets = self.graph._ends()
        state, stays = self.start_state.copy(), []
        time, level = np.zeros(len(state)), np.full(len(state), np.nan)
        for k in self.order[np.isin(self.order, origins)]:
            who = np.flatnonzero(state == k)
            block = Block(self, k, Arrivals(who, time[who], level[who]), rng)
            hazards, dropout = settle(block)
            start, limit = time[who], np.minimum(end[who], time[who] + wait(dropout, len(who), rng))
            length, choice, level[who] = block.first_exit(hazards)
            time[who] = np.minimum(start + length, limit)
            if np.isinf(time[who]).any():
                raise ValueError(
                    f"Some subjects never leave {show(self.graph.states[k])} under this model. "
                    "Give follow_up or censoring."
                )
            taken = np.where(start + length < limit, block.exits[choice], -1)
            stays.append(Stays(k, who, start, time[who], taken))
            state[who] = np.where(taken >= 0, targets[taken], -1)
        return stays


def wait(dropout: Any, size: int, rng: np.random.Generator) -> Array:
    """Draw times to dropout; None means never."""
    times = draw(np.inf if dropout is None else dropout, size, rng, "censoring")
    if not np.all(times > 0):
        raise ValueError("The censoring times must be positive.")
    return times


def split_censoring(censoring: Any, graph: StateGraph) -> tuple[Any, dict[int, Any]]:
    """Tell dropout that runs from the origin from dropout that runs from entry to each state."""
    if not isinstance(censoring, Mapping):
        return censoring, {}
    by_state = {graph._position(state): source for state, source in censoring.items()}
    for k in set(by_state) - set(graph._ends()[0].tolist()):
        raise ValueError(f"Nobody is censored in {show(graph.states[k])}, which cannot be left.")
    return None, by_state
