"""Simulated histories, for hazards that depend on when a state was entered.

Standard errors come from the likelihood ratio: the derivative of a mean in any parameter is the
covariance of the outcome with the path's score.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._core.data import BEFORE_ORIGIN
from ..._core.numerics import sparse_from, sum_by
from ..._core.outcomes import Outcomes
from ..._core.typing import Array
from ...exceptions import LimitError
from .derivatives import Derivatives
from .markov import Query
from .steps import Steps
from .subjects import Subjects

_BATCH, _MOST_STAYS = 10_000, 1000


@dataclass(frozen=True)
class _Stays:
    """Some paths' stays in one state. Unless a shape is given, there is one entry for each stay.

    Attributes
    ----------
    path, since, until
        Whose stay it is, and the times between which it is seen; ``until`` is infinite if it lasts.
    first, last
        The steps in which it begins and ends, on the baselines' clock.
    transitions, risk : (ways out,) and (ways out, stays)
        The transitions out of the state, and the risk of each.
    taken
        The transition that ends it, or -1.
    entry
        The position of the nearest of the entry times.
    """

    state: int
    path: Array
    since: Array
    until: Array
    first: Array
    last: Array
    transitions: Array
    risk: Array
    taken: Array
    entry: Array


class PathSimulator:
    """Simulates one subject's histories.

    ``subject`` has its linear predictors at each of the ``entry_times``. If ``reset``, the
    baselines' clock starts again at each entry into a state.
    """

    def __init__(
        self, outcomes: Outcomes, steps: Steps, reset: bool, entry_times: Array, subject: Subjects
    ) -> None:
        self.outcomes, self.steps, self.reset = outcomes, steps, reset
        self.entry_times, self.subject = entry_times, subject
        # By transition and step: the increment, and the cumulative baseline before the step.
        self.rises = np.zeros((len(outcomes), len(steps.grid)))
        self.rises[steps.transition, steps.step] = steps.rises
        self.cumulative = np.cumsum(self.rises, axis=1) - self.rises

    def run(
        self,
        query: Query,
        entered: float,
        frailty: Subjects,
        count: int,
        rng: np.random.Generator,
        with_se: bool,
    ) -> tuple[Array, Array, list[Derivatives]]:
        """Give means, their Monte Carlo variances, and derivatives from each half of the paths."""
        batches = 2 * math.ceil(count / (2 * _BATCH))
        size, means, variances = math.ceil(count / batches), [], []
        derivatives: dict[int, Derivatives] = {}
        for batch in range(batches):
            # Systematic sampling of the frailties, by their weights.
            levels = (np.arange(size) + rng.random()) / size
            draw = np.searchsorted(np.cumsum(frailty.weights)[:-1], levels)
            stays = self._simulate(query, entered, frailty.log_risk[draw], rng)
            found = self._outputs(query, stays, size)
            means.append(found.mean(axis=0))
            variances.append(found.var(axis=0))
            if with_se:
                part = self._derivatives(stays, (found - means[-1]) / size, frailty.jacobian[draw])
                derivatives[batch % 2] = derivatives[batch % 2] + part if batch > 1 else part
        halves = [half * (2 / batches) for half in derivatives.values()]
        return np.mean(means, axis=0), np.mean(variances, axis=0) / (size * batches), halves

    def _simulate(
        self, query: Query, entered: float, log_frailty: Array, rng: np.random.Generator
    ) -> list[_Stays]:
        """Follow a path for each row of ``log_frailty``, stay by stay, to the last time."""
        size = len(log_frailty)
        stays: list[_Stays] = []
        state, path = np.full(size, query.state), np.arange(size)
        entry, now = np.full(size, float(entered)), np.full(size, float(query.start))
        for _ in range(_MOST_STAYS):
            if not len(path):
                return stays
            for current, own in [(s, path[state[path] == s]) for s in np.unique(state[path])]:
                stay = self._leave(int(current), own, entry[own], now[own], log_frailty[own], rng)
                stays.append(stay)
                state[own] = self.outcomes.target[stay.taken]
                entry[own] = now[own] = stay.until
            path = path[now[path] <= query.times[-1] * (1 + 1e-12)]
        raise LimitError(
            f"A simulated history has over {_MOST_STAYS:,} stays. Ask for earlier times."
        )

    def _leave(
        self,
        state: int,
        path: Array,
        entry: Array,
        now: Array,
        log_frailty: Array,
        rng: np.random.Generator,
    ) -> _Stays:
        """Draw when and how some paths leave a state, in which they still are ``now``."""
        transitions, steps = np.flatnonzero(self.outcomes.origin == state), self.steps
        grid, end = np.maximum(steps.grid, 0), len(steps.grid) - 1
        log_risk = [
            np.interp(entry, self.entry_times, self.subject.log_risk[:, k]) for k in transitions
        ]
        risk = np.exp(np.reshape(log_risk, (-1, len(path))) + log_frailty.T[transitions])
        clock_origin = entry * self.reset
        clock = np.where(now < 0, BEFORE_ORIGIN, now - clock_origin)
        cumulative, first = self.cumulative[transitions], steps.position(clock)

        def hazard_before(position: Array) -> Array:
            return np.sum(risk * cumulative[:, position], axis=0)

        def share_of_step(position: Array, time: Array) -> Array:
            width = grid[np.minimum(position + 1, end)] - grid[position]
            return np.divide(time - grid[position], width, np.zeros(len(time)), where=width > 0)

        # A path leaves when its total cumulative hazard has risen by an exponential variable.
        level = hazard_before(first) + rng.exponential(size=len(path))
        if not steps.stepped:
            rate = np.sum(risk * self.rises[transitions][:, first], axis=0)
            level += rate * share_of_step(first, np.maximum(clock, 0))
        # Bisect for the step in which that happens.
        last, beyond = first, np.full(len(path), end + 1)
        while (beyond - last > 1).any():
            middle = (last + beyond) // 2
            reached = hazard_before(middle) < level
            last, beyond = np.where(reached, middle, last), np.where(reached, beyond, middle)
        # Choose the transition in proportion to its hazard there, and the time within the step.
        rates = np.cumsum(risk * self.rises[transitions][:, last], axis=0)
        leaves, total = (
            (last < end) & bool(len(transitions)),
            rates[-1] if len(transitions) else 0 * now,
        )
        choice = np.sum(rates[:-1] < rng.random(len(path)) * total, axis=0)
        within = (
            1.0 if steps.stepped else (level - hazard_before(last)) / np.where(leaves, total, 1)
        )
        time = grid[last] + within * (grid[np.minimum(last + 1, end)] - grid[last])
        until, taken = np.where(leaves, clock_origin + time, np.inf), np.r_[transitions, -1][choice]
        nearest = (
            np.interp(entry, self.entry_times, np.arange(len(self.entry_times))).round().astype(int)
        )
        return _Stays(
            state,
            path,
            now,
            until,
            first,
            last,
            transitions,
            risk,
            np.where(leaves, taken, -1),
            nearest,
        )

    def _outputs(self, query: Query, stays: list[_Stays], size: int) -> Array:
        """Give each path's indicator of each state, or its time there: (paths, outputs)."""
        out = np.zeros((size, len(self.outcomes.states), len(query.times)))
        times = query.times * (1 + 1e-12 * (not query.integrate))
        for stay in stays:
            since, until = stay.since[:, None], stay.until[:, None]
            if query.integrate:
                inside = np.maximum(np.minimum(times, until) - np.maximum(since, 0), 0)
            else:
                inside = (since <= times) & (times < until)
            out[stay.path, stay.state] += inside
        return out.swapaxes(1, 2).reshape(size, -1)

    def _derivatives(
        self, stays: list[_Stays], outputs: Array, frailty_jacobian: Array
    ) -> Derivatives:
        """Multiply the paths' scores by their ``outputs``, centred and divided by their number."""
        steps, size, transitions = self.steps, len(outputs), len(self.outcomes)
        by_parameter = np.zeros((size, frailty_jacobian.shape[2]))
        by_log_risk = np.zeros((size, transitions))
        by_increment = np.zeros((len(steps.increments.value), outputs.shape[1]))
        shape = len(steps.grid) + 1, size
        for transition in range(transitions):
            own = [
                (s, s.risk[list(s.transitions).index(transition)])
                for s in stays
                if transition in s.transitions
            ]
            if not own:
                continue
            path, first, last, taken, entry = (
                np.concatenate([getattr(stay, name) for stay, _ in own])
                for name in ("path", "first", "last", "taken", "entry")
            )
            risk, event = np.concatenate([part for _, part in own]), 1.0 * (taken == transition)
            # A path that leaves during a step has been exposed to about half of it.
            exposed = self.cumulative[transition, last] + self.rises[transition, last] / 2
            score = event - risk * (exposed - self.cumulative[transition, first])
            by_log_risk[:, transition] = sum_by(path, score, size)
            jacobian = self.subject.jacobian[entry, transition] + frailty_jacobian[path, transition]
            by_parameter += sum_by(path, jacobian.T * score, size).T
            # An increment's score is the events in its step, less its size times the risk present.
            # A stay adds its risk from its first step on, and takes it off in two halves.
            ends = np.r_[risk, -risk / 2, -risk / 2], np.r_[first, last, last + 1], np.tile(path, 3)
            at_risk = np.cumsum(sparse_from(*ends, shape) @ outputs, axis=0)
            events, used = (
                sparse_from(event, last, path, shape) @ outputs,
                steps.transition == transition,
            )
            step = steps.step[used]
            by_increment[steps.increment[used]] += (
                events[step] - steps.rises[used, None] * at_risk[step]
            )
        return Derivatives(by_parameter.T @ outputs, by_log_risk.T @ outputs, by_increment)
