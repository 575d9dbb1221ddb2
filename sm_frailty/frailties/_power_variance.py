"""The common part of the PVF and compound Poisson frailties."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .._core.jet import value_of
from .._core.typing import Array, Smooth
from ._series import SeriesFrailty, coefficient_table
from .gamma import Gamma, log_gamma_density


@dataclass(frozen=True)
class PowerVariance(SeriesFrailty):
    """The Laplace transform that the PVF and compound Poisson frailties share.

    L(s) = exp(nu / (theta (1 - nu)) (1 - (1 + theta s / nu)^(1 - nu))). At nu = 1 it is the gamma.
    """

    theta: float | None = None
    nu: float | None = None

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        theta, nu = values
        _kernels.power_variance_log_moments(d, s, theta, nu, *coefficient_table(d, nu), out)

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        theta, nu = values
        return log_gamma_density(w, theta) if value_of(nu) == 1 else self._log_density(w, theta, nu)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        theta, nu = self._values()
        return Gamma(theta).rvs(size, rng) if nu == 1 else self._sample(theta, nu, size, rng)

    @abstractmethod
    def _log_density(self, w: Array, theta: Smooth, nu: Smooth) -> Smooth:
        """Give the log density of log U when nu is not one."""

    @abstractmethod
    def _sample(self, theta: float, nu: float, size: int, rng: np.random.Generator) -> Array:
        """Draw when nu is not one."""
