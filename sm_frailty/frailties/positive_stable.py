"""The positive stable frailty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _kernels
from .._core.typing import Array, Smooth
from ..domains import BELOW_ONE, Domain
from . import _stable_distribution
from ._series import SeriesFrailty, coefficient_table


@dataclass(frozen=True)
class PositiveStable(SeriesFrailty):
    """The positive stable frailty, with Laplace transform L(s) = exp(-s^(1 - nu)).

    Its mean is infinite, and the dependence within a cluster is strongest early. It alone keeps the
    population's hazards proportional, with the coefficients multiplied by 1 - nu.

    Parameters
    ----------
    nu : float, optional
        Kendall's tau, in [0, 1): one minus the index of the stable distribution. By default a model
        estimates it.

    References
    ----------
    Hougaard, P. (1986). Survival models for heterogeneous populations derived from stable
    distributions. Biometrika, 73, 387-396.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.frailties.PositiveStable(nu=0.5).laplace([1, 4]).round(3))
    [0.368 0.135]
    """

    nu: float | None = None

    name = "positive_stable"
    label = "positive stable"
    domains: ClassVar[dict[str, Domain]] = {"nu": BELOW_ONE}
    starts = ((0.2,), (0.6,))

    def kendall_tau(self) -> float:
        """Give Kendall's tau between two members of a cluster, which is nu.

        Returns
        -------
        float

        References
        ----------
        Oakes, D. (1989). Bivariate survival models induced by frailties. Journal of the
        American Statistical Association, 84, 487-493.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.frailties.PositiveStable(nu=0.25).kendall_tau()
        0.25
        """
        return self._values()[0]

    def _quantile(self, q: Array, d: Array, s: Array) -> Array:
        # An exposure too small to matter cuts off the endless right tail.
        negligible = max(1e-10 ** (1 / (1 - self._values()[0])), 1e-140)
        return super()._quantile(q, d, np.maximum(s, negligible))

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        (nu,) = values
        _kernels.positive_stable_log_moments(d, s, nu, *coefficient_table(d, nu), out)

    def _sharpest_feature(self, *values: float) -> tuple[float, float]:
        (nu,) = values
        return _stable_distribution.left_cliff(nu) / (1 - nu), 0.4 * nu / (1 - nu)

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        (nu,) = values
        return _stable_distribution.log_density_of_log((1 - nu) * w, nu)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.exp(_stable_distribution.draw_logs(self._values()[0], size, rng))
