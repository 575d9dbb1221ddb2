"""Joint distributions for a cluster's frailties, one for each cause or transition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.messages import show
from .._core.typing import Array

# A correlation computed to lie on a bound can pass it by this much.
_ROUNDING = 1e-12


def _checked_variances(values: Any, name: str) -> tuple[float, ...]:
    array = np.asarray(values)
    is_list = array.dtype.kind in "iuf" and array.ndim == 1 and len(array) > 1
    if not (is_list and np.all(np.isfinite(array) & (array >= 0))):
        raise ValueError(
            f"{name} must list a variance for each of two or more outcomes, not {show(values)}."
        )
    return tuple(array.astype(float).tolist())


@dataclass(frozen=True)
class CorrelatedGamma:
    """Gamma frailties with mean one that share an additive component.

    Frailty k is ``theta[k] (Z_0 + Z_k)``, where the Z are independent gamma variables of scale one.
    Z_0 is common to all outcomes, so the correlation cannot be negative. Pass it as
    ``cause_frailty`` to ``competing_risks``, or as ``transition_frailty`` to ``multi_state``.

    Parameters
    ----------
    theta : sequence of float
        The variance of each frailty.
    correlation : float
        The correlation of the first two frailties, from 0 to
        ``sqrt(theta[0] theta[1]) / max(theta)``. It determines the others: a pair's correlation is
        proportional to the product of their standard deviations.

    References
    ----------
    Rueten-Budde, A. J., Putter, H. and Fiocco, M. (2018). Investigating hospital heterogeneity with
    a competing risks frailty model. Statistics in Medicine 38, 269-288.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> import numpy as np
    >>> values = sf.simulate.CorrelatedGamma([0.5, 0.5], correlation=0.4).rvs(100_000, seed=1)
    >>> np.corrcoef(values.T).round(1)
    array([[1. , 0.4],
           [0.4, 1. ]])
    """

    theta: Sequence[float]
    correlation: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", _checked_variances(self.theta, "theta"))
        if min(self.theta) == 0:
            raise ValueError("Each theta must be positive.")
        largest = np.sqrt(self.theta[0] * self.theta[1]) / max(self.theta)
        if np.ndim(self.correlation) or not 0 <= self.correlation <= largest + _ROUNDING:
            raise ValueError(
                f"With these variances the correlation must be a number from 0 to {largest:.4g}, "
                f"not {show(self.correlation)}. CorrelatedLogNormal allows any correlation "
                "of the log frailties."
            )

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
            A row for each cluster and a column for each outcome.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.simulate.CorrelatedGamma([0.5, 0.5], 0.4).rvs(2, seed=1).round(2)
        array([[0.91, 0.9 ],
               [1.6 , 0.82]])
        """
        rng, theta = np.random.default_rng(seed), np.array(self.theta)
        common_shape = self.correlation / np.sqrt(theta[0] * theta[1])
        own = rng.gamma(np.maximum(1 / theta - common_shape, 0), size=(size, len(theta)))
        return theta * (rng.gamma(common_shape, size=(size, 1)) + own)


@dataclass(frozen=True)
class CorrelatedLogNormal:
    """Frailties whose logarithms are jointly normal.

    Their correlations may have either sign. Pass it as ``cause_frailty`` to ``competing_risks``, or
    as ``transition_frailty`` to ``multi_state``.

    Parameters
    ----------
    sigma2 : sequence of float
        The variance of each logarithm.
    correlation : float or array_like
        The correlation of the logarithms: one number for every pair, or the matrix.
    mean_one : bool
        Whether the frailties have mean one. By default their logarithms have mean zero.

    References
    ----------
    Dharmarajan, S. H., Schaubel, D. E. and Saran, R. (2018). Evaluating center performance in the
    competing risks setting: application to outcomes of wait-listed end-stage renal disease
    patients. Biometrics 74, 289-299.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> import numpy as np
    >>> values = sf.simulate.CorrelatedLogNormal([1.0, 1.0], correlation=-0.5).rvs(100_000, seed=1)
    >>> np.cov(np.log(values).T).round(1)
    array([[ 1. , -0.5],
           [-0.5,  1. ]])
    """

    sigma2: Sequence[float]
    correlation: float | Sequence[Sequence[float]]
    mean_one: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma2", _checked_variances(self.sigma2, "sigma2"))
        matrix, count = self._correlation_matrix(), len(self.sigma2)
        if not (
            matrix.shape == (count, count)
            and np.isfinite(matrix).all()
            and np.allclose(matrix, matrix.T)
            and np.allclose(matrix.diagonal(), 1)
            and np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING
        ):
            raise ValueError(
                f"correlation must be a number from {-1 / (count - 1):.4g} to 1, or a symmetric, "
                f"positive semidefinite {count} by {count} matrix with ones on its diagonal; not "
                f"{show(self.correlation)}."
            )
        if np.ndim(self.correlation):
            object.__setattr__(self, "correlation", tuple(map(tuple, matrix.tolist())))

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
            A row for each cluster and a column for each outcome.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.simulate.CorrelatedLogNormal([0.25, 0.25], -0.5).rvs(2, seed=1).round(2)
        array([[1.06, 1.42],
               [1.39, 0.51]])
        """
        sigma2 = np.array(self.sigma2)
        # The symmetric root exists for singular matrices too, and is the same on every platform.
        values, vectors = np.linalg.eigh(self._correlation_matrix())
        root = vectors * np.sqrt(np.where(values > _ROUNDING, values, 0)) @ vectors.T
        normal = np.random.default_rng(seed).standard_normal((size, len(sigma2))) @ root
        return np.exp(np.sqrt(sigma2) * normal - self.mean_one * sigma2 / 2)

    def _correlation_matrix(self) -> Array:
        given = np.asarray(self.correlation, dtype=float)
        return given if given.ndim else np.where(np.eye(len(self.sigma2)), 1, given)
