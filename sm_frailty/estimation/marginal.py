"""The marginal likelihood that every baseline shares.

loglik = sum over events of (log h0 + eta) + sum over clusters of log M(d, A)
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._data import SurvivalData
from .._numerics import sum_by
from .._typing import Array
from .coordinates import Coordinates
from .integral import Integral
from .intervals import IntervalIntegrator
from .newton import Point, Quadratic, Search
from .parameters import Layout
from .structure import Shared, Structure


@dataclass(frozen=True)
class Spans:
    """Stretches (start, stop] of the rows' follow-up, each adding its exposure to a cell.

    A start below zero is the beginning of time. ``ends_in_event`` matters for Efron's ties.
    """

    row: Array
    cell: Array
    start: Array
    stop: Array
    weight: Array
    ends_in_event: Array

    @classmethod
    def join(cls, parts: Sequence[Spans]) -> Spans:
        """Put sets of spans one after another."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, order: Array) -> Spans:
        """Keep or reorder spans."""
        return Spans(*(part[order] for part in vars(self).values()))


class MarginalLikelihood(ABC):
    """Turns data into spans and cells, and integrates the frailty out of them.

    The cells are the structure's own, then one for each censoring interval, then, under left
    truncation, the structure's own again for the exposure before entry.
    """

    def __init__(
        self,
        data: SurvivalData,
        structure: Structure,
        coordinates: Coordinates,
        left_truncated: bool,
    ) -> None:
        self.data, self.structure, self.coordinates = data, structure, coordinates
        self.has_frailty = structure.is_random
        self.left_truncated = left_truncated and self.has_frailty
        self.cluster = structure.cell_cluster[structure.cell]
        self.event_weights = data.weights * data.event

        # A sampling weight multiplies a cluster's integral; the others act inside it.
        self.cluster_weights: Array | None = None
        self.row_weights = data.weights
        if data.weight_type == "sampling" and self.has_frailty:
            self.cluster_weights = np.empty(structure.clusters)
            self.cluster_weights[self.cluster] = data.weights
            self.row_weights = np.ones(len(data))

        self.events = sum_by(
            structure.cell, self.row_weights * data.event, len(structure.cell_cluster)
        )
        structure.check_events(self.events)
        self.spans, self.cell_cluster = self._lay_out()
        self.intervals = None
        if data.bracketed.any():
            assert isinstance(structure, Shared)
            owner, power = structure.cell[data.bracketed], self.row_weights[data.bracketed]
            self.intervals = IntervalIntegrator(structure.family, self.events, owner, power)

    def _lay_out(self) -> tuple[Spans, Array]:
        data, cell, weights = self.data, self.structure.cell, self.row_weights
        rows, never = np.arange(len(data)), np.zeros(len(data), dtype=bool)
        origin = np.full(len(data), -1.0)
        start = origin if self.left_truncated else data.entry
        parts = [Spans(rows, cell, start, data.stop, weights, data.event)]
        owners = [self.structure.cell_cluster]
        if data.upper is not None:
            cells = len(owners[0]) + np.cumsum(data.bracketed) - 1
            spans = Spans(rows, cells, data.stop, data.upper, np.ones(len(data)), never)
            parts.append(spans.take(data.bracketed))
            owners.append(self.cluster[data.bracketed])
        if self.left_truncated:
            cells = sum(map(len, owners)) + cell
            parts.append(Spans(rows, cells, origin, data.entry, weights, never))
            owners.append(self.structure.cell_cluster)
        return Spans.join(parts), np.concatenate(owners)

    def _arrange(self, order: Array) -> None:
        """Put the spans in the order that suits the baseline, and their covariates with them."""
        self.spans = self.spans.take(order)
        exog, offset = self.coordinates.standardize(self.data.rows)
        self.exog, self.offset = exog, offset
        self.span_exog = np.ascontiguousarray(exog[:, self.spans.row])
        self.span_offset = offset[self.spans.row] + np.log(self.spans.weight)
        self.event_exog, self.event_offset = exog @ self.event_weights, offset @ self.event_weights

    def integrate(self, exposure: Array, values: Array) -> Integral:
        """Integrate the frailty out, given the exposure of every cell."""
        split = len(exposure) - self.left_truncated * len(self.events)
        if self.intervals is None:
            integral = self.structure.integrate(self.events, exposure[:split], values)
        else:
            integral = self.intervals.integrate(exposure[:split], values)
        if self.left_truncated:
            entered = self.structure.integrate(0 * self.events, exposure[split:], values)
            integral = integral.conditioned_on(entered)
        if self.cluster_weights is not None:
            integral = integral.weighted(
                self.cluster_weights, self.cluster_weights[self.cell_cluster]
            )
        return integral

    def cell_histories(self, exposure: Array) -> dict[str, Array]:
        """Keep what the posterior of each frailty depends on."""
        cells = len(self.events)
        histories = {"events": self.events, "exposure": exposure[:cells]}
        if not isinstance(self.structure, Shared):
            histories["cluster"] = self.structure.cell_cluster
        if self.intervals is not None:
            owner, power = self.intervals.owner, self.intervals.power
            across = exposure[cells : cells + len(owner)]
            histories |= {
                "interval_cell": owner,
                "interval_weight": power,
                "interval_exposure": across,
            }
        return histories if self.has_frailty else {}

    def search(self, maxiter: int, layout: Layout | None = None) -> Search:
        """Describe the search; by default, over the structure's own parameters."""
        # The more events a cell has, the smaller the variance that it can tell from zero.
        resolution = 1e-3 / np.sqrt(max(1, self.events.max() / 100))
        return (layout or self.structure.layout).search(self.at, self._folds(), resolution, maxiter)

    def _folds(self) -> Array:
        return np.zeros(self.coordinates.size)

    @abstractmethod
    def at(self, params: Array, nuisance: Array) -> MarginalPoint:
        """Evaluate at internal parameters."""

    @abstractmethod
    def starts(self) -> list[Array]:
        """Give starting values for all but the frailty parameters."""

    @abstractmethod
    def with_structure(self, structure: Structure) -> MarginalLikelihood:
        """Give the likelihood of the same data under other frailties."""


class MarginalPoint(Point):
    """The marginal likelihood at some parameters."""

    likelihood: MarginalLikelihood
    span_exposure: Array
    exposure: Array
    integral: Integral

    @abstractmethod
    def row_scores(self, quadratic: Quadratic) -> Array:
        """Give each row's share of the score, one parameter to a row of the array."""

    def _integrate(self, span_exposure: Array) -> float:
        """Give the log-likelihood, but for the baseline hazard at the events."""
        likelihood = self.likelihood
        coefficients, _, frailty = likelihood.coordinates.split(self.params)
        self.span_exposure = span_exposure
        self.exposure = sum_by(likelihood.spans.cell, span_exposure, len(likelihood.cell_cluster))
        self.integral = likelihood.integrate(self.exposure, frailty)
        linear = coefficients @ likelihood.event_exog + likelihood.event_offset
        return float(linear + self.integral.loglike.sum())

    def _derivatives(self, exposure_slopes: Array) -> tuple[Array, Array]:
        """Give the gradient and information, but for the baseline's own curvature and events.

        ``exposure_slopes`` has the derivative of every cell's exposure in each coefficient and
        baseline parameter.
        """
        likelihood, integral, k = self.likelihood, self.integral, len(self.likelihood.exog)
        gradient = np.concatenate([exposure_slopes @ integral.slope, integral.scores.sum(axis=1)])
        gradient[:k] += likelihood.event_exog
        cross = exposure_slopes @ integral.cross.T
        hessian = np.block(
            [
                [integral.spread(exposure_slopes) @ exposure_slopes.T, cross],
                [cross.T, integral.hessians.sum(axis=2)],
            ]
        )
        pull = integral.slope[likelihood.spans.cell] * self.span_exposure
        hessian[:k, :k] += (likelihood.span_exog * pull) @ likelihood.span_exog.T
        return gradient, -hessian

    def _coefficient_slopes(self) -> Array:
        spans = self.likelihood.spans
        return sum_by(
            spans.cell, self.likelihood.span_exog * self.span_exposure, len(self.exposure)
        )

    def _plain_row_scores(self) -> Array:
        """Give the rows' scores in the coefficients and frailty; the baseline's rows are zero."""
        likelihood, rows = self.likelihood, len(self.likelihood.data)
        pull = self.integral.slope[likelihood.spans.cell] * self.span_exposure
        residual = likelihood.event_weights + sum_by(likelihood.spans.row, pull, rows)
        scores = np.zeros((len(self.params), rows))
        scores[: len(likelihood.exog)] = likelihood.exog * residual
        # A cluster's score in the frailty parameters is booked on one of its rows.
        bearer = np.zeros(likelihood.structure.clusters, dtype=np.intp)
        bearer[likelihood.cluster] = np.arange(rows)
        scores[likelihood.coordinates.size :, bearer] = self.integral.scores
        return scores
