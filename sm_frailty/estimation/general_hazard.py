"""The marginal likelihood with a parametric baseline, for any way in which covariates enter.

It evaluates the baseline once for every span. Proportional hazards have the faster
``ParametricLikelihood``.
"""

from __future__ import annotations

import numpy as np

from .._core.jet import Jet
from .._core.numerics import sum_by, weighted_gram, weighted_sum_by
from .._core.typing import Array
from ..hazards import HAZARD_FORMS
from .marginal import MarginalPoint
from .newton import TIGHT, Quadratic
from .parametric import ParametricLikelihood


class GeneralHazardLikelihood(ParametricLikelihood):
    """The marginal likelihood in which a span's exposure is H(stop | eta) - H(start | eta)."""

    def _prepare_baseline(self) -> None:
        super()._prepare_baseline()
        self.form = HAZARD_FORMS[self.coordinates.hazard_form]
        # Eta is not a separate term of the log hazard, and a weight is not a part of eta.
        self.event_exog, self.event_offset = 0 * self.event_exog, 0.0
        self.span_offset = self.coordinates.offset(self.data.rows)[self.spans.row]

    def at(self, params: Array, nuisance: Array) -> GeneralHazardPoint:
        """Evaluate at internal parameters."""
        return GeneralHazardPoint(self, params)


def _with_eta(jet: Jet, count: int) -> Array:
    """Give the second derivatives in eta and each of ``count`` variables: (count, values)."""
    return np.array([jet.second.get((0, j), 0) + 0 * jet.value for j in range(count)])


class GeneralHazardPoint(MarginalPoint):
    """The likelihood at some parameters.

    For each stratum, ``exposures`` and ``log_hazards`` are jets in eta and then the parameters of
    its baseline. The first has a value for each span, and the second for each event.
    """

    likelihood: GeneralHazardLikelihood

    def __init__(self, likelihood: GeneralHazardLikelihood, params: Array) -> None:
        self.likelihood, self.params, self.nuisance = likelihood, params, np.empty(0)
        coordinates, spans, form = likelihood.coordinates, likelihood.spans, likelihood.form
        eta = params[coordinates.block("coefficients")] @ likelihood.span_exog
        eta += likelihood.span_offset
        self.exposures: list[Jet] = []
        self.log_hazards: list[Jet] = []
        self.value = float(likelihood.constant)
        for stratum in likelihood.strata:
            own, failing = stratum.spans, spans.ends_in_event[stratum.spans]
            start, stop = (end[own] / coordinates.time_unit for end in (spans.start, spans.stop))
            baseline, values = stratum.baseline, params[stratum.block]
            self.exposures.append(
                form.across(baseline, start, stop, eta[own], values) * spans.weight[own]
            )
            self.log_hazards.append(form.at(baseline, stop[failing], eta[own][failing], values))
            self.value += likelihood.event_weights[stratum.event_rows] @ self.log_hazards[-1].value
        self.value += self._integrate(np.concatenate([jet.value for jet in self.exposures]))

    @property
    def span_curvature(self) -> Array:
        """The second derivative of each span's exposure in eta."""
        return np.concatenate([_with_eta(jet, 1)[0] for jet in self.exposures])

    def _in_parameters(self, place: int, jet: Jet, spans: Array) -> Array:
        """Give a jet's derivatives in the coefficients and all baselines: (parameters, values)."""
        likelihood, block = self.likelihood, self.likelihood.strata[place].block
        slopes = jet.jacobian(1 + block.stop - block.start)
        out = np.zeros((likelihood.coordinates.size, len(spans)))
        out[likelihood.coordinates.block("coefficients")] = (
            likelihood.span_exog[:, spans] * slopes[0]
        )
        out[block] = slopes[1:]
        return out

    def _spans_of(self, place: int) -> tuple[Array, Array]:
        """Give the positions of a stratum's spans, and of those that end in an event."""
        spans = np.r_[self.likelihood.strata[place].spans]
        return spans, spans[self.likelihood.spans.ends_in_event[spans]]

    def quadratic(
        self, active: Array, tolerance: float = TIGHT, previous: Quadratic | None = None
    ) -> Quadratic:
        """Add the log hazards, and the exposures' curvature in the baseline's parameters."""
        likelihood, cell, exog = (
            self.likelihood,
            self.likelihood.spans.cell,
            self.likelihood.span_exog,
        )
        beta = likelihood.coordinates.block("coefficients")
        slopes = np.zeros((likelihood.coordinates.size, len(self.exposure)))
        for place, exposure in enumerate(self.exposures):
            spans = self._spans_of(place)[0]
            by_span = self._in_parameters(place, exposure, spans)
            slopes += weighted_sum_by(cell[spans], by_span, None, len(self.exposure))
        gradient, information = self._derivatives(slopes)
        for place, stratum in enumerate(likelihood.strata):
            (spans, events), block = self._spans_of(place), stratum.block
            exposure, log_hazard = self.exposures[place], self.log_hazards[place]
            count, weights = (
                1 + block.stop - block.start,
                likelihood.event_weights[stratum.event_rows],
            )
            gradient[: len(slopes)] += self._in_parameters(place, log_hazard, events) @ weights
            information[beta, beta] -= weighted_gram(
                exog[:, events], weights * _with_eta(log_hazard, 1)[0]
            )
            terms = (
                (exposure, spans, self.integral.slope[cell[spans]]),
                (log_hazard, events, weights),
            )
            for jet, own, factor in terms:
                information[beta, block] -= exog[:, own] @ (factor * _with_eta(jet, count)[1:]).T
                information[block, block] -= jet.weighted_hessian(factor, count)[1:, 1:]
            information[block, beta] = information[beta, block].T
        return Quadratic(gradient, information)

    def row_scores(self, quadratic: Quadratic) -> Array:
        """Give each row's share of the score."""
        likelihood, scores = self.likelihood, self._row_scores_without_baseline()
        own, all_spans = scores[: likelihood.coordinates.size], likelihood.spans
        own[:] = 0
        for place, stratum in enumerate(likelihood.strata):
            spans, events = self._spans_of(place)
            by_span = self._in_parameters(place, self.exposures[place], spans)
            by_span *= self.integral.slope[all_spans.cell[spans]]
            own += sum_by(all_spans.row[spans], by_span, scores.shape[1])
            at_events = self._in_parameters(place, self.log_hazards[place], events)
            own[:, stratum.event_rows] += at_events * likelihood.event_weights[stratum.event_rows]
        return scores
