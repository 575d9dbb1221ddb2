"""Maximum marginal likelihood."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from .._core.jet import Jet, as_jet, variables
from .._core.typing import Array, Smooth
from ..domains import Domain
from .covariance import Units, invert_information
from .cox import CoxLikelihood
from .estimate import BoundaryTest, Estimate, Expansion, Fitter, Settings
from .marginal import MarginalLikelihood, MarginalPoint
from .newton import Position, Search, differentiate, maximize, pull_back
from .parametric import ParametricLikelihood, ParametricPoint
from .smoothing import choose_smoothing
from .structure import Shared

_SAME_MAXIMUM = 1e-6


def _better(a: Position, b: Position) -> Position:
    """Choose the higher of two, or of two as high the one that converged, or else the first."""
    margin = 0 if a.converged == b.converged else _SAME_MAXIMUM * (a.converged - b.converged)
    return a if np.isnan(b.point.value) or a.point.value + margin + 1e-7 >= b.point.value else b


class MarginalFitter(Fitter):
    """Fits the ordinary model first, and climbs from there with the frailty added."""

    def __init__(self, likelihood: MarginalLikelihood) -> None:
        self.likelihood, self.data = likelihood, likelihood.data
        self.coordinates, self.structure = likelihood.coordinates, likelihood.structure

    @property
    def frailty_domains(self) -> dict[str, Domain]:
        """The names and ranges of the estimated frailty parameters."""
        return self.structure.reported_domains

    @cached_property
    def ordinary(self) -> MarginalLikelihood:
        """The likelihood without the frailty."""
        if not self.likelihood.has_frailty:
            return self.likelihood
        return self.likelihood.with_structure(Shared.absent(len(self.data)))

    def risk_set_variation(self) -> tuple[Array, Array] | None:
        """Give the covariates' sums of squares within risk sets, and in all; None if not Cox."""
        return (
            self.ordinary.risk_set_variation() if isinstance(self.ordinary, CoxLikelihood) else None
        )

    def fit(self, settings: Settings) -> Estimate:
        """Maximise, choosing a spline's smoothing on the way."""
        weight = self._fixed_smoothing()
        self._smooth(weight)
        if weight is None:
            weight = choose_smoothing(self._smoothing_criterion(settings))
            self._smooth(weight)
        best, nulls = self._maximum(settings)
        tests = [] if settings.quick else self._boundary_tests(best, nulls[0], settings.maxiter)
        return self._estimate(best, settings.robust, tests)

    def _fixed_smoothing(self) -> float | None:
        baselines = self.coordinates.baselines
        return getattr(baselines[0], "smoothing", 0.0) if baselines else 0.0

    def _smooth(self, weight: float | None) -> None:
        for likelihood in (self.likelihood, self.ordinary):
            if isinstance(likelihood, ParametricLikelihood):
                likelihood.smoothing = weight or 0.0

    def _smoothing_criterion(self, settings: Settings) -> Callable[[float], tuple[float, float]]:
        latest: list[Position] = []

        def aic_and_penalty(weight: float) -> tuple[float, float]:
            self._smooth(weight)
            search = self.likelihood.search(settings.maxiter)
            position = maximize(search, latest.pop().x, np.empty(0)) if latest else None
            if position is None or not position.converged:
                position = self._maximum(settings)[0]
            latest.append(position)
            estimate = self._estimate(position, False, [])
            aic = 2 * (estimate.df - estimate.llf) if estimate.converged else np.inf
            return aic, cast(ParametricPoint, position.point).penalty

        return aic_and_penalty

    def _maximum(self, settings: Settings) -> tuple[Position, list[Position]]:
        """Give the best fit, and the distinct maxima of the ordinary model, best first."""
        size, search = self.coordinates.size, self.likelihood.search(settings.maxiter)
        given = None if settings.start is None else self._working(settings.start)
        starts = self.ordinary.starts() if given is None else [given[:size]]
        climbs = [maximize(self.ordinary.search(settings.maxiter), x, np.empty(0)) for x in starts]
        nulls: list[Position] = []
        for null in sorted(climbs, key=lambda p: -np.nan_to_num(p.point.value, nan=-np.inf)):
            if not nulls or nulls[-1].point.value - null.point.value > _SAME_MAXIMUM:
                nulls.append(null)
            else:
                nulls[-1] = _better(nulls[-1], null)
        if not self.likelihood.has_frailty:
            return nulls[0], nulls

        for null in climbs:
            # It is as large as the design, and nothing more is asked of it.
            null.quadratic.sensitivity = None
        nuisance = nulls[0].point.nuisance
        best = None if given is None else maximize(search, given, nuisance)
        # A baseline that ran off to infinity without the frailty is no place to start from.
        bases = [null.x for null in nulls if null.converged and not null.drifting().any()]
        bases += starts if len(bases) < len(nulls) or len(starts) > 1 else []
        for values in self.structure.starts:
            if best and best.converged and not self._in_doubt(search, best):
                break
            for base in bases:
                climbed = maximize(
                    search, np.r_[base, self.structure.layout.working(values)], nuisance
                )
                best = climbed if best is None else _better(best, climbed)
        assert best is not None
        if self.structure.nests_ordinary and not best.point.value > nulls[0].point.value + 1e-7:
            at_zero = np.r_[nulls[0].x, np.zeros(len(self.structure.parameters))]
            best = _better(maximize(search, at_zero, nuisance), best)
        return best, nulls

    def _in_doubt(self, search: Search, position: Position) -> bool:
        """Say whether another start could find a higher maximum."""
        doubtful = search.on_edge(position.x) | position.drifting()
        powers = [p for p in self.structure.parameters if p.needs is not None and p.fixed is None]
        several = len(self.ordinary.starts()) > 1 or bool(powers)
        return several or bool(doubtful[self.coordinates.size :].any())

    def _boundary_tests(self, best: Position, null: Position, maxiter: int) -> list[BoundaryTest]:
        if self.data.weight_type == "sampling":
            return []
        tests, size = [], self.coordinates.size
        values = self.structure.reported(list(best.point.params[size:]))
        for reported, extra in self.structure.testable():
            if values[reported] == 0:
                value = best.point.value
            elif self.structure.is_ordinary_without([reported]):
                value = null.point.value
            else:
                near = best.point.params, best.point.nuisance
                value = self._climb_pinned(reported, 0.0, *near, maxiter).point.value
            statistic = max(0.0, 2 * (best.point.value - value))
            tests.append(BoundaryTest(size + reported, statistic, extra))
        return tests

    def _climb_pinned(
        self, reported: int, value: float, near: Array, nuisance: Array, maxiter: int
    ) -> Position:
        """Maximise with one frailty parameter held."""
        size = self.coordinates.size
        layout, start = self.structure.pinned(reported, value, near[size:])
        x = np.r_[near[:size], layout.working(start)]
        return maximize(self.likelihood.search(maxiter, layout), x, nuisance)

    def _estimate(self, position: Position, robust: bool, tests: list[BoundaryTest]) -> Estimate:
        likelihood, point = self.likelihood, cast(MarginalPoint, position.point)
        search, size = likelihood.search(0), self.coordinates.size
        inverse = invert_information(position.information)
        penalty, df = 0.0, float(len(self.domains))
        if isinstance(point, ParametricPoint) and point.penalty_information.any():
            lost = position.jacobian.T @ point.penalty_information @ position.jacobian
            penalty = point.penalty
            df -= np.sum(inverse * lost) + search.on_edge(position.x)[:size].sum()
        cov = position.jacobian @ inverse @ position.jacobian.T
        if robust:
            influence = self.influence(position)
            cov = influence @ influence.T

        powers = [False] * size + [p.needs is not None for p in self.structure.parameters]
        x = np.where(search.idle(position.x) & np.array(powers, dtype=bool), 0, position.x)
        internal = np.array(search.chart(list(x)), dtype=float)
        with np.errstate(all="ignore"):
            natural = [as_jet(part) for part in self._natural(variables(internal))]
            jacobian = np.array([part.jacobian(len(x)) for part in natural]).reshape(
                len(natural), len(x)
            )
            moves = position.active
            natural_cov = jacobian[:, moves] @ cov[np.ix_(moves, moves)] @ jacobian[:, moves].T
        params = np.array([part.value for part in natural], dtype=float)
        first_entry, follow_up = self.data.span_by_stratum()
        edge, drifting = search.on_edge(x), position.drifting()
        flags = self.structure.reported_flags(internal[size:], edge[size:], drifting[size:])
        return Estimate(
            params=params,
            cov=natural_cov,
            on_edge=np.r_[edge[:size], flags[0]].astype(bool),
            drifting=np.r_[drifting[:size], flags[1]].astype(bool),
            llf=float(point.value + penalty),
            df=float(df),
            converged=bool(position.converged and np.isfinite(inverse).all()),
            iterations=position.iterations,
            robust=robust,
            boundary_tests=tests,
            coordinates=self.coordinates,
            internal=internal,
            internal_cov=cov,
            working=x,
            first_entry=first_entry,
            follow_up=follow_up,
            jump_times=likelihood.times if isinstance(likelihood, CoxLikelihood) else None,
            log_jumps=point.nuisance,
            cells=likelihood.cell_histories(point.exposure),
            smoothing=getattr(likelihood, "smoothing", None)
            if self._fixed_smoothing() != 0
            else None,
        )

    def influence(self, position: Position) -> Array:
        """Give how far each independent unit moves each internal parameter."""
        point, active = cast(MarginalPoint, position.point), position.active
        scores = np.where(active[:, None], point.row_scores(position.quadratic), 0)
        inverse = invert_information(position.information)
        return position.jacobian @ inverse @ position.jacobian.T @ self.units.total(scores)

    @cached_property
    def units(self) -> Units:
        """The independent units of a sandwich."""
        return Units(self.data, self.likelihood.cluster if self.likelihood.has_frailty else None)

    def _natural(self, internal: Sequence[Smooth]) -> list[Smooth]:
        linked = self.coordinates.to_linked(internal)
        fixed_part = [d.natural(x) for d, x in zip(self.coordinates.domains, linked, strict=False)]
        return fixed_part + self.structure.reported(linked[len(fixed_part) :])

    def _internal(self, natural: Sequence[Smooth]) -> list[Smooth]:
        linked = [d.working(x) for d, x in zip(self.coordinates.domains, natural, strict=False)]
        return self.coordinates.to_internal(
            linked + self.structure.internal(natural[len(linked) :])
        )

    def _working(self, params: Array) -> Array:
        internal, size = self._internal(list(params)), self.coordinates.size
        return np.r_[internal[:size], self.structure.layout.working(internal[size:])]

    def _point_at(self, params: Array) -> MarginalPoint:
        """Evaluate without a penalty, and with the jumps of a Cox baseline at their best."""
        self._smooth(0)
        internal = np.array(self._internal(list(params)), dtype=float)
        if not isinstance(self.likelihood, CoxLikelihood):
            return self.likelihood.at(internal, np.empty(0))
        search = Search.unbounded(self.likelihood.at, np.zeros(len(internal), dtype=bool))
        start = self.ordinary.at(internal[: self.coordinates.size], np.empty(0))
        position = maximize(search, internal, start.nuisance)
        if not position.converged:
            raise ArithmeticError(
                "The baseline hazard could not be profiled out at these parameters."
            )
        return cast(MarginalPoint, position.point)

    def loglike(self, params: Array) -> float:
        """Evaluate at natural parameters."""
        with np.errstate(all="ignore"):
            return float(self._point_at(params).value)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Give the score and Hessian at natural parameters."""
        with np.errstate(all="ignore"):
            internal = self._internal(variables(params))
            active = np.array([isinstance(part, Jet) for part in internal], dtype=bool)
            quadratic = self._point_at(params).quadratic(active)
            _, score, information = pull_back(quadratic, internal, len(params))
        return score, -information

    def expansion(self, estimate: Estimate) -> Expansion:
        """Give the likelihood at the estimate, with its derivatives there."""
        self._smooth(estimate.smoothing)
        with np.errstate(all="ignore"):
            point = self.likelihood.at(estimate.internal, estimate.log_jumps)
            position = differentiate(self.likelihood.search(0), estimate.working, point)
        sandwich = (self.units, self.influence(position)) if estimate.robust else None
        return Expansion(point, position.quadratic, position.active, sandwich)

    def profile(self, estimate: Estimate, index: int) -> Callable[[float], float]:
        """Give twice the fall in log-likelihood when one parameter is held at a natural value."""
        self._smooth(estimate.smoothing)
        size = self.coordinates.size
        with np.errstate(all="ignore"):
            top = self.likelihood.at(estimate.internal, estimate.log_jumps)
        if index < size:
            search, start, place = self._profile_search(estimate, index)
        home = (start if index < size else estimate.internal), estimate.log_jumps
        visited = {float(estimate.params[index]): home}

        def climb(value: float, near: tuple[Array, Array]) -> Position:
            if index >= size:
                return self._climb_pinned(index - size, value, *near, 200)
            return maximize(search, place(near[0], value), near[1])

        def deviance(value: float) -> float:
            self._smooth(estimate.smoothing)
            position = climb(value, visited[min(visited, key=lambda seen: abs(seen - value))])
            if not position.converged:
                position = _better(position, climb(value, home))
            if not position.converged:
                return np.nan
            x = position.x if index < size else position.point.params
            visited[value] = x, position.point.nuisance
            return 2 * (top.value - position.point.value)

        return deviance

    def _profile_search(
        self, estimate: Estimate, index: int
    ) -> tuple[Search, Array, Callable[[Array, float], Array]]:
        """Give a search that holds a coefficient or baseline parameter, its start, and a setter."""
        coordinates, search = self.coordinates, self.likelihood.search(200)
        k, start = len(coordinates.scale), estimate.working.copy()
        working, chart = self.domains[index].working, search.chart
        if index >= k:
            # The user's baseline parameters mix in the coefficients, so search in those directly.
            def linked_chart(x: Sequence[Smooth]) -> list[Smooth]:
                coefficients = [
                    part / scale for part, scale in zip(x, coordinates.scale, strict=False)
                ]
                return chart(coordinates.to_internal([*coefficients, *x[k:]]))

            fold = np.array(coordinates.to_linked([*start[:k], *search.fold[k:]]))
            fold = np.where(search.fold > 0, fold, 0)
            start[k:] = coordinates.to_linked(list(start))[k:]
            search = replace(search, chart=linked_chart, fold=fold)

        def place(x: Array, value: float) -> Array:
            x = x.copy()
            x[index] = value * coordinates.scale[index] if index < k else working(value)
            return x

        return search.holding(index), start, place
