"""The inverse Gaussian frailty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import _kernels
from .._core.typing import Array, Smooth
from ..domains import VARIANCE, Domain
from ._series import SeriesFrailty, coefficient_table


@dataclass(frozen=True)
class InverseGaussian(SeriesFrailty):
    """The inverse Gaussian frailty: mean one and L(s) = exp((1 - sqrt(1 + 2 theta s)) / theta).

    Survivors grow more alike with time, so the dependence within a cluster fades.

    Parameters
    ----------
    theta : float, optional
        The variance. By default a model estimates it.

    References
    ----------
    Hougaard, P. (1984). Life table methods for heterogeneous populations: distributions
    describing the heterogeneity. Biometrika, 71, 75-83.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.frailties.InverseGaussian(theta=0.5).updated_mean(d=0, s=[0, 3]).round(3))
    [1.  0.5]
    """

    theta: float | None = None

    name = "inverse_gaussian"
    label = "inverse Gaussian"
    domains: ClassVar[dict[str, Domain]] = {"theta": VARIANCE}

    def _most_events(self) -> int:
        # The Bessel coefficients have a closed form, so only their memory sets a limit.
        return 10_000_000

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        _kernels.power_variance_log_moments(d, s, values[0], 0.5, *coefficient_table(d, None), out)

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        (theta,) = values
        return -(w + np.log(2 * np.pi * theta)) / 2 - 2 * np.sinh(w / 2) ** 2 / theta

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.wald(1, 1 / self._values()[0], size)
