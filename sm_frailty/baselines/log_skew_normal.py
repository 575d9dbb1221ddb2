"""The log-skew-normal baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .._core.typing import Smooth
from ..domains import POSITIVE, REAL, Domain
from ._log_concave import LogConcaveBaseline


@dataclass(frozen=True)
class LogSkewNormal(LogConcaveBaseline):
    """Log time is skew-normal with location ``xi``, scale ``omega`` and slant ``alpha``.

    With z = (log t - xi) / omega, z has the density 2 phi(z) Phi(alpha z). A slant of zero gives
    the lognormal. The covariates' zero points matter.

    References
    ----------
    Azzalini, A. (1985). A class of distributions which includes the normal ones.
    Scandinavian Journal of Statistics, 12, 171-178.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> params = {"xi": 0, "omega": 1, "alpha": 1}
    >>> print(sf.baselines.LogSkewNormal().survival(1, params).round(3))
    0.75
    """

    name = "log_skew_normal"
    label = "log-skew-normal"
    _domains: ClassVar[dict[str, Domain]] = {"xi": REAL, "omega": POSITIVE, "alpha": REAL}

    def _log_density(self, z: Smooth, shape: Smooth) -> Smooth:
        return special.log_ndtr(shape * z) - 0.5 * (np.square(z) + np.log(np.pi / 2))

    def _starts(self, log_rate: float) -> list[list[float]]:
        # Slant zero is a stationary point for all data, so search from both sides of it.
        return [[1 - log_rate, 0.7, -2.0], [-2 - log_rate, 0.7, 2.0]]
