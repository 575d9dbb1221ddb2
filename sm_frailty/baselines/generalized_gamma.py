"""The generalized gamma baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core.jet import exp_remainder, log_stirling_error
from .._core.typing import Smooth
from ..domains import POSITIVE, REAL, Domain
from ._log_concave import LogConcaveBaseline


@dataclass(frozen=True)
class GeneralizedGamma(LogConcaveBaseline):
    """The generalized gamma in Prentice's form, with location ``mu``, scale ``sigma``, shape ``Q``.

    With z = (log t - mu) / sigma, exp(Q z) / Q^2 is gamma with shape 1 / Q^2. Q = 1 is the Weibull,
    Q = sigma the gamma, Q = 0 the lognormal and Q = -1 the inverse Weibull, so it helps to choose
    among them. The covariates' zero points matter.

    References
    ----------
    Prentice, R. L. (1974). A log gamma model and its maximum likelihood estimation.
    Biometrika, 61, 539-544.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> exponential = {"mu": 0, "sigma": 1, "Q": 1}
    >>> print(sf.baselines.GeneralizedGamma().hazard([1, 2], exponential).round(3))
    [1. 1.]
    """

    name = "generalized_gamma"
    label = "generalized gamma"
    _domains: ClassVar[dict[str, Domain]] = {"mu": REAL, "sigma": POSITIVE, "Q": REAL}

    def _log_density(self, z: Smooth, shape: Smooth) -> Smooth:
        scale = np.log(2 * np.pi) / 2 + log_stirling_error(shape * shape)
        return -np.square(z) * exp_remainder(shape * z, 2) - scale

    def _mode(self, shape: float) -> float:
        return 0.0

    def _starts(self, log_rate: float) -> list[list[float]]:
        return [[-log_rate, 0.0, 1.0], [-log_rate - 1, 0.4, -0.5]]
