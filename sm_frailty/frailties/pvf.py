"""The power variance function frailty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core.typing import Array, Smooth
from ..domains import UP_TO_ONE, VARIANCE, Domain
from . import _stable_distribution
from ._power_variance import PowerVariance

_MOST_PIECES = 100


@dataclass(frozen=True)
class PVF(PowerVariance):
    """The power variance function frailty: an exponentially tilted stable distribution.

    It has mean one and L(s) = exp(nu / (theta (1 - nu)) (1 - (1 + theta s / nu)^(1 - nu))). The
    power sets how fast the dependence fades, and takes many clusters to estimate well.

    Parameters
    ----------
    theta : float, optional
        The variance. By default a model estimates it.
    nu : float, optional
        The power, in (0, 1]. One half is the inverse Gaussian and one is the gamma. By default a
        model estimates it.

    References
    ----------
    Hougaard, P. (1986). Survival models for heterogeneous populations derived from stable
    distributions. Biometrika, 73, 387-396.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(f"{sf.frailties.PVF(theta=0.5, nu=1).kendall_tau():.3f}")
    0.200
    """

    name = "pvf"
    label = "PVF"
    domains: ClassVar[dict[str, Domain]] = {"theta": VARIANCE, "nu": UP_TO_ONE}
    starts = ((0.3, 0.95), (0.7, 0.5), (4.0, 0.3))

    def _sharpest_feature(self, *values: float) -> tuple[float, float]:
        theta, nu = values
        if nu > 0.6:
            return 0.0, np.sqrt(theta)
        index = 1 - nu
        cliff = (np.log(nu / (theta * index)) + _stable_distribution.left_cliff(nu)) / index
        return min(0.0, cliff - np.log(nu / theta)), min(np.sqrt(theta), 0.4 * nu / index)

    def _log_density(self, w: Array, theta: Smooth, nu: Smooth) -> Smooth:
        rate, tilt = nu / theta, nu / (theta * (1 - nu))
        power = (1 - nu) * (w + np.log(rate)) - np.log(tilt)
        return _stable_distribution.log_density_of_log(power, nu) + tilt - rate * np.exp(w)

    def _sample(self, theta: float, nu: float, size: int, rng: np.random.Generator) -> Array:
        tilt = nu / (theta * (1 - nu))
        pieces = int(np.ceil(tilt))
        if pieces > _MOST_PIECES:
            return self.updated_quantile(rng.uniform(1e-12, 1, size))
        # U is a sum of lightly tilted stable pieces, each accepted with probability 1/e or more.
        total, log_scale = np.zeros(size), np.log(tilt / pieces) / (1 - nu)
        for _ in range(pieces):
            waiting = np.arange(size)
            while len(waiting):
                logs = _stable_distribution.draw_logs(nu, len(waiting), rng) + log_scale
                accepted = logs < np.log(rng.exponential(size=len(waiting)))
                total[waiting[accepted]] += np.exp(logs[accepted])
                waiting = waiting[~accepted]
        return total * theta / nu
