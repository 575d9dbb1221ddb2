"""The lognormal frailty."""

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import numpy as np
from scipy import special

from .. import _kernels
from .._core.typing import Array, Smooth
from ..domains import VARIANCE, Domain
from .base import Frailty

_MOST_NODES = 200


@dataclass(frozen=True)
class LogNormal(Frailty):
    """The lognormal frailty: log U is normal with mean zero, a random intercept on the log hazard.

    The mean of U is exp(sigma2 / 2). Its Laplace transform has no closed form, and is integrated
    numerically.

    Parameters
    ----------
    sigma2 : float, optional
        The variance of log U. By default a model estimates it.
    nodes : int, optional
        Use adaptive Gauss-Hermite quadrature with this many nodes; 1 is the Laplace approximation.
        By default the integral is taken to full accuracy.

    References
    ----------
    McGilchrist, C. A. and Aisbett, C. W. (1991). Regression with frailty in survival
    analysis. Biometrics, 47, 461-466.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(f"{sf.frailties.LogNormal(sigma2=2).updated_mean():.3f}")
    2.718
    """

    sigma2: float | None = None
    nodes: int | None = None

    name = label = "lognormal"
    domains: ClassVar[dict[str, Domain]] = {"sigma2": VARIANCE}

    def __post_init__(self) -> None:
        super().__post_init__()
        nodes = self.nodes
        if nodes is not None and not (isinstance(nodes, Integral) and 1 <= nodes <= _MOST_NODES):
            raise ValueError(f"nodes must be a whole number, 1 to {_MOST_NODES}, not {nodes!r}.")

    def kendall_tau(self) -> float:
        """Compute Kendall's tau between two members of a cluster.

        It is the mean of ((U1 - U2) / (U1 + U2))^2, for two independent frailties.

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
        >>> print(f"{sf.frailties.LogNormal(sigma2=1).kendall_tau():.2f}")
        0.27
        """
        z, step = np.linspace(-9, 9, 3601, retstep=True)
        concordance = np.tanh(z * np.sqrt(self._values()[0] / 2)) ** 2
        return float(step * concordance @ np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    def median_hazard_ratio(self) -> float:
        """Compute the median hazard ratio between two clusters, exp(0.6745 sqrt(2 sigma2)).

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
        >>> print(f"{sf.frailties.LogNormal(sigma2=0.5).median_hazard_ratio():.3f}")
        1.963
        """
        return float(np.exp(special.ndtri(0.75) * np.sqrt(2 * self._values()[0])))

    def _quantile(self, q: Array, d: Array, s: Array) -> Array:
        if self.nodes is not None:
            return LogNormal(self.sigma2)._quantile(q, d, s)
        return super()._quantile(q, d, s)

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        nodes = weights = np.empty(0)
        if self.nodes is not None:
            nodes, weights = special.roots_hermitenorm(self.nodes)
        variance = np.broadcast_to(np.asarray(values[0], dtype=float), d.shape)
        _kernels.lognormal_log_moments(d, s, variance, nodes, weights / weights.sum(), out)

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        return -(w * w / values[0] + np.log(2 * np.pi * values[0])) / 2

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.lognormal(0, np.sqrt(self._values()[0]), size)
