"""The inverse Weibull (Fréchet) baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core.jet import exp_remainder, value_of, where
from .._core.typing import Array, Smooth
from ..domains import POSITIVE, Domain
from .base import Baseline


def _minus_log_survival(log_x: Smooth) -> Smooth:
    """Compute -log(1 - exp(-x)), accurately at both ends."""
    small = value_of(log_x) < 0
    x = np.exp(log_x)
    near_zero = -log_x - np.log(exp_remainder(-x, 1))
    return where(small, near_zero, -np.log1p(-np.exp(-x)))


@dataclass(frozen=True)
class InverseWeibull(Baseline):
    """The inverse Weibull or Fréchet baseline, with survival S(t) = 1 - exp(-lambda t^-rho).

    The reciprocal of time is Weibull, and ``lambda`` and ``rho`` are positive. The hazard rises
    from zero to a peak, and then falls like rho / t. The covariates' zero points matter.

    References
    ----------
    Murthy, D. N. P., Xie, M. and Jiang, R. (2004). Weibull Models. Wiley.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.baselines.InverseWeibull().survival([1, 2], {"lambda": 1, "rho": 1}).round(3))
    [0.632 0.393]
    """

    name = "inverse_weibull"
    label = "inverse Weibull"
    _domains: ClassVar[dict[str, Domain]] = {"lambda": POSITIVE, "rho": POSITIVE}

    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        log_lambda, log_rho = working
        return _minus_log_survival(log_lambda - np.exp(log_rho) * np.log(t))

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        log_lambda, log_rho = working
        log_x = log_lambda - np.exp(log_rho) * np.log(t)
        return log_rho - np.log(t) + log_x - np.exp(log_x) + _minus_log_survival(log_x)

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        log_lambda, log_rho = working
        return [log_lambda - np.exp(log_rho) * log_unit, log_rho]

    def _starts(self, log_rate: float) -> list[list[float]]:
        log_lambda = np.log(np.logaddexp(0, -log_rate))
        return [[log_lambda, -0.7], [log_lambda - 2, 0.0]]
