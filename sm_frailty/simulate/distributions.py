"""Frailties with mean one that can be drawn but not fitted, for studies of misspecification."""

from dataclasses import dataclass

import numpy as np

from .._core.typing import Array


@dataclass(frozen=True)
class TwoPoint:
    """A frailty that is high in a share of the clusters and low in the rest.

    Its mean is one. It can be drawn but not fitted: use it to see how a model behaves when the
    frailty family is wrong.

    Parameters
    ----------
    theta : float
        The variance, at most ``(1 - share) / share``.
    share : float
        The probability of the high value.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> frailty = sf.simulate.TwoPoint(theta=1.0, share=0.2)
    >>> data = sf.simulate.shared_frailty(100, frailty=frailty, seed=1)
    >>> sorted(set(data["frailty"].round(2)))
    [0.5, 3.0]
    """

    theta: float
    share: float = 0.2

    def __post_init__(self) -> None:
        if not (0 < self.share < 1 and 0 <= self.theta <= (1 - self.share) / self.share):
            raise ValueError("share must lie in (0, 1), and theta from 0 to (1 - share) / share.")

    def rvs(self, size: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw frailties.

        Parameters
        ----------
        size : int
            The number of clusters.
        seed : int or numpy.random.Generator, optional
            The generator, or a seed for one.

        Returns
        -------
        ndarray
            One frailty for each cluster.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.simulate.TwoPoint(1.0).rvs(4, seed=1)
        array([0.5, 0.5, 3. , 0.5])
        """
        high = np.random.default_rng(seed).random(size) < self.share
        gap = np.sqrt(self.theta / (self.share * (1 - self.share)))
        return np.maximum(1 + gap * (high - self.share), 0)


@dataclass(frozen=True)
class MeanOneLogNormal:
    """A lognormal frailty with the mean and variance of a gamma frailty.

    ``frailties.LogNormal`` has a log with mean zero. This one has mean one and variance ``theta``,
    so a gamma model fitted to its data has the same true ``theta`` to aim at.

    Parameters
    ----------
    theta : float
        The variance of the frailty. The variance of its log is log(1 + theta).

    Examples
    --------
    >>> import sm_frailty as sf
    >>> values = sf.simulate.MeanOneLogNormal(0.5).rvs(100_000, seed=1)
    >>> print(f"mean {values.mean():.1f}, variance {values.var():.1f}")
    mean 1.0, variance 0.5
    """

    theta: float

    def __post_init__(self) -> None:
        if not 0 <= self.theta < np.inf:
            raise ValueError("theta must be finite and not negative.")

    def rvs(self, size: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw frailties.

        Parameters
        ----------
        size : int
            The number of clusters.
        seed : int or numpy.random.Generator, optional
            The generator, or a seed for one.

        Returns
        -------
        ndarray
            One frailty for each cluster.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.simulate.MeanOneLogNormal(0.5).rvs(3, seed=1).round(2)
        array([1.02, 1.38, 1.01])
        """
        sigma2 = np.log1p(self.theta)
        return np.random.default_rng(seed).lognormal(-sigma2 / 2, np.sqrt(sigma2), size)
