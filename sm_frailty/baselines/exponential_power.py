"""The exponential power baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core.typing import Array, Smooth
from ..domains import POSITIVE, Domain
from .base import Baseline
from .weibull import Weibull

_EXPONENT = Weibull()


@dataclass(frozen=True)
class ExponentialPower(Baseline):
    """The cumulative hazard ``exp(lambda t^alpha) - 1``."""

    name = "exponential_power"
    label = "exponential power"
    _domains: ClassVar[dict[str, Domain]] = {"lambda": POSITIVE, "alpha": POSITIVE}

    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        return np.expm1(_EXPONENT._cumulative(t, *working))

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        return _EXPONENT._log_hazard(t, *working) + _EXPONENT._cumulative(t, *working)

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        return _EXPONENT._rescaled(log_unit, 0.0, *working)

    def _starts(self, log_rate: float) -> list[list[float]]:
        return [[np.log(np.logaddexp(0, log_rate)), -1.0], [log_rate - 4, -0.3]]
