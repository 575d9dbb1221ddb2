"""The loglogistic baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .._core.typing import Array, Smooth
from ..domains import POSITIVE, REAL, Domain
from .base import Baseline


@dataclass(frozen=True)
class LogLogistic(Baseline):
    """The cumulative hazard ``log(1 + exp(alpha) t^kappa)``."""

    name = label = "loglogistic"
    _domains: ClassVar[dict[str, Domain]] = {"alpha": REAL, "kappa": POSITIVE}

    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        alpha, log_kappa = working
        return -special.log_expit(-alpha - np.exp(log_kappa) * np.log(t))

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        alpha, log_kappa = working
        return log_kappa - np.log(t) + special.log_expit(alpha + np.exp(log_kappa) * np.log(t))

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        alpha, log_kappa = working
        return [alpha + np.exp(log_kappa) * log_unit, log_kappa]

    def _starts(self, log_rate: float) -> list[list[float]]:
        return [[log_rate, 0.0], [log_rate + 3, 1.0]]
