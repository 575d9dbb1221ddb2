"""The four criteria for the variances. Each is the inner maximum less half a log determinant.

======  ====================================  ======================================
method  determinant of the information in     the data's curvature
======  ====================================  ======================================
ml      the effects                           changes with the variances
bayes   the effects and the coefficients      changes with the variances
reml    the effects and the coefficients      is fixed, and updated until it settles
em      the effects, with the baseline fixed  is fixed, and updated until it settles
======  ====================================  ======================================

The data's curvature is the information of the partial likelihood, without the prior's part.

Gamma frailties take the determinant of em and the curvature of ml: with one factor that is the
exact marginal likelihood. For reml, see McGilchrist (1993), Biometrics 49, 221-225.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..._core.typing import Array
from ..newton import TIGHT, Iterate, Point, Quadratic, Search, maximize
from .parametrization import Parametrization
from .penalized import Information, InnerPoint, PenalizedPartialLikelihood

_STEP = 1e-3
FIXED_CURVATURE = ("reml", "em")


@dataclass(frozen=True)
class Criterion:
    """One method's criterion, as a function of the working values of the variances.

    ``free`` marks the coefficients that the inner search estimates. ``curvature_at`` is the point
    whose curvature the determinant uses; by default, the inner maximum itself.
    """

    problem: PenalizedPartialLikelihood
    parametrization: Parametrization
    method: str
    free: Array
    curvature_at: InnerPoint | None = None

    def value(self, mode: InnerPoint) -> float:
        """Evaluate at a maximum of the penalised likelihood."""
        information = (
            mode.information
            if self.curvature_at is None
            else Information(self.curvature_at, mode.prior)
        )
        if self.problem.effects.gamma.any():
            correction = mode.prior.stirling_correction(self.problem.gamma_events)
            return mode.value + correction - information.sparse_part.log_determinant / 2
        if self.method == "em":
            return mode.value - information.sparse_part.log_determinant / 2
        if self.method == "ml":
            return mode.value - information.log_determinant / 2
        return mode.value - information.full_log_determinant / 2

    def at(self, x: Array, nuisance: Array) -> CriterionPoint:
        """Evaluate at working values, from a guess at the coefficients and u."""
        try:
            mode = self.problem.mode(self.parametrization.factors(x), nuisance, self.free)
            return CriterionPoint(self, x, mode.params, self.value(mode), mode)
        except (ArithmeticError, np.linalg.LinAlgError):
            # A trial step has gone too far. A NaN makes the search shorten it.
            return CriterionPoint(self, x, nuisance, np.nan, None)

    def climb(
        self, x: Array, nuisance: Array, maxiter: int = 200, moving: Array | None = None
    ) -> Iterate:
        """Maximise with the curvature as this criterion has it."""
        moving = np.ones(len(x), dtype=bool) if moving is None else moving
        return maximize(Search.unbounded(self.at, moving, maxiter), x, nuisance)

    def solve(
        self, x: Array, nuisance: Array, maxiter: int = 200, moving: Array | None = None
    ) -> Iterate:
        """Estimate the variances: maximise, and if the curvature is fixed, update it and repeat."""
        if self.method not in FIXED_CURVATURE:
            return self.climb(x, nuisance, maxiter, moving)
        solutions: list[Array] = []
        residuals: list[Array] = []
        iterations = 0
        while True:
            start = self.at(x, nuisance)
            iterate = replace(self, curvature_at=start.mode).climb(
                x, start.nuisance, maxiter - iterations, moving
            )
            iterations = iterate.iterations = iterations + iterate.iterations
            residual = iterate.x - x
            moved = residual[iterate.moving]
            if not iterate.converged or moved @ iterate.information @ moved < 1e-9:
                return iterate
            if residuals and residual @ residual > residuals[-1] @ residuals[-1]:
                solutions, residuals = [], []
            # Anderson's acceleration: extrapolate to where the last few residuals cancel.
            solutions, residuals = [*solutions[-2:], iterate.x], [*residuals[-2:], residual]
            shares = np.linalg.lstsq(np.diff(residuals, axis=0).T, residual, rcond=1e-6)[0]
            extrapolation = shares @ np.diff(solutions, axis=0)
            extrapolation *= min(
                1, 5 * np.linalg.norm(residual) / (np.linalg.norm(extrapolation) + 1e-300)
            )
            x, nuisance = iterate.x - extrapolation, iterate.point.nuisance


@dataclass
class CriterionPoint(Point):
    """The criterion at some working values. ``mode`` is the inner maximum; None if it has none."""

    criterion: Criterion
    params: Array
    nuisance: Array
    value: float
    mode: InnerPoint | None

    def quadratic(
        self, active: Array, tolerance: float = TIGHT, previous: Quadratic | None = None
    ) -> Quadratic:
        """Differentiate by central differences, which also show how the maximum moves."""
        size, moving = len(self.params), np.flatnonzero(active).tolist()
        if self.mode is not None and moving:
            self.criterion.problem.preconditioner = self.mode.information
        steps = _STEP * (np.abs(self.params) + 0.1)
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        mode_slopes = np.zeros((size, len(self.nuisance)))
        if previous is not None and previous.sensitivity is not None:
            mode_slopes -= previous.sensitivity * active[:, None]

        def moved(sign: int, *indices: int) -> CriterionPoint:
            change = sign * steps * np.isin(np.arange(size), indices)
            return self.criterion.at(self.params + change, self.nuisance + change @ mode_slopes)

        for i in moving:
            up = moved(1, i)
            mode_slopes[i] = (up.nuisance - self.nuisance) / steps[i]
            down = moved(-1, i)
            mode_slopes[i] = (up.nuisance - down.nuisance) / (2 * steps[i])
            gradient[i] = (up.value - down.value) / (2 * steps[i])
            hessian[i, i] = (up.value + down.value - 2 * self.value) / steps[i] ** 2
        # A mixed derivative is what a step in two values gains beyond each one's own terms.
        for i, j in combinations(moving, 2):
            signs = (1, -1) if tolerance == TIGHT else (1,)
            diagonal_part = (hessian[i, i] * steps[i] ** 2 + hessian[j, j] * steps[j] ** 2) / 2
            slope = gradient[i] * steps[i] + gradient[j] * steps[j]
            rest = [moved(s, i, j).value - self.value - s * slope - diagonal_part for s in signs]
            hessian[i, j] = hessian[j, i] = np.mean(rest) / (steps[i] * steps[j])
        # The inner search has converged, so it has no step left: zero, or NaN if it failed.
        own_step = np.full(len(self.nuisance), 0 * self.value)
        return Quadratic(
            gradient,
            -hessian,
            own_step,
            -mode_slopes,
            precise=len(moving) < 2 or tolerance == TIGHT,
        )
