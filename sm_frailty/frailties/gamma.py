"""The gamma frailty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .. import _kernels
from .._core.jet import apply, exp_remainder, log_stirling_error, value_of
from .._core.typing import Array, Smooth
from ..domains import VARIANCE, Domain
from .base import Frailty


def log_gamma_density(w: Array, theta: Smooth) -> Smooth:
    """Give the log density of log U, in a form that does not cancel for a small variance."""
    scale = np.log(2 * np.pi * theta) / 2 + log_stirling_error(theta)
    at = value_of(w)
    excess = apply(w, at * at * exp_remainder(at, 2), np.expm1(at), np.exp(at))
    return -excess / theta - scale


@dataclass(frozen=True)
class Gamma(Frailty):
    """The gamma frailty, with mean one and Laplace transform L(s) = (1 + theta s)^(-1/theta).

    This is the default family. The dependence within a cluster is equally strong at all times, and
    the posterior of a cluster's frailty is gamma again.

    Parameters
    ----------
    theta : float, optional
        The variance. By default a model estimates it.

    References
    ----------
    Clayton, D. G. (1978). A model for association in bivariate life tables and its
    application in epidemiological studies of familial tendency in chronic disease
    incidence. Biometrika, 65, 141-151.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> kidney = sf.datasets.load("kidney")
    >>> res = sf.cox_frailty('Surv(time, status) ~ sex + frailty(id, dist="gamma")', kidney).fit()
    >>> res.frailty_distribution()
    Gamma(theta=0.3...)
    """

    theta: float | None = None

    name = label = "gamma"
    domains: ClassVar[dict[str, Domain]] = {"theta": VARIANCE}

    def kendall_tau(self) -> float:
        """Compute Kendall's tau between two members of a cluster, theta / (theta + 2).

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
        >>> sf.frailties.Gamma(theta=2).kendall_tau()
        0.5
        """
        (theta,) = self._values()
        return theta / (theta + 2)

    def median_hazard_ratio(self) -> float:
        """Compute the median ratio of the larger frailty to the smaller in two random clusters.

        It is the upper quartile of the F distribution with 2 / theta and 2 / theta degrees of
        freedom.

        Returns
        -------
        float

        References
        ----------
        Austin, P. C., Wagner, P. and Merlo, J. (2017). The median hazard ratio: a useful
        measure of variance and general contextual effects in multilevel survival analysis.
        Statistics in Medicine, 36, 928-938.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(f"{sf.frailties.Gamma(theta=1).median_hazard_ratio():.3f}")
        3.000
        """
        (theta,) = self._values()
        if theta == 0:
            return 1.0
        return float(1 / special.betaincinv(1 / theta, 1 / theta, 0.25) - 1)

    def _quantile(self, q: Array, d: Array, s: Array) -> Array:
        shape = 1 / self._values()[0]
        return special.gammaincinv(shape + d, q) / (shape + s)

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        _kernels.gamma_log_moments(d, s, values[0], out)

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        return log_gamma_density(w, values[0])

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        (theta,) = self._values()
        return rng.gamma(1 / theta, theta, size)
