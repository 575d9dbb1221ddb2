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
    """The exponential power baseline, with cumulative hazard H(t) = exp(lambda t^alpha) - 1.

    Both parameters are positive. With ``alpha`` below one the hazard is a bathtub: it falls and
    then rises. Otherwise it only rises. The covariates' zero points matter.

    References
    ----------
    Smith, R. M. and Bain, L. J. (1975). An exponential power life-testing distribution.
    Communications in Statistics, 4, 469-481.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> bathtub = {"lambda": 1, "alpha": 0.5}
    >>> print(sf.baselines.ExponentialPower().hazard([0.01, 1, 9], bathtub).round(2))
    [5.53 1.36 3.35]
    """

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
