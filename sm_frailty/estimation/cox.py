"""The marginal likelihood with one baseline jump per event.

The log jumps are nuisance parameters. Their information matrix is diagonal less the posterior
covariance seen through the exposures, so a product with it costs two passes over the rows, and
conjugate gradients profile them out without forming it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import _kernels
from .._core.data import SurvivalData
from .._core.numerics import chunks, sum_by, weighted_gram
from .._core.typing import Array
from . import conjugate_gradients
from .conjugate_gradients import NotPositiveError
from .coordinates import Coordinates
from .marginal import MarginalLikelihood, MarginalPoint
from .newton import ROUGH, TIGHT, Quadratic
from .risk_sets import Coverage, EventShares, JumpTimes, NestedCoverage
from .structure import Structure

_DAMPINGS = (0, 0.03, 0.3, 3, 30, 1e3, 1e6)


class CoxLikelihood(MarginalLikelihood):
    """Its value is on the scale of the partial likelihood, which it equals without a frailty."""

    def __init__(
        self,
        data: SurvivalData,
        structure: Structure,
        coordinates: Coordinates,
        left_truncated: bool,
        times: JumpTimes,
    ) -> None:
        self.times, self.jump_weights = times, times.weights
        self.constant = np.sum(self.jump_weights * (1 - np.log(self.jump_weights)))
        super().__init__(data, structure, coordinates, left_truncated)

    def _prepare_baseline(self) -> None:
        spans, times = self.spans, self.times
        stratum = self.data.strata.codes[spans.row]
        self.coverage: Coverage
        if spans.start.max() < times.time.min():
            self.coverage = NestedCoverage(times, stratum, spans.stop, spans.ends_in_event)
        else:
            self.coverage = Coverage.of(
                times, stratum, spans.start, spans.stop, spans.ends_in_event
            )

    @property
    def cell(self) -> Array:
        """The cell of each span."""
        return self.spans.cell

    @cached_property
    def event_shares(self) -> EventShares:
        """The map from the jumps to the failing rows."""
        return EventShares(self.times, self.data)

    def at(self, params: Array, nuisance: Array) -> CoxPoint:
        """Evaluate at internal parameters and log jumps."""
        return CoxPoint(self, params, nuisance)

    def risk_set_variation(self) -> tuple[Array, Array]:
        """Give the information at no effects, and what it would be for standardised noise."""
        k = len(self.span_exog)
        point = CoxPoint(self, np.zeros(k), np.empty(0))
        return point.quadratic(np.ones(k, dtype=bool)).information, np.full(
            k, self.jump_weights.sum()
        )

    def starts(self) -> list[Array]:
        """Start from no effects."""
        return [np.zeros(self.coordinates.size)]


class CoxPoint(MarginalPoint):
    """Without a frailty the best jumps have a closed form, and the given ones are ignored."""

    likelihood: CoxLikelihood

    def __init__(self, likelihood: CoxLikelihood, params: Array, nuisance: Array) -> None:
        self.likelihood, self.params = likelihood, params
        self.risk = likelihood.risk(params)
        self._diagonals: dict[float, tuple[Array, Array, float]] = {}
        if likelihood.has_frailty:
            self.jumps = np.exp(nuisance)
        else:
            self.jumps = likelihood.jump_weights / likelihood.coverage.over_risk_sets(self.risk)
            nuisance = np.log(self.jumps)
        self.nuisance = nuisance
        rest = self._integrate(likelihood.coverage.over_spans(self.jumps, self.risk))
        self.value = rest + float(np.sum(likelihood.jump_weights * nuisance) + likelihood.constant)

    def to_cells(self, change: Array, scale: Array | None = None) -> Array:
        """Give the change in the cells' exposures for a change in the log jumps."""
        likelihood, risk = self.likelihood, self.risk if scale is None else self.risk * scale
        return likelihood.coverage.over_spans(
            self.jumps * change, risk, likelihood.cell, len(self.exposure)
        )

    def to_jumps(self, by_cell: Array, scale: Array | None = None) -> Array:
        """Apply the transpose of ``to_cells``. ``scale`` multiplies each span's risk."""
        likelihood, risk = self.likelihood, self.risk if scale is None else self.risk * scale
        return self.jumps * likelihood.coverage.over_risk_sets(risk, by_cell, likelihood.cell)

    @cached_property
    def expected(self) -> Array:
        """The expected events at each jump: the diagonal part of the jumps' information."""
        return -self.to_jumps(self.integral.slope)

    def solve(
        self,
        target: Array,
        tolerance: float = TIGHT,
        guess: Array | None = None,
        damping: float = 0,
    ) -> tuple[Array, Array]:
        """Divide by the information of the log jumps; give the quotient and the residual."""
        if not self.likelihood.has_frailty:
            return target / self.expected, np.zeros_like(target)
        diagonal, inverse, level = self._damped(damping)
        if level <= 0:
            raise NotPositiveError

        coverage, cell = self.likelihood.coverage, self.likelihood.cell

        def multiply(change: Array) -> Array:
            out = coverage.over_risk_sets(
                self.risk, self.integral.spread(self.to_cells(change)), cell
            )
            _kernels.finish_product(diagonal, change, self.jumps, out)
            return out

        def precondition(residual: Array) -> Array:
            out = np.empty_like(residual)
            _kernels.precondition(residual, inverse, level, out)
            return out

        return conjugate_gradients.solve(multiply, precondition, target, tolerance, guess)

    def _damped(self, damping: float) -> tuple[Array, Array, float]:
        """Give the diagonal part, its inverse, and the information in a common factor."""
        if damping not in self._diagonals:
            # Left truncation can make the expected events negative away from the maximum.
            size = np.maximum(self.expected, 0.1 * self.likelihood.jump_weights)
            diagonal = self.expected + damping * size
            # Raising every jump while the frailties fall is nearly free, and is the slow direction.
            level = diagonal.sum() - self.exposure @ self.integral.spread(self.exposure)
            self._diagonals[damping] = diagonal, 1 / ((1 + damping) * size), level
        return self._diagonals[damping]

    def quadratic(
        self, active: Array, tolerance: float = TIGHT, previous: Quadratic | None = None
    ) -> Quadratic:
        """Differentiate, and profile the jumps out by a Schur complement."""
        likelihood, integral, coverage = self.likelihood, self.integral, self.likelihood.coverage
        slopes = self._coefficient_slopes()
        gradient, information = self._derivatives(slopes)
        if not likelihood.has_frailty:
            means = np.empty((len(slopes), len(self.jumps)))
            share = self.jumps / likelihood.jump_weights
            for out, x in zip(means, likelihood.span_exog, strict=True):
                np.multiply(coverage.products_over_risk_sets(self.risk, x), share, out=out)
            information -= weighted_gram(means, likelihood.jump_weights)
            return Quadratic(gradient, information, np.zeros(len(share)), means)

        if (
            tolerance == ROUGH
            and previous
            and (rough := self._reusing(gradient, information, previous))
        ):
            return rough

        through_cells = np.vstack([integral.spread(slopes), integral.cross])
        pull, negative = self.risk * self.span_slope, -self.jumps

        def target(i: int) -> Array:
            """Give the jumps' information with a parameter; past the last, their own score."""
            if i == len(active):
                return likelihood.jump_weights - self.expected
            if not active[i]:
                return np.zeros(len(negative))
            extra = (pull, likelihood.span_exog[i]) if i < len(slopes) else None
            sums = coverage.over_risk_sets(self.risk, through_cells[i], likelihood.cell, extra)
            return np.multiply(sums, negative, out=sums)

        solutions, explained, concave = self._solve_all(target, min(tolerance, 1e-6), previous)
        return Quadratic(
            gradient - explained[:-1, -1],
            information - explained[:-1, :-1],
            solutions[-1],
            solutions[:-1],
            explained[-1, -1],
            concave,
            tolerance <= TIGHT,
            explained[:-1, :-1],
        )

    def _reusing(
        self, gradient: Array, information: Array, previous: Quadratic
    ) -> Quadratic | None:
        """Take the jumps' part in the information from an earlier point, which saves its solves."""
        if previous.explained is None or previous.sensitivity is None:
            return None
        score = self.likelihood.jump_weights - self.expected
        try:
            step = self.solve(score, 1e-4)[0]
        except NotPositiveError:
            return None
        return replace(
            previous,
            gradient=gradient - previous.sensitivity @ score,
            information=information - previous.explained,
            nuisance_step=step,
            nuisance_gain=float(step @ score),
            precise=False,
            explained=None,
        )

    def _solve_all(
        self, target: Callable[[int], Array], tolerance: float, previous: Quadratic | None
    ) -> tuple[Array, Array, bool]:
        """Give the solutions, their products with the targets to second order, and if undamped."""
        count = len(self.params) + 1
        solutions, explained = np.empty((count, len(self.jumps))), np.zeros((count, count))
        corrected = np.empty_like(solutions)
        guesses = [None] * count
        if previous is not None and previous.sensitivity is not None:
            guesses = [*previous.sensitivity, None]
        # The jumps' own step is never used beyond the search, so it need not be precise.
        tolerances = [tolerance] * (count - 1) + [max(tolerance, 1e-6)]
        for damping in _DAMPINGS:
            try:
                for i in range(count):
                    own = target(i)
                    solutions[i], residual = self.solve(own, tolerances[i], guesses[i], damping)
                    np.add(own, residual, out=corrected[i])
            except NotPositiveError:
                continue
            for part in chunks(len(self.jumps), 1, 4096):
                explained += solutions[:, part] @ corrected[:, part].T
            return solutions, (explained + explained.T) / 2, damping == 0
        return np.full_like(solutions, np.nan), explained + np.nan, False

    def jump_scores(self, change: Array) -> Array:
        """Give each row's score along a change in the log jumps."""
        likelihood = self.likelihood
        pull = self.risk * self.integral.slope[likelihood.cell]
        exposed = likelihood.coverage.over_spans(self.jumps * change, pull)
        by_row = sum_by(likelihood.spans.row, exposed, len(likelihood.data))
        return likelihood.event_shares.to_rows(change) + by_row

    def jump_scores_transposed(self, by_row: Array) -> Array:
        """Apply the transpose of ``jump_scores``."""
        exposed = self.to_jumps(self.integral.slope, by_row[self.likelihood.spans.row])
        return self.likelihood.event_shares.to_jumps(by_row) + exposed

    def row_scores(self, quadratic: Quadratic) -> Array:
        """Give the rows' scores with the jumps profiled out."""
        assert quadratic.sensitivity is not None
        scores = self._plain_row_scores()
        for score, change in zip(scores, quadratic.sensitivity, strict=True):
            score -= self.jump_scores(change)
        return scores
