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
    """The Gompertz baseline, with hazard h(t) = lambda exp(gamma t).

    ``lambda`` is the hazard at time zero and ``gamma`` the slope of its logarithm, as in adult
    mortality. With a negative slope, a share exp(lambda / gamma) never has the event.

    References
    ----------
    Klein, J. P. and Moeschberger, M. L. (2003). Survival Analysis: Techniques for Censored
    and Truncated Data, 2nd edition. Springer.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.baselines.Gompertz().hazard([0, 10], {"gamma": 0.1, "lambda": 0.01}).round(4))
    [0.01   0.0272]
    """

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
