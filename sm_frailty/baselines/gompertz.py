"""The Gompertz baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core.jet import exp_remainder
from .._core.typing import Array, Smooth
from ..domains import POSITIVE, REAL, Domain
from .base import Baseline


@dataclass(frozen=True)
class Gompertz(Baseline):
    """The hazard ``lambda exp(gamma t)``. The slope ``gamma`` may be negative."""

    name = "gompertz"
    label = "Gompertz"
    _domains: ClassVar[dict[str, Domain]] = {"gamma": REAL, "lambda": POSITIVE}
    has_multiplier = allows_event_at_zero = True

    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        slope, log_lambda = working
        return np.exp(log_lambda) * t * exp_remainder(slope * t, 1)

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        slope, log_lambda = working
        return log_lambda + slope * t

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        slope, log_lambda = working
        return [slope * np.exp(log_unit), log_lambda + log_unit + log_factor]

    def _starts(self, log_rate: float) -> list[list[float]]:
        return [[0.0, log_rate]]
