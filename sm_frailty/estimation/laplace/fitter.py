"""Fitting random effects by Laplace's method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import linalg, sparse
from statsmodels.tools import numdiff

from ..._core.numerics import sum_by
from ..._core.typing import Array
from ...domains import CORRELATION, Domain
from ...exceptions import UnsupportedError
from ..covariance import Units, invert_information
from ..cox import CoxLikelihood
from ..estimate import BoundaryTest, Estimate, Expansion, Fitter, Settings
from ..marginal_fitter import MarginalFitter
from ..newton import Position
from .at_mode import AtMode, Mode
from .charts import Chart, chart_of
from .criteria import HELD_CURVATURE, Criterion, CriterionPoint
from .effects import Effects
from .penalized import Penalized, State

_PULL = 1e-6


def _state(point: object) -> State:
    state = cast(CriterionPoint, point).state
    if state is None:
        raise ArithmeticError("The penalised partial likelihood has no maximum at these variances.")
    return state


class LaplaceFitter(Fitter):
    """Its internal frailty parameters are the variances and correlations themselves."""

    def __init__(self, ordinary: CoxLikelihood, effects: Effects) -> None:
        self.ordinary, self.effects = ordinary, effects
        self.data, self.coordinates = ordinary.data, ordinary.coordinates
        self.problem, self.k = Penalized(ordinary, effects), ordinary.coordinates.size

    @property
    def frailty_domains(self) -> dict[str, Domain]:
        """The names and ranges of the variances and correlations."""
        return self.effects.domains

    def risk_set_variation(self) -> tuple[Array, Array]:
        """Give the covariates' sums of squares within risk sets, and in all."""
        return self.ordinary.risk_set_variation()

    @cached_property
    def _moments(self) -> list[Array]:
        data, out = self.data, []
        for term in self.effects.terms:
            values = term.values(data.slopes, len(data))
            out.append(term.known_scale * (values.T * data.weights) @ values / data.weights.sum())
        return out

    def informative_levels(self) -> list[int]:
        """Count each term's levels, less what the baseline and level-wide covariates take up."""
        data, counts = self.data, []
        for term in self.effects.terms:
            groups = data.groups[term.group]
            wide = sum(groups.varying_group(column) is None for column in data.exog.T)
            strata = len(data.strata) if groups.varying_group(data.strata.codes) is None else 1
            counts.append(term.levels - wide - strata)
        return counts

    @cached_property
    def _null(self) -> Estimate:
        null = MarginalFitter(self.ordinary).fit(Settings(quick=True))
        self.problem.anchor, self.problem.pull = null.internal, _PULL * null.drifting
        return null

    def _guess(self, coefficients: Array | None = None) -> Array:
        null = self._null.internal
        return np.r_[null if coefficients is None else coefficients, np.zeros(self.effects.size)]

    def chart(self, near: Array | None = None, pin: tuple[int, float] | None = None) -> Chart:
        """Give coordinates that start near some parameters, with one of those held if ``pin``."""
        covariances = None if near is None else self.effects.covariances(near)
        return chart_of(self.effects, self._moments, covariances, pin)

    def point_at(self, estimate: Estimate) -> CriterionPoint:
        """Evaluate an estimate's rule at that estimate."""
        criterion = Criterion(self.problem, self.chart(), estimate.method, np.ones(self.k, bool))
        point = criterion.at(estimate.working[self.k :], self._guess(estimate.working[: self.k]))
        if estimate.method in HELD_CURVATURE:
            point.criterion = replace(criterion, frozen=point.state)
        return point

    def fit(self, settings: Settings) -> Estimate:
        """Apply one of the rules."""
        near, guess = None, self._guess()
        if settings.start is not None:
            near, guess = settings.start[self.k :], self._guess(self._scaled(settings.start))
        criterion = Criterion(
            self.problem, self.chart(near), settings.method, np.ones(self.k, bool)
        )
        with np.errstate(all="ignore"):
            best = self._snapped(
                criterion, criterion.solve(criterion.chart.start, guess, settings.maxiter)
            )
            point = cast(CriterionPoint, best.point)
            # A small sample can have a second, higher maximum with no effects at all.
            if best.converged and point.criterion.at(0 * best.x, guess).value > point.value + 1e-7:
                best = criterion.solve(0 * best.x, guess, moving=np.zeros(len(best.x), bool))
            return self._estimate(best, settings)

    def _snapped(self, criterion: Criterion, position: Position) -> Position:
        """Put at zero each column of a factor that has all but vanished."""
        column = criterion.chart.column
        per_level = self.problem.events.sum() / min(term.levels for term in self.effects.terms)
        norms = sum_by(column, position.x**2, column.max(initial=0) + 1)[column]
        moving = norms > 1e-7 / max(1, per_level / 100)
        if moving.all() or not position.converged:
            return position
        snapped = criterion.solve(position.x * moving, position.point.nuisance, moving=moving)
        snapped.iterations += position.iterations
        return snapped

    def _scaled(self, params: Array) -> Array:
        return params[: self.k] * self.coordinates.scale

    def _laplace_value(self, state: State) -> float:
        """Give the log-likelihood, with the determinant as exact as can be afforded."""
        value = Criterion(self.problem, self.chart(), "ml", np.empty(0)).value(state)
        return value if self.effects.gamma.any() else value - state.unpooling() / 2

    def _estimate(self, position: Position, settings: Settings) -> Estimate:
        point, k = cast(CriterionPoint, position.point), self.k
        state, effects = _state(point), self.effects
        values = effects.parameters(state.prior.factors)
        linking = np.array([domain is CORRELATION for domain in effects.domains.values()], bool)
        perfect = linking & (np.abs(values) > 1 - 1e-12)
        values, on_edge = np.where(perfect, np.sign(values), values), perfect | (values == 0)
        cov = self._covariance(position, settings.method)
        cov[k + np.flatnonzero(on_edge)] = cov[:, k + np.flatnonzero(on_edge)] = 0
        llf, scale = self._laplace_value(state), np.r_[self.coordinates.scale, np.ones(len(values))]
        internal = np.r_[state.at[:k], values]
        cells = {
            "effects": state.effects,
            "scores": self.problem.transposed @ (self.problem.events - state.expected),
            "products": sparse.csr_array(state.products),
            "leading": self.problem.leading,
            "singular": np.array(not position.moving.all()),
            "effect_variances": state.system.effect_variances(),
        }
        estimate = Estimate(
            params=internal / scale,
            cov=cov / np.outer(scale, scale),
            on_edge=np.r_[np.zeros(k, bool), on_edge],
            drifting=np.r_[self._null.drifting, np.zeros(len(values), bool)],
            llf=llf,
            df=float(len(internal)),
            converged=bool(position.converged and np.isfinite(cov).all()),
            iterations=position.iterations,
            robust=settings.robust,
            boundary_tests=[] if settings.quick else self._boundary_tests(point, values, llf),
            coordinates=self.coordinates,
            internal=internal,
            internal_cov=cov,
            working=np.r_[state.at[:k], position.x],
            first_entry=self._null.first_entry,
            follow_up=self._null.follow_up,
            jump_times=self.ordinary.times,
            log_jumps=np.log(state.jumps),
            cells=cells,
            method=settings.method,
        )
        if settings.robust and (sandwich := self.expansion(estimate).sandwich):
            cov = linalg.block_diag(sandwich[1][:k] @ sandwich[1][:k].T, cov[k:, k:])
            estimate = replace(estimate, cov=cov / np.outer(scale, scale), internal_cov=cov)
        return estimate

    def _covariance(self, position: Position, method: str) -> Array:
        """Give that of the internal coefficients, the variances and the correlations."""
        point, k, moving = cast(CriterionPoint, position.point), self.k, position.moving
        state, chart, everything = _state(point), point.criterion.chart, np.ones(self.k, bool)
        units = np.eye(k, len(state.at))
        own = [state.solve(unit, everything, state.system, 1e-16)[:k] for unit in units]

        def natural(x: Array) -> Array:
            return self.effects.parameters(chart.factors(x))

        jacobian = np.zeros((k + len(self.effects.domains), len(moving)))
        for i, step in enumerate(1e-6 * np.eye(len(moving))):
            jacobian[k:, i] = (natural(position.x + step) - natural(position.x - step)) / 2e-6
        if method in ("bayes", "em") or self.effects.gamma.any():
            jacobian[:k] = -cast(Array, position.quadratic.sensitivity)[:, :k].T
        cov = jacobian[:, moving] @ invert_information(position.information) @ jacobian[:, moving].T
        cov[:k, :k] += np.reshape(own, (k, k))
        return (cov + cov.T) / 2

    def _pinned(self, top: CriterionPoint, near: Array, pin: tuple[int, float]) -> Position:
        criterion = replace(top.criterion, chart=self.chart(near, pin))
        return criterion.climb(criterion.chart.start, self._guess(top.nuisance[: self.k]))

    @property
    def _is_lone_variance(self) -> bool:
        """Whether one variance at zero leaves the ordinary model, which is already fitted."""
        terms = self.effects.terms
        return len(terms) == 1 and terms[0].width == 1 and not self._null.drifting.any()

    def _boundary_tests(self, top: CriterionPoint, values: Array, llf: float) -> list[BoundaryTest]:
        tests = []
        for term, first in zip(self.effects.terms, self.effects.first_parameter, strict=False):
            for index in range(first, first + term.width * (term.fixed is None)):
                fall = 0.0
                if values[index] > 0 and top.criterion.method == "ml" and self._is_lone_variance:
                    fall = llf - self._null.llf
                elif values[index] > 0:
                    null = cast(CriterionPoint, self._pinned(top, values, (index, 0.0)).point)
                    fall = top.value - null.value
                    if top.criterion.method == "ml" and null.state:
                        fall = llf - self._laplace_value(null.state)
                tests.append(BoundaryTest(self.k + index, max(0.0, 2 * fall), term.width - 1))
        return tests

    def loglike(self, params: Array) -> float:
        """Give Laplace's approximation, with the effects at their mode for these coefficients."""
        factors, held = self.effects.factors(params[self.k :]), np.zeros(self.k, bool)
        with np.errstate(all="ignore"):
            state = self.problem.mode(factors, self._guess(self._scaled(params)), held)
            return self._laplace_value(state)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Give the score and Hessian, by central differences."""
        domains = self.domains[self.k :]
        pairs = zip(params[self.k :], domains, strict=True)
        room = np.array([min(value - d.lower, d.upper - value) for value, d in pairs])
        if not room.all():
            raise UnsupportedError(
                "The Laplace likelihood is differentiated numerically, which needs every variance "
                "and correlation inside its range."
            )
        steps = 1e-3 * np.r_[1 / self.coordinates.scale, room]
        score = numdiff.approx_fprime(params, self.loglike, steps / 5, centered=True)
        return np.ravel(score), numdiff.approx_hess3(params, self.loglike, steps)

    def profile(self, estimate: Estimate, index: int) -> Callable[[float], float]:
        """Give twice the fall in the estimate's own rule when one parameter is held."""
        with np.errstate(all="ignore"):
            top = self.point_at(estimate)
        visited = {float(estimate.params[index]): estimate.frailty_values}

        def deviance(value: float) -> float:
            near = visited[min(visited, key=lambda seen: abs(seen - value))]
            if index >= self.k:
                position = self._pinned(top, near, (index - self.k, value))
            else:
                guess, free = top.nuisance[: self.k].copy(), np.arange(self.k) != index
                guess[index] = value * self.coordinates.scale[index]
                criterion = replace(top.criterion, chart=self.chart(near), free=free)
                position = criterion.climb(criterion.chart.start, self._guess(guess))
            if not position.converged:
                return np.nan
            visited[value] = self.effects.parameters(_state(position.point).prior.factors)
            return 2 * (top.value - position.point.value)

        return deviance

    def expansion(self, estimate: Estimate) -> Expansion:
        """Give the penalised likelihood at the estimate, with the effects profiled out."""
        data, k = self.data, self.k
        design = self.effects.design([groups.codes for groups in data.groups], data.slopes)
        mode = Mode(self.effects, estimate.frailty_values, estimate.cells)
        likelihood = self.ordinary.with_structure(AtMode(mode, design))
        point = likelihood.at(estimate.internal, estimate.log_jumps)
        quadratic = point.quadratic(np.r_[np.ones(k, bool), ~estimate.on_edge[k:]])
        sandwich = None
        if estimate.robust:
            units = Units(data, min(data.groups, key=len).codes)
            influence = units.total(point.row_scores(quadratic))
            influence[:k] = invert_information(quadratic.information[:k, :k]) @ influence[:k]
            sandwich = units, influence
        return Expansion(point, quadratic, np.arange(len(estimate.internal)) < k, sandwich)
