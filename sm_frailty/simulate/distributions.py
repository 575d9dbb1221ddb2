"""Frailties with mean one that can be drawn but not fitted, for studies of misspecification."""

from dataclasses import dataclass

import numpy as np

from .._core.typing import Array


@dataclass(frozen=True)
class TwoPoint:
    """A frailty that is high in a share of the clusters and low in the rest.

    Parameters
    ----------
    theta : float
        The variance, at most ``(1 - share) / share``.
    share : float
        The probability of the high value.
    """

    theta: float
    share: float = 0.2

    def __post_init__(self) -> None:
        if not (0 < self.share < 1 and 0 <= self.theta <= (1 - self.share) / self.share):
            raise ValueError("share must lie in (0, 1), and theta from 0 to (1 - share) / share.")

    def rvs(self, size: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw frailties."""
        high = np.random.default_rng(seed).random(size) < self.share
        gap = np.sqrt(self.theta / (self.share * (1 - self.share)))
        return np.maximum(1 + gap * (high - self.share), 0)


@dataclass(frozen=True)
class MeanOneLogNormal:
    """A lognormal frailty with the mean and variance of a gamma frailty.

    Parameters
    ----------
    theta : float
        The variance of the frailty. That of its log is log(1 + theta).
    """

    theta: float

    def __post_init__(self) -> None:
        if not 0 <= self.theta < np.inf:
            raise ValueError("theta must be finite and not negative.")

    def rvs(self, size: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw frailties."""
        sigma2 = np.log1p(self.theta)
        return np.random.default_rng(seed).lognormal(-sigma2 / 2, np.sqrt(sigma2), size)
