"""The compound Poisson frailty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .._core.jet import log_sum_exp, value_of
from .._core.typing import Array, Smooth
from ..domains import FROM_ONE, VARIANCE, Domain
from ._power_variance import PowerVariance


@dataclass(frozen=True)
class CompoundPoisson(PowerVariance):
    """The compound Poisson frailty: a Poisson number of gamma terms, with mean one.

    A cluster with no terms has frailty zero and is never at risk. The Laplace transform is that of
    the ``PVF`` frailty, with a power of one or more.

    Parameters
    ----------
    theta : float, optional
        The variance. By default a model estimates it.
    nu : float, optional
        The power, one or more. One is the gamma; a large power approaches a scaled Poisson. By
        default a model estimates it.

    References
    ----------
    Aalen, O. O. (1992). Modelling heterogeneity in survival analysis by the compound
    Poisson distribution. Annals of Applied Probability, 2, 951-972.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.frailties.CompoundPoisson(theta=2, nu=2).laplace([1, 1e6]).round(3))
    [0.607 0.368]
    """

    name = "compound_poisson"
    label = "compound Poisson"
    domains: ClassVar[dict[str, Domain]] = {"theta": VARIANCE, "nu": FROM_ONE}
    starts = ((0.5, 1.05), (2.0, 2.0), (0.3, 12.0))

    def mass_at_zero(self) -> float:
        """Give the probability that a cluster is never at risk, exp(-nu / (theta (nu - 1))).

        Returns
        -------
        float

        References
        ----------
        Aalen, O. O. (1992). Modelling heterogeneity in survival analysis by the compound
        Poisson distribution. Annals of Applied Probability, 2, 951-972.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(f"{sf.frailties.CompoundPoisson(theta=2, nu=2).mass_at_zero():.3f}")
        0.368
        """
        theta, nu = self._values()
        return float(np.exp(-nu / (theta * (nu - 1)))) if theta * (nu - 1) > 0 else 0.0

    def _widest_step(self, *values: float) -> float:
        # Sums of different numbers of terms stand apart as peaks until they number about nu.
        theta, nu = values
        terms = min(2 * nu, 20 + 4 / theta)
        return min(0.25, 0.6 / np.sqrt(1 + terms * (nu - 1)))

    def _log_density(self, w: Array, theta: Smooth, nu: Smooth) -> Smooth:
        shape, mean_terms = nu - 1, nu / (theta * (nu - 1))
        log_x = w[:, None] + np.log(nu / theta)
        # Sum over the numbers of terms near the likeliest; a broad peak needs only every few.
        a, power = value_of(shape), value_of(nu)
        peak = np.exp((np.log(value_of(mean_terms)) + a * (value_of(log_x) - np.log(a))) / power)
        stride = np.maximum(1, np.floor(np.sqrt(peak / power) / 4))
        terms = np.maximum(1, np.round(peak) - 80 * stride) + stride * np.arange(161)
        log_terms = (
            terms * (np.log(mean_terms) + shape * log_x)
            - special.gammaln(terms + 1)
            - special.gammaln(terms * shape)
        )
        return log_sum_exp(log_terms, stride) - mean_terms - np.exp(w) * nu / theta

    def _sample(self, theta: float, nu: float, size: int, rng: np.random.Generator) -> Array:
        return rng.gamma(rng.poisson(nu / (theta * (nu - 1)), size) * (nu - 1), theta / nu)
