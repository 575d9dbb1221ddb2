"""The Aalen-Johansen product, averaged over some subjects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import _kernels
from ..._core.outcomes import Outcomes
from ..._core.typing import Array
from .derivatives import Derivatives
from .steps import Steps
from .subjects import Subjects


@dataclass(frozen=True)
class Query:
    """From a state at a time, which may be ``BEFORE_ORIGIN``, to some sorted later times.

    It asks for the probability of each state, or if ``integrate`` the expected time spent there.
    """

    state: int
    start: float
    times: Array
    integrate: bool = False


class Markov:
    """P(s, t) = prod over steps in (s, t] of (I + dA), for the matrix dA of hazard increments.

    The outputs of a query are flattened from the shape (times, states). The estimator is that of
    Aalen and Johansen (1978), Scandinavian Journal of Statistics 5, 141-150. ``grids`` is what
    ``steps_through`` gives: one exact set of steps, or a fine and a coarse one.
    """

    def __init__(self, outcomes: Outcomes, grids: list[Steps]) -> None:
        self.outcomes, self.grids = outcomes, grids
        self._uses = [
            (
                steps.pointer,
                outcomes.origin[steps.transition],
                outcomes.target[steps.transition],
                steps.transition,
            )
            for steps in grids
        ]

    def _run(
        self, grid: int, query: Query, subjects: Subjects, trace: Array
    ) -> tuple[Array, tuple[Array, Array, int, Array]]:
        """Take the product over one grid; give the outputs, and the backward pass's arguments.

        Unless it is empty, ``trace`` (2, uses, subjects) gets each use's chance of a transition,
        and that chance times the probability of the state that it leaves.
        """
        steps, count = self.grids[grid], len(subjects.weights)
        duration = np.diff(np.maximum(steps.grid, 0)) if query.integrate else np.empty(0)
        span = int(steps.position(query.start)), steps.position(query.times)
        state = np.zeros((len(self.outcomes.states), count))
        state[query.state] = 1
        risk = np.exp(np.minimum(np.ascontiguousarray(subjects.log_risk.T), 600))
        out, flow = np.empty((len(query.times), len(state))), np.empty((len(risk) + 1, count))
        _kernels.propagate(
            *self._uses[grid], steps.rises, duration, risk, subjects.weights, *span,
            state, flow, trace, out,
        )  # fmt: skip
        return out.ravel(), (duration, subjects.weights, *span)

    def values(self, query: Query, subjects: Subjects) -> Array:
        """Give the weighted sum of the outputs."""
        found = [
            self._run(i, query, subjects, np.empty((2, 0, 0)))[0] for i in range(len(self.grids))
        ]
        # The error is proportional to the step, so Richardson's extrapolation removes it.
        return np.maximum(2 * found[0] - found[1] if len(found) == 2 else found[0], 0)

    def derivatives(self, query: Query, subjects: Subjects) -> Derivatives:
        """Differentiate the weighted sum of the outputs, along the first set of steps.

        A jump acts on the probabilities as they are after it. That is the linearisation of the
        process in continuous time, and gives Aalen's standard errors.
        """
        steps, (count, transitions) = self.grids[0], subjects.log_risk.shape
        trace = np.empty((2, len(steps.transition), count))
        values, arguments = self._run(0, query, subjects, trace)
        # The backward pass works in these two.
        worth, gain = (
            np.empty((size, len(values))) for size in (len(self.outcomes.states), transitions)
        )
        by_increment = np.zeros((len(steps.increments.value), len(values)))
        by_risk = np.zeros((count, transitions, len(values)))
        _kernels.propagate_back(
            *self._uses[0],
            steps.increment,
            *arguments,
            trace,
            worth,
            gain,
            by_increment,
            by_risk,
        )
        by_parameter = np.tensordot(subjects.jacobian, by_risk, ([0, 1], [0, 1]))
        return Derivatives(by_parameter, by_risk.sum(axis=0), by_increment)
