"""The marginal likelihood that every baseline shares.

loglik = sum over events of (log h0 + eta) + sum over clusters of log M(d, A)
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core.data import SurvivalData, risk_order
from .._core.numerics import sum_by, weighted_gram, weighted_sum_by
from .._core.typing import Array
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
    truncation, the structure's own again for the exposure before entry. The spans are in order of
    stratum and stop.
    """

    def __init__(
        self,
        data: SurvivalData,
        structure: Structure,
        coordinates: Coordinates,
        left_truncated: bool,
    ) -> None:
        self.data, self.coordinates = data, coordinates
        self.event_weights = data.weights * data.event
        self.event_offset = self.event_weights @ coordinates.offset(data.rows)
        self.left_truncated = left_truncated and structure.is_random
        self._take(structure)
        self._arrange()

    def with_structure(self, structure: Structure) -> Self:
        """Give the likelihood of the same data under other frailties."""
        other = copy.copy(self)
        other.left_truncated = self.left_truncated and structure.is_random
        other._take(structure)
        if (
            self.left_truncated
            or self.data.upper is not None
            or self.data.weight_type == "sampling"
        ):
            other._arrange()
        else:
            other.spans = replace(self.spans, cell=structure.cell.astype(np.int32)[self.spans.row])
        return other

    def _take(self, structure: Structure) -> None:
        data, self.structure, self.has_frailty = self.data, structure, structure.is_random
        self.cluster = structure.cell_cluster[structure.cell]

        # A sampling weight multiplies a cluster's integral; the others act inside it.
        self.cluster_weights: Array | None = None
        self.row_weights = data.weights
        if data.weight_type == "sampling" and self.has_frailty:
            self.cluster_weights = np.empty(structure.clusters)
            self.cluster_weights[self.cluster] = data.weights
            self.row_weights = np.ones(len(data))

        own = structure.cell_cluster
        self.events = sum_by(structure.cell, self.row_weights * data.event, len(own))
        structure.check_events(self.events)
        self.intervals, owners = None, [own]
        if data.upper is not None:
            assert isinstance(structure, Shared)
            owner, power = structure.cell[data.bracketed], self.row_weights[data.bracketed]
            self.intervals = (
                IntervalIntegrator(structure.family, self.events, owner, power)
                if len(owner)
                else None
            )
            owners.append(owner)
        self.cell_cluster = np.concatenate(owners + [own] * self.left_truncated)

    def _arrange(self) -> None:
        data, cell, weights = self.data, self.structure.cell.astype(np.int32), self.row_weights
        rows, never = np.arange(len(data)), np.zeros(len(data), dtype=bool)
        origin = np.full(len(data), -1.0)
        start = origin if self.left_truncated else data.entry
        parts = [Spans(rows, cell, start, data.stop, weights, data.event)]
        if data.upper is not None:
            cells = np.cumsum(data.bracketed, dtype=np.int32) + (len(self.events) - 1)
            spans = Spans(rows, cells, data.stop, data.upper, np.ones(len(data)), never)
            parts.append(spans.take(data.bracketed))
        if self.left_truncated:
            cells = cell + (len(self.cell_cluster) - len(self.events))
            parts.append(Spans(rows, cells, origin, data.entry, weights, never))
        if len(parts) == 1:
            self.spans = parts[0].take(data.order)
        else:
            spans = Spans.join(parts)
            stratum = data.strata.codes[spans.row]
            self.spans = spans.take(risk_order(stratum, spans.stop, spans.ends_in_event))
        self.span_exog, self.span_offset = self.coordinates.standardize(data.rows, self.spans.row)
        self.event_exog = self.span_exog @ (self.spans.ends_in_event * data.weights[self.spans.row])
        if data.weight_type is not None:
            self.span_offset += np.log(self.spans.weight)
        self._prepare_baseline()

    @abstractmethod
    def _prepare_baseline(self) -> None:
        """Set up whatever the baseline needs to know of the spans."""

    @property
    def exog(self) -> Array:
        """The internal covariates of the rows, one covariate to a row of the array."""
        return self.coordinates.standardize(self.data.rows)[0]

    def risk(self, params: Array) -> Array:
        """Give each span's weight times its relative hazard."""
        linear = params[: len(self.span_exog)] @ self.span_exog
        linear += self.span_offset
        return np.exp(linear, out=linear)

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


class MarginalPoint(Point):
    """The marginal likelihood at some parameters."""

    likelihood: MarginalLikelihood
    span_exposure: Array
    exposure: Array
    integral: Integral

    @abstractmethod
    def row_scores(self, quadratic: Quadratic) -> Array:
        """Give each row's share of the score, one parameter to a row of the array."""

    @cached_property
    def span_slope(self) -> Array:
        """The slope of the log-likelihood in each span's exposure."""
        slope = self.integral.slope
        return slope[0] if len(slope) == 1 else slope.take(self.likelihood.spans.cell)

    def _integrate(self, span_exposure: Array) -> float:
        """Give the log-likelihood, but for the baseline hazard at the events."""
        likelihood = self.likelihood
        coefficients, _, frailty = likelihood.coordinates.split(self.params)
        self.span_exposure = span_exposure
        cells = len(likelihood.cell_cluster)
        self.exposure = weighted_sum_by(likelihood.spans.cell, span_exposure[None], None, cells)[0]
        self.integral = likelihood.integrate(self.exposure, frailty)
        linear = coefficients @ likelihood.event_exog + likelihood.event_offset
        return float(linear + self.integral.loglike.sum())

    def _derivatives(self, exposure_slopes: Array) -> tuple[Array, Array]:
        """Give the gradient and information, but for the baseline's own curvature and events.

        ``exposure_slopes`` has the derivative of every cell's exposure in each coefficient and
        baseline parameter.
        """
        likelihood, integral, k = self.likelihood, self.integral, len(self.likelihood.span_exog)
        gradient = np.concatenate([exposure_slopes @ integral.slope, integral.scores.sum(axis=1)])
        gradient[:k] += likelihood.event_exog
        size, hessian = len(exposure_slopes), np.empty((len(gradient), len(gradient)))
        hessian[:, :size] = (
            np.vstack([integral.spread(exposure_slopes), integral.cross]) @ exposure_slopes.T
        )
        hessian[:size, size:], hessian[size:, size:] = (
            hessian[size:, :size].T,
            integral.hessians.sum(axis=2),
        )
        hessian[:k, :k] += weighted_gram(likelihood.span_exog, self.span_slope * self.span_exposure)
        return gradient, -hessian

    def _coefficient_slopes(self) -> Array:
        cell, exog = self.likelihood.spans.cell, self.likelihood.span_exog
        return weighted_sum_by(cell, exog, self.span_exposure, len(self.exposure))

    def _plain_row_scores(self) -> Array:
        """Give the rows' scores in the coefficients and frailty; the baseline's rows are zero."""
        likelihood, rows = self.likelihood, len(self.likelihood.data)
        pull = self.integral.slope[likelihood.spans.cell] * self.span_exposure
        residual = likelihood.event_weights + sum_by(likelihood.spans.row, pull, rows)
        scores = np.zeros((len(self.params), rows))
        scores[: len(likelihood.span_exog)] = likelihood.exog * residual
        # A cluster's score in the frailty parameters is booked on one of its rows.
        bearer = np.zeros(likelihood.structure.clusters, dtype=np.intp)
        bearer[likelihood.cluster] = np.arange(rows)
        scores[likelihood.coordinates.size :, bearer] = self.integral.scores
        return scores
