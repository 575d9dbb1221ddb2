"""Hazards and cumulative hazards of some rows, with the terms of their errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.data import Rows
from .._core.typing import Array
from .curves import Curve
from .laws import Given, Law, PluggedIn
from .quantities import Quantity, Term, Uncertainty

_STEP = 1e-5
# Stands in for no exposure, where the positive stable's mean has only a limit.
_NO_EXPOSURE = 1e-100


@dataclass(frozen=True)
class LogEstimate:
    """A logarithm at some points. Its error is the sum of the terms, and an independent part."""

    value: Array
    terms: list[Term]
    own_variance: Array | float

    def standard_error(self, uncertainty: Uncertainty) -> Array:
        """Apply the delta method."""
        return np.sqrt(uncertainty.variance(self.terms) + self.own_variance)


def _distinct(*columns: Array) -> tuple[list[Array], Array]:
    """Give the distinct combinations of some columns, and the one of each point."""
    key = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        _, first, key = np.unique(key * len(values) + codes, return_index=True, return_inverse=True)
    return [column[first] for column in columns], key


class Forecast:
    """The future of some rows, which are known to have ``survived`` to some time (-1 for none).

    If that survival is ``counted``, the law already reflects it; if not, it is evidence of its own.
    """

    def __init__(
        self,
        curve: Curve,
        uncertainty: Uncertainty,
        rows: Rows,
        law: Law,
        survived: Array,
        counted: bool,
    ) -> None:
        self.curve, self.uncertainty, self.rows, self.law = curve, uncertainty, rows, law
        self.survived, self.linear = survived, curve.linear(rows)
        self.learns = not counted and not isinstance(law, Given) and bool((survived >= 0).any())
        self.values = curve.estimate.frailty_values

    def _across(self, row: Array, start: Array, stop: Array) -> tuple[Quantity, Array]:
        distinct, index = _distinct(self.rows.stratum[row], start, stop)
        return self.curve.cumulative(*distinct), index

    def log_cumulative(self, row: Array, time: Array, errors: bool) -> LogEstimate:
        """Give the log of the cumulative hazard from the survived time on."""

        def function(before: Array, after: Array, values: Array, shift: float) -> Array:
            total = self.law.evaluate(row, before + after, values, shift)[0]
            past = self.law.evaluate(row, before, values, shift)[0] if self.learns else 0
            return np.log(np.where(after > 0, np.maximum(past - total, 0), 0))

        return self._linearize(function, row, time, errors)

    def log_relative_hazard(self, row: Array, time: Array, errors: bool) -> LogEstimate:
        """Give the log of the hazard over that of the curve, among those who reach each time."""

        def function(before: Array, after: Array, values: Array, shift: float) -> Array:
            return np.log(self.law.evaluate(row, before + after, values, shift)[1])

        found = self._linearize(function, row, time, errors, _NO_EXPOSURE)
        terms = [*found.terms, Term(np.ones(len(row)), self.linear, row)]
        return LogEstimate(found.value + self.linear.value[row], terms, found.own_variance)

    def log_hazard(
        self, row: Array, time: Array, errors: bool, bandwidth: float | None
    ) -> LogEstimate:
        """Give the log hazard; NaN before the survived time."""
        relative = self.log_relative_hazard(row, time, errors)
        distinct, index = _distinct(self.rows.stratum[row], time)
        baseline = self.curve.hazard(distinct[0], distinct[1], bandwidth)
        level = baseline.value[index]
        value = np.where(time < self.survived[row], np.nan, relative.value + np.log(level))
        term = Term(np.where(level > 0, 1 / level, 0), baseline, index)
        # A hazard estimated on its edge at zero has no error by the delta method.
        own = relative.own_variance + np.where(level > 0, 0, np.nan)
        return LogEstimate(value, [*relative.terms, term], own)

    def _linearize(
        self,
        function: Callable[[Array, Array, Array, float], Array],
        row: Array,
        time: Array,
        errors: bool,
        least: float = 0,
    ) -> LogEstimate:
        """Differentiate a function of two exposures, the frailty parameters and the history."""
        start, risk = self.survived[row], np.exp(self.linear.value[row])
        later = self._across(row, start, np.maximum(time, start))
        earlier = self._across(row, np.full(len(row), -1.0), start) if self.learns else None
        after = risk * np.maximum(later[0].value[later[1]], least)
        before = np.zeros(len(row)) if earlier is None else risk * earlier[0].value[earlier[1]]
        value = function(before, after, self.values, 0)
        if not errors:
            return LogEstimate(value, [], 0.0)

        def slope(moved: Callable[[float], Array], step: float = _STEP) -> Array:
            change = (moved(step) - moved(-step)) / (2 * step)
            return np.where(np.isfinite(value), change, 0)

        by_span = [(slope(lambda h: function(before, after * np.exp(h), self.values, 0)), later)]
        if earlier is not None:
            by_span.append(
                (slope(lambda h: function(before * np.exp(h), after, self.values, 0)), earlier)
            )
        terms = [Term(sum(part for part, _ in by_span) + np.zeros(len(row)), self.linear, row)]
        for part, (across, index) in by_span:
            terms.append(
                Term(
                    np.where(across.value[index] > 0, part / across.value[index], 0), across, index
                )
            )
        if isinstance(self.law, Given):
            return LogEstimate(value, terms, 0.0)

        history = self.law.history(self.uncertainty)
        if history is not None:
            terms.append(
                Term(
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
            terms.append(Term(part, Quantity(np.zeros(1), unit), np.zeros(len(row), dtype=np.intp)))
        own = self.law.log_variance()[row] if isinstance(self.law, PluggedIn) else 0.0
        return LogEstimate(value, terms, own)
