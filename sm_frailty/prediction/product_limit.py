"""The Kaplan-Meier and Nelson-Aalen estimators."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.numerics import sum_by
from .._core.typing import Array


@dataclass(frozen=True)
class RiskTable:
    """The weight n at risk, and the weight d of the events, at each distinct event time."""

    times: Array
    at_risk: Array
    events: Array

    @classmethod
    def of(cls, stop: Array, event: Array, weights: Array, entry: Array | None = None) -> RiskTable:
        """Count rows that are at risk on (entry, stop]; all arrays have one entry for each row."""
        times, position = np.unique(stop, return_inverse=True)

        def from_here_on(places: Array, amounts: Array) -> Array:
            return np.cumsum(sum_by(places, amounts, len(times) + 1)[::-1])[::-1]

        at_risk = from_here_on(position, weights)[:-1]
        if entry is not None:
            not_yet_entered = from_here_on(np.searchsorted(times, entry, "right"), weights)[1:]
            at_risk = at_risk - not_yet_entered
        events = sum_by(position, weights * event, len(times))
        kept = events > 0
        # Rounding in fractional weights must not leave more events than there are at risk.
        return cls(times[kept], np.maximum(at_risk, events)[kept], events[kept])

    @property
    def survival(self) -> Array:
        """The product of 1 - d/n: Kaplan and Meier (1958), JASA 53, 457-481."""
        return np.cumprod(1 - self.events / self.at_risk)

    @property
    def cumulative_hazard(self) -> Array:
        """The sum of d/n: Aalen (1978), Annals of Statistics 6, 701-726."""
        return np.cumsum(self.events / self.at_risk)

    def survival_before(self, times: Array) -> Array:
        """Give the Kaplan-Meier estimate just before each of some times."""
        return np.r_[1, self.survival][np.searchsorted(self.times, times)]
