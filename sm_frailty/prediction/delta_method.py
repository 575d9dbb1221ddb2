"""Variances of predictions, by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._core.linearized import Linearized, LinearMap
from .._core.numerics import chunks
from .._core.typing import Array
from ..estimation.cox import CoxPoint
from ..estimation.estimate import Estimate, LocalLikelihood
from ..estimation.risk_sets import turnover_bins
from ..exceptions import LimitError

_TOLERANCE = 1e-12
# Beyond so many distinct values, their variances come from one set of solves by bins of time.
_MOST_SOLVES, _BINS = 250, 60
_MOST_ENTRIES = 200_000_000


@dataclass(frozen=True)
class Contribution:
    """A part of an estimation error: at point i, ``slope[i]`` times that of value ``index[i]``."""

    slope: Array
    linearized: Linearized
    index: Array


class DeltaMethod:
    """The delta method over all parameters, the jumps of a Cox baseline included.

    Let g be a value's gradient in the parameters, whose covariance is V, and j its gradient in the
    log jumps, whose block of the information is J. When the parameters move by d, the fitted jumps
    follow by -S'd. Inverting the information by blocks gives

        variance = (g - Sj)' V (g - Sj) + j' J^-1 j.

    A sandwich replaces V and J^-1, and adds the covariance between the two parts.
    """

    def __init__(self, estimate: Estimate, expand: Callable[[], LocalLikelihood]) -> None:
        self.estimate, self._expand = estimate, expand

    @cached_property
    def local_likelihood(self) -> LocalLikelihood:
        """The likelihood around the estimate. It needs the rows of the fit."""
        return self._expand()

    @property
    def _point(self) -> CoxPoint:
        assert isinstance(self.local_likelihood.point, CoxPoint)
        return self.local_likelihood.point

    def _divide(self, by_jump: Array) -> Array:
        return self._point.solve(by_jump, _TOLERANCE)[0]

    def _jump_covariance(self, by_jump: Array) -> Array:
        """Multiply by the covariance of the log jumps, with the other parameters fixed."""
        solved = self._divide(by_jump)
        if self.local_likelihood.sandwich is None:
            return solved
        units = self.local_likelihood.sandwich[0]
        by_row = units.to_rows(units.total(self._point.jump_scores(solved)))
        return self._divide(self._point.jump_scores_transposed(by_row))

    @cached_property
    def _cross_covariance(self) -> Array | None:
        """How the other parameters times_covariance with that part; under the model they do not."""
        if self.local_likelihood.sandwich is None:
            return None
        units, influence = self.local_likelihood.sandwich
        rows = [
            self._divide(self._point.jump_scores_transposed(units.to_rows(row)))
            for row in influence
        ]
        return np.reshape(rows, (len(influence), len(self.estimate.log_jumps)))

    def _jacobians(self, linearized: Linearized) -> tuple[Array, Array]:
        """Give the loading when the jumps follow the parameters, and the covariance with them."""
        forward, shape = linearized.forward, linearized.jacobian.shape
        if forward is None:
            return linearized.jacobian, np.zeros(shape)
        sensitivity, cross = self.local_likelihood.quadratic.sensitivity, self._cross_covariance
        assert sensitivity is not None
        total = linearized.jacobian - np.reshape([forward(row) for row in sensitivity], shape)
        return total, (
            np.zeros(shape) if cross is None else np.reshape([forward(row) for row in cross], shape)
        )

    def variance(self, contributions: Sequence[Contribution]) -> Array:
        """Give the variance of the sum of some contributions, at each point."""
        cov, points = self.estimate.internal_cov, len(contributions[0].index)
        jacobians = [self._jacobians(contribution.linearized) for contribution in contributions]
        out = np.empty(points)
        for part in chunks(points, len(cov)):
            total, cross = (
                sum(
                    t.slope[part] * pair[side][:, t.index[part]]
                    for t, pair in zip(contributions, jacobians, strict=True)
                )
                for side in (0, 1)
            )
            out[part] = np.sum(total * (cov @ total + 2 * cross), axis=0)
        return np.maximum(
            out + self._jump_variance([t for t in contributions if t.linearized.forward]), 0
        )

    @property
    def _jumps_are_independent(self) -> bool:
        return not self._point.likelihood.has_frailty and self.local_likelihood.sandwich is None

    @cached_property
    def _directions(self) -> tuple[Array, Array]:
        """Changes in the log jumps that carry all the covariance of their sums over bins of time.

        The second set does the same for independent jumps. What the bins do not tell is nearly
        independent, so the covariance is that of independent jumps, plus the first set's, less the
        second's.
        """
        point = self._point
        times, jumps = point.likelihood.times, len(point.jumps)
        edges = np.arange(jumps + 1)
        if jumps > 2 * _BINS:
            edges = turnover_bins(times, point.likelihood.risk_sets, _BINS)
        if (len(edges) - 1) * jumps > _MOST_ENTRIES:
            raise LimitError(
                f"Standard errors over {len(self.estimate.follow_up):,} strata and {jumps:,} events"
                " would take too much memory. Use predict, or alpha=None, to go without them."
            )
        inside = np.repeat(np.eye(len(edges) - 1), np.diff(edges), axis=1)
        independent = inside / np.sqrt(inside @ times.weights)[:, None]
        if self._jumps_are_independent:
            return independent, independent
        probes = independent * times.weights
        images = np.array([self._jump_covariance(probe) for probe in probes])
        values, axes = np.linalg.eigh(images @ probes.T)
        kept = values > 1e-9 * values.max()
        return (axes[:, kept] / np.sqrt(values[kept])).T @ images, independent

    def _images(self, linearized: Linearized, side: int) -> Array:
        size = len(linearized.value)
        if self.estimate.jump_times is None or self._jumps_are_independent:
            return np.empty((0, size))
        forward = linearized.forward or (lambda _: np.zeros(size))
        rows = self._directions[side]
        return np.reshape([forward(row) for row in rows], (len(rows), size))

    def error_vectors(self, linearized: Linearized) -> Array:
        """Express the estimation errors of some values in coordinates that all values share.

        The result has shape (coordinates, values), and ``variance_of`` turns it into variances.
        """
        return np.vstack([*self._jacobians(linearized), self._images(linearized, 0)])

    def variance_of(self, error_vectors: Array) -> Array:
        """Give the variances that coordinates along the first axis stand for."""
        cov = self.estimate.internal_cov
        total, cross, rest = np.split(error_vectors, [len(cov), 2 * len(cov)])
        return np.sum(total * (np.tensordot(cov, total, 1) + 2 * cross), 0) + np.sum(rest**2, 0)

    def independent_part(self, linearized: Linearized) -> tuple[Array, Array]:
        """Give the variances under independent jumps, and the part that ``error_vectors`` has."""
        if linearized.squared is None:
            return np.zeros(len(linearized.value)), np.empty((0, len(linearized.value)))
        return linearized.squared(1 / self._point.likelihood.jump_weights), self._images(
            linearized, 1
        )

    def _binned_variance(self, contributions: Sequence[Contribution]) -> Array:
        def along(change: Array, parts: Sequence[Contribution]) -> Any:
            return sum(
                t.slope * cast(LinearMap, t.linearized.forward)(change)[t.index] for t in parts
            )

        stepped = [
            contribution for contribution in contributions if contribution.linearized.squared
        ]
        out: Any = sum(along(change, contributions) ** 2 for change in self._directions[0])
        for contribution in stepped:
            variances = cast(LinearMap, contribution.linearized.squared)(
                1 / self._point.likelihood.jump_weights
            )
            out += contribution.slope**2 * variances[contribution.index]
        return out - sum(along(change, stepped) ** 2 for change in self._directions[1])

    def _jump_variance(self, contributions: Sequence[Contribution]) -> Array | float:
        if not contributions:
            return 0.0
        out, squared = np.zeros(len(contributions[0].index)), contributions[0].linearized.squared
        if self._jumps_are_independent and len(contributions) == 1 and squared:
            return (
                contributions[0].slope ** 2
                * squared(1 / self._point.expected)[contributions[0].index]
            )
        solves = sum(
            len(np.unique(contribution.index[contribution.slope != 0]))
            for contribution in contributions
        )
        if solves > max(_MOST_SOLVES, 2 * len(self.estimate.follow_up)):
            return self._binned_variance(contributions)
        for position, contribution in enumerate(contributions):
            assert contribution.linearized.backward
            # One solve for each distinct value gives its covariance with all the others.
            order = np.flatnonzero(contribution.slope)
            order = order[np.argsort(contribution.index[order], kind="stable")]
            for points in filter(
                len, np.split(order, np.flatnonzero(np.diff(contribution.index[order])) + 1)
            ):
                unit = np.zeros(len(contribution.linearized.value))
                unit[contribution.index[points[0]]] = 1
                change = self._jump_covariance(contribution.linearized.backward(unit))
                for other in contributions[position:]:
                    assert other.linearized.forward
                    covariance = other.linearized.forward(change)[other.index[points]]
                    out[points] += (
                        (1 if other is contribution else 2)
                        * contribution.slope[points]
                        * other.slope[points]
                        * covariance
                    )
        return out
