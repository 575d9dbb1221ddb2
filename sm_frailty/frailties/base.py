"""What every frailty family provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.jet import Jet
from .._core.numerics import bisect
from .._core.typing import Array, Smooth
from ..domains import Domain
from ._quantiles import quantiles_from_density

_KERNEL_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))


@dataclass(frozen=True)
class Frailty(ABC):
    """A distribution for the frailty U that multiplies the hazards of a cluster.

    The ``updated_*`` methods describe U given a cluster's history: ``d`` events, and the exposure
    ``s``, which is the sum of its members' cumulative hazards at U = 1. With ``d = s = 0`` they
    describe U itself. All methods broadcast their arguments.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    # The first parameter measures heterogeneity: at zero, U is one.
    domains: ClassVar[dict[str, Domain]]
    # Points from which a fit searches, the most promising first.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((0.5,), (4.0,))

    def __post_init__(self) -> None:
        for name, domain in self.domains.items():
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and value in domain):
                raise ValueError(
                    f"{name} of the {self.label} frailty must be a number in {domain}, "
                    f"not {value!r}."
                )

    @property
    def params(self) -> dict[str, float | None]:
        """The parameters by name. None marks one that is left to be estimated."""
        return {name: getattr(self, name) for name in self.domains}

    def with_params(self, values: Sequence[float] | Array) -> Self:
        """Copy the family with every parameter set, in the order of ``params``."""
        settings: dict[str, Any] = dict(zip(self.domains, map(float, values), strict=True))
        return replace(self, **settings)

    def log_moment(self, d: ArrayLike, s: ArrayLike) -> Any:
        """Compute log E[U^d exp(-sU)], which is log (-1)^d L^(d)(s).

        Parameters
        ----------
        d : array_like
            Order of the derivative: the number of events.
        s : array_like
            Argument of the Laplace transform: the exposure.

        Returns
        -------
        float or ndarray
        """
        return self._checked_jet(d, s).value[()]

    def laplace(self, s: ArrayLike, derivative: ArrayLike = 0) -> Any:
        """Compute the Laplace transform L(s) = E[exp(-sU)], or a derivative of it.

        Parameters
        ----------
        s : array_like
            Non-negative argument.
        derivative : array_like of int
            Order. High orders leave the range of a float; ``log_moment`` does not.

        Returns
        -------
        float or ndarray
        """
        if np.any(np.mod(np.asarray(derivative), 1)):
            raise ValueError("derivative must be a whole number.")
        return (-1.0) ** np.asarray(derivative) * np.exp(self.log_moment(derivative, s))

    def logpdf(self, u: ArrayLike) -> Any:
        """Compute the log density on u > 0. It leaves out any mass at zero."""
        if self._is_degenerate():
            raise ValueError("This frailty is always one, so it has no density.")
        u = np.asarray(u, dtype=float)
        inside = (u > 0) & np.isfinite(u)
        out = np.where(np.isnan(u), np.nan, -np.inf)
        w = np.log(u[inside])
        with np.errstate(all="ignore"):
            out[inside] = self._log_density_of_log(w, *self._values()) - w
        return out[()]

    def pdf(self, u: ArrayLike) -> Any:
        """Compute the density on u > 0. It leaves out any mass at zero."""
        return np.exp(self.logpdf(u))

    def mass_at_zero(self) -> float:
        """Give the probability that a cluster is never at risk."""
        return 0.0

    def rvs(
        self, size: int | tuple[int, ...], seed: int | np.random.Generator | None = None
    ) -> Array:
        """Draw frailties.

        Parameters
        ----------
        size : int or tuple of int
            Shape of the result.
        seed : int or numpy.random.Generator, optional
            The generator, or a seed for one.

        Returns
        -------
        ndarray
        """
        if self._is_degenerate():
            return np.ones(size)
        return self._draw(int(np.prod(size)), np.random.default_rng(seed)).reshape(size)

    def kendall_tau(self) -> float:
        """Compute Kendall's tau between two members of a cluster.

        Two clusters that are both never at risk count as tied.
        """
        if self._is_degenerate():
            return 0.0
        t, step = np.linspace(-5.5, 5.5, 1101, retstep=True)
        log_s = 3 * np.sinh(t)
        integrand = np.exp(2 * (log_s + self.log_moment(1, np.exp(log_s)))) * 3 * np.cosh(t)
        return max(0.0, float(1 - self.mass_at_zero() ** 2 - 4 * step * integrand.sum()))

    def median_hazard_ratio(self) -> float:
        """Compute the median ratio of the larger frailty to the smaller in two random clusters."""
        if self._is_degenerate():
            return 1.0
        count = 20_000
        quantiles = self.updated_quantile((np.arange(count) + 0.5) / count)
        w = np.log(np.maximum(quantiles, 1e-300))
        log_ratio = bisect(
            lambda gap: np.searchsorted(w, w + gap, "right").mean() >= 0.75 * count + 0.5, 0, 600
        )
        return float(np.exp(log_ratio)) if log_ratio < 600 else np.inf

    def updated_mean(self, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute the mean of U after ``d`` events and exposure ``s``."""
        return -self._checked_jet(d, s).first[0][()]

    def updated_variance(self, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute the variance of U after ``d`` events and exposure ``s``."""
        variance = self._checked_jet(d, s).second[0, 0]
        return (np.zeros_like(variance) if self._is_degenerate() else np.maximum(variance, 0))[()]

    def updated_skewness(self, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute the skewness of U after ``d`` events and exposure ``s``."""
        mean, variance = self.updated_mean(d, s), self.updated_variance(d, s)
        with np.errstate(all="ignore"):
            # Raw moments would cancel twice over; a difference of variances cancels once.
            growth = self.updated_variance(np.add(d, 1), s) - variance
            return (variance**2 / mean + mean * growth) / variance**1.5

    def updated_quantile(self, q: ArrayLike, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute quantile ``q`` of U after ``d`` events and exposure ``s``."""
        q, d, s = np.broadcast_arrays(np.asarray(q, dtype=float), *self._history(d, s))
        if not np.all((q > 0) & (q < 1)):
            raise ValueError("q must lie strictly between 0 and 1.")
        if self._is_degenerate():
            return np.ones(q.shape)[()]
        return self._quantile(q.ravel(), d.ravel(), s.ravel()).reshape(q.shape)[()]

    def _values(self) -> list[float]:
        for name, value in self.params.items():
            if value is None:
                raise ValueError(f"Give {name} a value: {type(self).__name__}({name}=...).")
        return [float(getattr(self, name)) for name in self.domains]

    def _is_degenerate(self) -> bool:
        return not any(self._values()[:1])

    def _history(self, d: ArrayLike, s: ArrayLike) -> tuple[Array, Array]:
        events, exposure = np.asarray(d, dtype=float), np.asarray(s, dtype=float)
        for name, values in (("d", events), ("s", exposure)):
            if not np.all(np.isfinite(values) & (values >= 0)):
                raise ValueError(f"{name} must be finite and not negative.")
        self._check_events(events)
        return events, exposure

    def _checked_jet(self, d: ArrayLike, s: ArrayLike) -> Jet:
        return self._jet(*self._history(d, s), self._values())

    def _jet(self, d: Any, s: Any, values: Sequence[float] | Array) -> Jet:
        """Give log M with its derivatives in s (variable 0) and the parameters (1 and 2)."""
        if getattr(d, "shape", None) != getattr(s, "shape", ()):
            d, s = np.broadcast_arrays(d, s)
        out = np.zeros((10, d.size))
        flat = [np.array(part, dtype=float).ravel() for part in (d, s)]
        self._fill(flat[0], flat[1], out, *values)
        out, size = out.reshape((10, *d.shape)), 1 + len(values)
        return Jet(
            out[0, ...],
            {i: out[1 + i, ...] for i in range(size)},
            {pair: out[4 + k, ...] for k, pair in enumerate(_KERNEL_PAIRS) if pair[1] < size},
        )

    def _check_events(self, d: Array) -> None:  # noqa: B027
        """Refuse event counts that the kernel cannot take."""

    def _quantile(self, q: Array, d: Array, s: Array) -> Array:
        return quantiles_from_density(self, q, d, s)

    def _sharpest_feature(self, *values: float) -> tuple[float, float]:
        """Say where the density of log U is narrowest, and how wide it is there."""
        return 0.0, np.sqrt(values[0])

    def _widest_step(self, *values: float) -> float:
        """Give a step in log U that resolves the density away from its sharpest feature."""
        return 0.25

    @abstractmethod
    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        """Run the kernel."""

    @abstractmethod
    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        """Give the log density of log U; the parameters may be jets."""

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw from a distribution that is not degenerate."""
