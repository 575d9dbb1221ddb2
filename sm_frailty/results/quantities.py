"""Estimated quantities that know how they depend on the parameters, and their variances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._core.numerics import chunks
from .._core.typing import Array
from ..estimation.cox import CoxPoint
from ..estimation.estimate import Estimate, Expansion
from ..estimation.risk_sets import turnover_bins
from ..exceptions import LimitError

LinearMap = Callable[[Array], Array]
_TOLERANCE = 1e-12
# Beyond so many distinct values, their variances come from one set of solves by bins of time.
_MOST_SOLVES, _BINS = 250, 60
_MOST_ENTRIES = 200_000_000


@dataclass(frozen=True, eq=False)
class Quantity:
    """Some values, to first order in the parameters.

    ``loading`` has their derivatives in the internal parameters, one parameter to a row. With a Cox
    baseline, ``forward`` maps a change in the log jumps to the change in the values, ``backward``
    is its transpose, and ``squared``, if given, maps independent variances of the log jumps to the
    variances of the values.
    """

    value: Array
    loading: Array
    forward: LinearMap | None = None
    backward: LinearMap | None = None
    squared: LinearMap | None = None

    def through(self, value: Array, linear: LinearMap, transposed: LinearMap) -> Quantity:
        """Give new values that depend on these through a linear map."""
        loading = np.reshape([linear(row) for row in self.loading], (-1, len(value)))
        forward, backward = self.forward, self.backward
        if forward is None or backward is None:
            return Quantity(value, loading)
        return Quantity(
            value, loading, lambda v: linear(forward(v)), lambda y: backward(transposed(y))
        )


@dataclass(frozen=True)
class Term:
    """At each of some points, ``slope`` times the error of the value ``index`` of a quantity."""

    slope: Array
    quantity: Quantity
    index: Array


class Uncertainty:
    """The delta method over all parameters, the jumps of a Cox baseline included."""

    def __init__(self, estimate: Estimate, expand: Callable[[], Expansion]) -> None:
        self.estimate, self._expand = estimate, expand

    @cached_property
    def expansion(self) -> Expansion:
        """The likelihood around the estimate. It needs the rows of the fit."""
        return self._expand()

    @property
    def _point(self) -> CoxPoint:
        assert isinstance(self.expansion.point, CoxPoint)
        return self.expansion.point

    def _divide(self, by_jump: Array) -> Array:
        return self._point.solve(by_jump, _TOLERANCE)[0]

    def _jump_covariance(self, by_jump: Array) -> Array:
        """Multiply by the covariance of the log jumps, with the other parameters held."""
        solved = self._divide(by_jump)
        if self.expansion.sandwich is None:
            return solved
        units = self.expansion.sandwich[0]
        by_row = units.spread(units.total(self._point.jump_scores(solved)))
        return self._divide(self._point.jump_scores_transposed(by_row))

    @cached_property
    def _cross_covariance(self) -> Array | None:
        """How the other parameters covary with that part; under the model they do not."""
        if self.expansion.sandwich is None:
            return None
        units, influence = self.expansion.sandwich
        rows = [
            self._divide(self._point.jump_scores_transposed(units.spread(row))) for row in influence
        ]
        return np.reshape(rows, (len(influence), len(self.estimate.log_jumps)))

    def _loadings(self, quantity: Quantity) -> tuple[Array, Array]:
        """Give the loading when the jumps follow the parameters, and the covariance with them."""
        forward, shape = quantity.forward, quantity.loading.shape
        if forward is None:
            return quantity.loading, np.zeros(shape)
        sensitivity, cross = self.expansion.quadratic.sensitivity, self._cross_covariance
        assert sensitivity is not None
        total = quantity.loading - np.reshape([forward(row) for row in sensitivity], shape)
        return total, (
            np.zeros(shape) if cross is None else np.reshape([forward(row) for row in cross], shape)
        )

    def variance(self, terms: Sequence[Term]) -> Array:
        """Give the variance of the sum of some terms, at each point."""
        cov, points = self.estimate.internal_cov, len(terms[0].index)
        loadings = [self._loadings(term.quantity) for term in terms]
        out = np.empty(points)
        for part in chunks(points, len(cov)):
            total, cross = (
                sum(
                    t.slope[part] * pair[side][:, t.index[part]]
                    for t, pair in zip(terms, loadings, strict=True)
                )
                for side in (0, 1)
            )
            out[part] = np.sum(total * (cov @ total + 2 * cross), axis=0)
        return np.maximum(out + self._jump_variance([t for t in terms if t.quantity.forward]), 0)

    @property
    def _jumps_are_independent(self) -> bool:
        return not self._point.likelihood.has_frailty and self.expansion.sandwich is None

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
            edges = turnover_bins(times, point.likelihood.coverage, _BINS)
        if (len(edges) - 1) * jumps > _MOST_ENTRIES:
            raise LimitError(
                f"Standard errors over {len(self.estimate.follow_up):,} strata and {jumps:,} events"
                " would take too much memory. Ask for the predictions without them."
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

    def _images(self, quantity: Quantity, side: int) -> Array:
        size = len(quantity.value)
        if self.estimate.jump_times is None or self._jumps_are_independent:
            return np.empty((0, size))
        forward = quantity.forward or (lambda _: np.zeros(size))
        rows = self._directions[side]
        return np.reshape([forward(row) for row in rows], (len(rows), size))

    def coordinates(self, quantity: Quantity) -> Array:
        """Give a quantity's errors in coordinates that all quantities share, one to a row."""
        return np.vstack([*self._loadings(quantity), self._images(quantity, 0)])

    def form(self, coordinates: Array) -> Array:
        """Give the variances that coordinates along the first axis stand for."""
        cov = self.estimate.internal_cov
        total, cross, rest = np.split(coordinates, [len(cov), 2 * len(cov)])
        return np.sum(total * (np.tensordot(cov, total, 1) + 2 * cross), 0) + np.sum(rest**2, 0)

    def remainder(self, quantity: Quantity) -> tuple[Array, Array]:
        """Give the variances under independent jumps, and the part that ``coordinates`` has."""
        if quantity.squared is None:
            return np.zeros(len(quantity.value)), np.empty((0, len(quantity.value)))
        return quantity.squared(1 / self._point.likelihood.jump_weights), self._images(quantity, 1)

    def _binned_variance(self, terms: Sequence[Term]) -> Array:
        def along(change: Array, parts: Sequence[Term]) -> Any:
            return sum(
                t.slope * cast(LinearMap, t.quantity.forward)(change)[t.index] for t in parts
            )

        stepped = [term for term in terms if term.quantity.squared]
        out: Any = sum(along(change, terms) ** 2 for change in self._directions[0])
        for term in stepped:
            variances = cast(LinearMap, term.quantity.squared)(
                1 / self._point.likelihood.jump_weights
            )
            out += term.slope**2 * variances[term.index]
        return out - sum(along(change, stepped) ** 2 for change in self._directions[1])

    def _jump_variance(self, terms: Sequence[Term]) -> Array | float:
        if not terms:
            return 0.0
        out, squared = np.zeros(len(terms[0].index)), terms[0].quantity.squared
        if self._jumps_are_independent and len(terms) == 1 and squared:
            return terms[0].slope ** 2 * squared(1 / self._point.expected)[terms[0].index]
        solves = sum(len(np.unique(term.index[term.slope != 0])) for term in terms)
        if solves > max(_MOST_SOLVES, 2 * len(self.estimate.follow_up)):
            return self._binned_variance(terms)
        for position, term in enumerate(terms):
            assert term.quantity.backward
            # One solve for each distinct value gives its covariance with all the others.
            order = np.flatnonzero(term.slope)
            order = order[np.argsort(term.index[order], kind="stable")]
            for points in filter(
                len, np.split(order, np.flatnonzero(np.diff(term.index[order])) + 1)
            ):
                unit = np.zeros(len(term.quantity.value))
                unit[term.index[points[0]]] = 1
                change = self._jump_covariance(term.quantity.backward(unit))
                for other in terms[position:]:
                    assert other.quantity.forward
                    covariance = other.quantity.forward(change)[other.index[points]]
                    out[points] += (
                        (1 if other is term else 2)
                        * term.slope[points]
                        * other.slope[points]
                        * covariance
                    )
        return out
