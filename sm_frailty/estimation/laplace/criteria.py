"""The four rules for the variances. Each is the penalised maximum less half a log determinant.

========  =====================================  ==============================
rule      determinant of the information in      the data's curvature
========  =====================================  ==============================
ml        the effects                            follows the variances
bayes     the effects and the coefficients       follows the variances
reml      the effects and the coefficients       is held, up to a fixed point
em        the effects, with the baseline held    is held, up to a fixed point
========  =====================================  ==============================

Gamma frailties take the determinant of em and the curvature of ml: with one factor that is the
exact marginal likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..._core.typing import Array
from ..newton import TIGHT, Point, Position, Quadratic, Search, maximize
from .charts import Chart
from .penalized import Penalized, State, System

_STEP = 1e-3
HELD_CURVATURE = ("reml", "em")


@dataclass(frozen=True)
class Criterion:
    """A rule, in some coordinates. ``frozen`` lends its curvature to the determinant."""

    problem: Penalized
    chart: Chart
    method: str
    free: Array
    frozen: State | None = None

    def value(self, state: State) -> float:
        """Evaluate at a maximum of the penalised likelihood."""
        system = state.system if self.frozen is None else System(self.frozen, state.prior)
        if self.problem.effects.gamma.any():
            correction = state.prior.stirling_correction(self.problem.gamma_events)
            return state.value + correction - system.sparse_part.log_determinant / 2
        if self.method == "em":
            return state.value - system.sparse_part.log_determinant / 2
        if self.method == "ml":
            return state.value - system.log_determinant / 2
        return state.value - system.full_log_determinant / 2

    def at(self, x: Array, nuisance: Array) -> CriterionPoint:
        """Evaluate at some coordinates, from a guess at the coefficients and u."""
        try:
            state = self.problem.mode(self.chart.factors(x), nuisance, self.free)
            return CriterionPoint(self, x, state.at, self.value(state), state)
        except (ArithmeticError, np.linalg.LinAlgError):
            # A trial step has gone somewhere absurd; a search backs away from a NaN.
            return CriterionPoint(self, x, nuisance, np.nan, None)

    def climb(
        self, x: Array, nuisance: Array, maxiter: int = 200, moving: Array | None = None
    ) -> Position:
        """Maximise with the curvature as this criterion has it."""
        moving = np.ones(len(x), dtype=bool) if moving is None else moving
        return maximize(Search.unbounded(self.at, moving, maxiter), x, nuisance)

    def solve(
        self, x: Array, nuisance: Array, maxiter: int = 200, moving: Array | None = None
    ) -> Position:
        """Apply the rule: maximise, and if the curvature is held, renew it until nothing moves."""
        if self.method not in HELD_CURVATURE:
            return self.climb(x, nuisance, maxiter, moving)
        images: list[Array] = []
        residuals: list[Array] = []
        iterations = 0
        while True:
            start = self.at(x, nuisance)
            position = replace(self, frozen=start.state).climb(
                x, start.nuisance, maxiter - iterations, moving
            )
            iterations = position.iterations = iterations + position.iterations
            residual = position.x - x
            moved = residual[position.moving]
            if not position.converged or moved @ position.information @ moved < 1e-9:
                return position
            if residuals and residual @ residual > residuals[-1] @ residuals[-1]:
                images, residuals = [], []
            # Anderson's acceleration: extrapolate to where the last few residuals cancel.
            images, residuals = [*images[-2:], position.x], [*residuals[-2:], residual]
            shares = np.linalg.lstsq(np.diff(residuals, axis=0).T, residual, rcond=1e-6)[0]
            leap = shares @ np.diff(images, axis=0)
            leap *= min(1, 5 * np.linalg.norm(residual) / (np.linalg.norm(leap) + 1e-300))
            x, nuisance = position.x - leap, position.point.nuisance


@dataclass
class CriterionPoint(Point):
    """Its nuisance parameters, the coefficients and u, are always at their maximum."""

    criterion: Criterion
    params: Array
    nuisance: Array
    value: float
    state: State | None

    def quadratic(
        self, active: Array, tolerance: float = TIGHT, previous: Quadratic | None = None
    ) -> Quadratic:
        """Differentiate by central differences, which also show how the maximum moves."""
        size, moving = len(self.params), np.flatnonzero(active).tolist()
        if self.state is not None and moving:
            self.criterion.problem.guide = self.state.system
        steps = _STEP * (np.abs(self.params) + 0.1)
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        following = np.zeros((size, len(self.nuisance)))
        if previous is not None and previous.sensitivity is not None:
            following -= previous.sensitivity * active[:, None]

        def moved(sign: int, *indices: int) -> CriterionPoint:
            change = sign * steps * np.isin(np.arange(size), indices)
            return self.criterion.at(self.params + change, self.nuisance + change @ following)

        for i in moving:
            up = moved(1, i)
            following[i] = (up.nuisance - self.nuisance) / steps[i]
            down = moved(-1, i)
            following[i] = (up.nuisance - down.nuisance) / (2 * steps[i])
            gradient[i] = (up.value - down.value) / (2 * steps[i])
            hessian[i, i] = (up.value + down.value - 2 * self.value) / steps[i] ** 2
        for i, j in combinations(moving, 2):
            signs = (1, -1) if tolerance == TIGHT else (1,)
            explained = (hessian[i, i] * steps[i] ** 2 + hessian[j, j] * steps[j] ** 2) / 2
            slope = gradient[i] * steps[i] + gradient[j] * steps[j]
            rest = [moved(s, i, j).value - self.value - s * slope - explained for s in signs]
            hessian[i, j] = hessian[j, i] = np.mean(rest) / (steps[i] * steps[j])
        own_step = np.full(len(self.nuisance), 0 * self.value)
        return Quadratic(
            gradient, -hessian, own_step, -following, precise=len(moving) < 2 or tolerance == TIGHT
        )
