"""Hazards and cumulative hazards of some rows, with what their standard with_se need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.data import Rows
from .._core.linearized import Linearized
from .._core.typing import Array
from ..structures.posteriors.base import FrailtyPosterior, KnownFrailty, PlugInFrailty
from .baseline_curves import BaselineCurve
from .delta_method import Contribution, DeltaMethod

_STEP = 1e-5
# Stands in for no exposure, where the positive stable's mean has only a limit.
_NO_EXPOSURE = 1e-100


@dataclass(frozen=True)
class LogEstimate:
    """A logarithm at some points.

    Its estimation error is the sum of the contributions, and an independent part of variance
    ``own_variance``, which comes from plugging in a predicted frailty.
    """

    value: Array
    contributions: list[Contribution]
    own_variance: Array | float

    def standard_error(self, delta_method: DeltaMethod) -> Array:
        """Apply the delta method."""
        return np.sqrt(delta_method.variance(self.contributions) + self.own_variance)


def _distinct(*columns: Array) -> tuple[list[Array], Array]:
    """Give the distinct combinations of some columns, and the one of each point."""
    key = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        _, first, key = np.unique(key * len(values) + codes, return_index=True, return_inverse=True)
    return [column[first] for column in columns], key


class RowHazards:
    """The hazards of some rows, each known to have ``survived`` to a time s (-1 for none).

    With A(t) = exp(x'b) H0(t) and L(x) = E[exp(-xU)] under the row's posterior, the cumulative
    hazard from s to t is log L(A(s)) - log L(A(t)). If the survival to s is already ``counted`` in
    the posterior, it is -log L(A(t) - A(s)). Each method takes ``row`` and ``time``, with one entry
    for each point asked for.
    """

    def __init__(
        self,
        curve: BaselineCurve,
        rows: Rows,
        posterior: FrailtyPosterior,
        survived: Array,
        counted: bool,
    ) -> None:
        self.curve, self.rows, self.posterior = curve, rows, posterior
        self.survived, self.linear = survived, curve.linear(rows)
        self.survival_informs = (
            not counted and not isinstance(posterior, KnownFrailty) and bool((survived >= 0).any())
        )
        self.values = curve.estimate.frailty_values

    def _across(self, row: Array, start: Array, stop: Array) -> tuple[Linearized, Array]:
        distinct, index = _distinct(self.rows.stratum[row], start, stop)
        return self.curve.cumulative(*distinct), index

    def log_cumulative(self, row: Array, time: Array, with_se: bool) -> LogEstimate:
        """Give the log of the cumulative hazard from the survived time on."""

        def function(before: Array, after: Array, values: Array, shift: float) -> Array:
            total = self.posterior.evaluate(row, before + after, values, shift)[0]
            past = (
                self.posterior.evaluate(row, before, values, shift)[0]
                if self.survival_informs
                else 0
            )
            return np.log(np.where(after > 0, np.maximum(past - total, 0), 0))

        return self._linearize(function, row, time, with_se)

    def log_relative_hazard(self, row: Array, time: Array, with_se: bool) -> LogEstimate:
        """Give the log of the hazard over that of the curve, among those who reach each time."""

        def function(before: Array, after: Array, values: Array, shift: float) -> Array:
            return np.log(self.posterior.evaluate(row, before + after, values, shift)[1])

        found = self._linearize(function, row, time, with_se, _NO_EXPOSURE)
        contributions = [*found.contributions, Contribution(np.ones(len(row)), self.linear, row)]
        return LogEstimate(found.value + self.linear.value[row], contributions, found.own_variance)

    def log_hazard(
        self, row: Array, time: Array, with_se: bool, bandwidth: float | None
    ) -> LogEstimate:
        """Give the log hazard; NaN before the survived time."""
        relative = self.log_relative_hazard(row, time, with_se)
        distinct, index = _distinct(self.rows.stratum[row], time)
        baseline = self.curve.hazard(distinct[0], distinct[1], bandwidth)
        level = baseline.value[index]
        value = np.where(time < self.survived[row], np.nan, relative.value + np.log(level))
        of_baseline = Contribution(np.where(level > 0, 1 / level, 0), baseline, index)
        # A hazard estimated on its edge at zero has no standard error by the delta method.
        own = relative.own_variance + np.where(level > 0, 0, np.nan)
        return LogEstimate(value, [*relative.contributions, of_baseline], own)

    def _linearize(
        self,
        function: Callable[[Array, Array, Array, float], Array],
        row: Array,
        time: Array,
        with_se: bool,
        least: float = 0,
    ) -> LogEstimate:
        """Differentiate a function of two exposures, the frailty parameters and the history."""
        start, risk = self.survived[row], np.exp(self.linear.value[row])
        later = self._across(row, start, np.maximum(time, start))
        earlier = (
            self._across(row, np.full(len(row), -1.0), start) if self.survival_informs else None
        )
        after = risk * np.maximum(later[0].value[later[1]], least)
        before = np.zeros(len(row)) if earlier is None else risk * earlier[0].value[earlier[1]]
        value = function(before, after, self.values, 0)
        if not with_se:
            return LogEstimate(value, [], 0.0)

        def slope(moved: Callable[[float], Array], step: float = _STEP) -> Array:
            change = (moved(step) - moved(-step)) / (2 * step)
            return np.where(np.isfinite(value), change, 0)

        by_span = [(slope(lambda h: function(before, after * np.exp(h), self.values, 0)), later)]
        if earlier is not None:
            by_span.append(
                (slope(lambda h: function(before * np.exp(h), after, self.values, 0)), earlier)
            )
        contributions = [
            Contribution(sum(part for part, _ in by_span) + np.zeros(len(row)), self.linear, row)
        ]
        for part, (across, index) in by_span:
            contributions.append(
                Contribution(
                    np.where(across.value[index] > 0, part / across.value[index], 0), across, index
                )
            )
        if isinstance(self.posterior, KnownFrailty):
            return LogEstimate(value, contributions, 0.0)

        history = self.posterior.history()
        if history is not None:
            contributions.append(
                Contribution(
                    slope(lambda h: function(before, after, self.values, h)),
                    history[0],
                    history[1][row],
                )
            )

        def along(direction: Array, h: float) -> Array:
            return function(before, after, self.values + h * direction, 0)

        cov, first = self.curve.estimate.internal_cov, self.curve.coordinates.size
        for i in np.flatnonzero(np.diag(cov)[first:] > 0):
            unit = np.eye(len(cov))[:, [first + i]]
            step = min(
                1e-3 * np.sqrt(cov[first + i, first + i]), 1e-4 * abs(self.values[i]) or _STEP
            )
            part = slope(partial(along, unit[first:, 0]), step)
            contributions.append(
                Contribution(part, Linearized(np.zeros(1), unit), np.zeros(len(row), dtype=np.intp))
            )
        own = (
            self.posterior.log_variance()[row] if isinstance(self.posterior, PlugInFrailty) else 0.0
        )
        return LogEstimate(value, contributions, own)
