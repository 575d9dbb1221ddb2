"""What every frailty family provides."""

from __future__ import annotations

from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.jet import Jet, chain, value_of
from .._core.numerics import bisect
from .._core.typing import Array, Smooth
from .._core.user_formulas import evaluate, overrides
from ..domains import Domain
from ..exceptions import UnsupportedError
from . import _from_formulas
from ._quantiles import quantiles_from_density

# The second derivatives that a kernel writes, in the variables (s, first and second parameter).
_KERNEL_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))


@dataclass(frozen=True)
class Frailty(ABC):
    """A distribution for the frailty U that multiplies the hazards of a cluster.

    Give a family its parameters to compute with it, or leave them out to have a model estimate
    them. The ``updated_*`` methods give the posterior of U after ``d`` events and the exposure
    ``s``, and with ``d = s = 0`` they describe U itself. All methods broadcast their arguments.

    To write your own, subclass this as a frozen dataclass with a field for each parameter,
    ``domains`` and ``log_moment_formula``. That is enough to fit. Quantiles of U, random draws and
    interval censoring also need ``log_density_formula``.

    Attributes
    ----------
    domains : dict
        The name of each parameter, in order, with its range from ``sm_frailty.domains``. The first
        measures heterogeneity: when it is zero, U is one.
    name, label : str
        Its name in code and in summaries. Both default to the name of the class.
    starts : tuple of tuple of float
        Parameter values from which a fit searches, the most promising first. Optional.

    References
    ----------
    Duchateau, L. and Janssen, P. (2008). The Frailty Model. Springer.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> from scipy.special import gammaln
    >>> @dataclass(frozen=True)
    ... class MyGamma(sf.frailties.Frailty):
    ...     theta: float | None = None
    ...     domains = {"theta": sf.domains.VARIANCE}
    ...
    ...     def log_moment_formula(self, d, s, theta):
    ...         moment = gammaln(1 / theta + d) - gammaln(1 / theta) + d * np.log(theta)
    ...         return moment - (1 / theta + d) * np.log1p(theta * s)
    >>> print(f"{MyGamma(0.5).kendall_tau():.3f}")
    0.200
    """

    name: ClassVar[str]
    label: ClassVar[str]
    domains: ClassVar[dict[str, Domain]]
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((0.5,), (4.0,))

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if overrides(cls, Frailty, "log_moment_formula"):
            cls.name = vars(cls).get("name", cls.__name__)
            cls.label = vars(cls).get("label", cls.name)
            if "domains" in vars(cls) and "starts" not in vars(cls):
                ranges = cls.domains.values()
                cls.starts = tuple(tuple(float(d.natural(x)) for d in ranges) for x in (0.6, 1.3))

    def __post_init__(self) -> None:
        has, kind = partial(overrides, type(self), Frailty), type(self).__name__
        if not (has("log_moment_formula") or has("_fill")):
            raise TypeError(f"{kind} needs log_moment_formula(self, d, s, *params).")
        if has("_fill") and (has("log_moment_formula") or has("log_density_formula")):
            raise TypeError(f"{kind} would ignore its formulas. Subclass Frailty itself.")
        if has("log_moment_formula"):
            _from_formulas.check_definition(self)
            _from_formulas.check_formulas(self, has("log_density_formula"))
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
        """Copy the family with every parameter set.

        Parameters
        ----------
        values : sequence of float
            In the order of ``params``.

        Returns
        -------
        Frailty

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.frailties.PVF().with_params([0.5, 0.75])
        PVF(theta=0.5, nu=0.75)
        """
        settings: dict[str, Any] = dict(zip(self.domains, map(float, values), strict=True))
        return replace(self, **settings)

    def log_moment(self, d: ArrayLike, s: ArrayLike) -> Any:
        """Compute log M(d, s) = log E[U^d exp(-sU)], the frailty's part of a cluster's likelihood.

        M is (-1)^d times the d-th derivative of the Laplace transform at s.

        Parameters
        ----------
        d : array_like
            The cluster's number of events.
        s : array_like
            Its exposure: the sum of its members' cumulative hazards at U = 1.

        Returns
        -------
        float or ndarray

        References
        ----------
        Hougaard, P. (2000). Analysis of Multivariate Survival Data. Springer.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=1).log_moment([0, 1], s=1).round(3))
        [-0.693 -1.386]
        """
        return self._checked_jet(d, s).value[()]

    def laplace(self, s: ArrayLike, derivative: ArrayLike = 0) -> Any:
        """Compute the Laplace transform L(s) = E[exp(-sU)], or a derivative of it.

        L(H(t)) is the survival of a population whose cumulative hazard is H(t) at U = 1.

        Parameters
        ----------
        s : array_like
            The argument, zero or more.
        derivative : array_like of int, default 0
            The order. High orders overflow a float; ``log_moment`` does not.

        Returns
        -------
        float or ndarray

        References
        ----------
        Hougaard, P. (1984). Life table methods for heterogeneous populations: distributions
        describing the heterogeneity. Biometrika, 71, 75-83.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=1).laplace([1, 3]).round(3))
        [0.5  0.25]
        """
        if np.any(np.mod(np.asarray(derivative), 1)):
            raise ValueError("derivative must be a whole number.")
        return (-1.0) ** np.asarray(derivative) * np.exp(self.log_moment(derivative, s))

    def logpdf(self, u: ArrayLike) -> Any:
        """Compute the log density of U, leaving out any mass at zero.

        Parameters
        ----------
        u : array_like
            Values of the frailty.

        Returns
        -------
        float or ndarray
            Minus infinity unless ``u`` is positive.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=1).logpdf([1, 2]).round(3))
        [-1. -2.]
        """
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
        """Compute the density of U, leaving out any mass at zero.

        Parameters
        ----------
        u : array_like
            Values of the frailty.

        Returns
        -------
        float or ndarray
            Zero unless ``u`` is positive.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=1).pdf([1, 2]).round(3))
        [0.368 0.135]
        """
        return np.exp(self.logpdf(u))

    def mass_at_zero(self) -> float:
        """Give P(U = 0), the probability that a cluster is never at risk.

        Returns
        -------
        float
            Zero for every built-in family but the compound Poisson.

        References
        ----------
        Aalen, O. O. (1992). Modelling heterogeneity in survival analysis by the compound
        Poisson distribution. Annals of Applied Probability, 2, 951-972.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> sf.frailties.Gamma(theta=1).mass_at_zero()
        0.0
        """
        return 0.0

    def rvs(
        self, size: int | tuple[int, ...], seed: int | np.random.Generator | None = None
    ) -> Array:
        """Draw random frailties.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result.
        seed : int or numpy.random.Generator, optional
            The generator, or a seed for one.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import sm_frailty as sf
        >>> draws = sf.frailties.Gamma(theta=0.5).rvs(20_000, seed=1)
        >>> print(f"mean {draws.mean():.1f}, variance {draws.var():.1f}")
        mean 1.0, variance 0.5
        """
        if self._is_degenerate():
            return np.ones(size)
        return self._draw(int(np.prod(size)), np.random.default_rng(seed)).reshape(size)

    def kendall_tau(self) -> float:
        """Compute Kendall's tau between the event times of two members of a cluster.

        It is 1 - 4 times the integral of s L'(s)^2, and unlike the parameters it can be compared
        across families. Two clusters that are both never at risk count as tied.

        Returns
        -------
        float
            From 0, for independence, to 1.

        References
        ----------
        Oakes, D. (1989). Bivariate survival models induced by frailties. Journal of the
        American Statistical Association, 84, 487-493.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(f"{sf.frailties.InverseGaussian(theta=2).kendall_tau():.3f}")
        0.298
        """
        if self._is_degenerate():
            return 0.0
        # The trapezoid rule in t, where log s = 3 sinh(t), spans s from 1e-159 to 1e159.
        t, step = np.linspace(-5.5, 5.5, 1101, retstep=True)
        log_s = 3 * np.sinh(t)
        integrand = np.exp(2 * (log_s + self.log_moment(1, np.exp(log_s)))) * 3 * np.cosh(t)
        return max(0.0, float(1 - self.mass_at_zero() ** 2 - 4 * step * integrand.sum()))

    def median_hazard_ratio(self) -> float:
        """Compute the median ratio of the larger frailty to the smaller in two random clusters.

        It puts the heterogeneity on the scale of a covariate's hazard ratio.

        Returns
        -------
        float
            One or more.

        References
        ----------
        Austin, P. C., Wagner, P. and Merlo, J. (2017). The median hazard ratio: a useful
        measure of variance and general contextual effects in multilevel survival analysis.
        Statistics in Medicine, 36, 928-938.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(f"{sf.frailties.PVF(theta=1, nu=1).median_hazard_ratio():.1f}")
        3.0
        """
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
        """Compute the posterior mean of U, M(d + 1, s) / M(d, s): a cluster's predicted frailty.

        Parameters
        ----------
        d : array_like
            The cluster's number of events.
        s : array_like
            Its exposure: the sum of its members' cumulative hazards at U = 1.

        Returns
        -------
        float or ndarray

        References
        ----------
        Hougaard, P. (2000). Analysis of Multivariate Survival Data. Springer.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=0.5).updated_mean(d=[0, 4], s=2).round(3))
        [0.5 1.5]
        """
        return -self._checked_jet(d, s).first[0][()]

    def updated_variance(self, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute the posterior variance of U, the second derivative of log M(d, s) in s.

        Parameters
        ----------
        d : array_like
            The cluster's number of events.
        s : array_like
            Its exposure: the sum of its members' cumulative hazards at U = 1.

        Returns
        -------
        float or ndarray

        References
        ----------
        Hougaard, P. (2000). Analysis of Multivariate Survival Data. Springer.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=0.5).updated_variance(d=[0, 4], s=2).round(3))
        [0.125 0.375]
        """
        variance = self._checked_jet(d, s).second[0, 0]
        return (np.zeros_like(variance) if self._is_degenerate() else np.maximum(variance, 0))[()]

    def updated_skewness(self, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute the posterior skewness of U: its third central moment over the variance^1.5.

        Parameters
        ----------
        d : array_like
            The cluster's number of events.
        s : array_like
            Its exposure: the sum of its members' cumulative hazards at U = 1.

        Returns
        -------
        float or ndarray

        References
        ----------
        Hougaard, P. (2000). Analysis of Multivariate Survival Data. Springer.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=1).updated_skewness(d=[0, 3], s=2).round(3))
        [2. 1.]
        """
        mean, variance = self.updated_mean(d, s), self.updated_variance(d, s)
        with np.errstate(all="ignore"):
            # Raw moments would cancel twice over; a difference of variances cancels once.
            growth = self.updated_variance(np.add(d, 1), s) - variance
            return (variance**2 / mean + mean * growth) / variance**1.5

    def updated_quantile(self, q: ArrayLike, d: ArrayLike = 0, s: ArrayLike = 0) -> Any:
        """Compute posterior quantiles of U, which give an interval for a cluster's frailty.

        Parameters
        ----------
        q : array_like
            Probabilities, strictly between 0 and 1.
        d : array_like
            The cluster's number of events.
        s : array_like
            Its exposure: the sum of its members' cumulative hazards at U = 1.

        Returns
        -------
        float or ndarray

        References
        ----------
        Hougaard, P. (2000). Analysis of Multivariate Survival Data. Springer.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> print(sf.frailties.Gamma(theta=1).updated_quantile([0.025, 0.975], d=0, s=1).round(3))
        [0.013 1.844]
        """
        q, d, s = np.broadcast_arrays(np.asarray(q, dtype=float), *self._checked_history(d, s))
        if not np.all((q > 0) & (q < 1)):
            raise ValueError("q must lie strictly between 0 and 1.")
        if self._is_degenerate():
            return np.ones(q.shape)[()]
        return self._quantile(q.ravel(), d.ravel(), s.ravel()).reshape(q.shape)[()]

    def log_moment_formula(self, d: Array, s: Smooth, *params: Smooth) -> Smooth:
        """Define log E[U^d exp(-sU)]. Override this in your family; to compute, use ``log_moment``.

        A fit passes ``s`` and parameters that carry exact derivatives. So apply to them only
        arithmetic, NumPy's ``exp``, ``expm1``, ``log``, ``log1p``, ``sqrt``, ``square``, ``sin``,
        ``cos``, ``sinh``, ``cosh`` and ``tanh``, and SciPy's ``gammaln``, ``log_expit`` and
        ``log_ndtr``. Work in logarithms, since a cluster can have thousands of events.

        Parameters
        ----------
        d : ndarray
            Each cluster's number of events. Weights can make it fractional.
        s : ndarray
            Each cluster's exposure.
        *params
            One argument for each entry of ``domains``. The first is never zero.

        Returns
        -------
        ndarray

        References
        ----------
        Hougaard, P. (2000). Analysis of Multivariate Survival Data. Springer.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> from dataclasses import dataclass
        >>> import numpy as np
        >>> @dataclass(frozen=True)
        ... class TwoPoint(sf.frailties.Frailty):
        ...     '''Log U is -sd or +sd, with equal probability.'''
        ...
        ...     variance: float | None = None
        ...     domains = {"variance": sf.domains.VARIANCE}
        ...
        ...     def log_moment_formula(self, d, s, variance):
        ...         sd = np.sqrt(variance)
        ...         return np.log(np.cosh(d * sd - s * np.sinh(sd))) - s * np.cosh(sd)
        >>> print(f"{TwoPoint(1.0).updated_mean():.3f}")
        1.543
        """
        return chain(self._jet(d, value_of(s), [value_of(x) for x in params]), [s, *params])

    def log_density_formula(self, u: Array, *params: Smooth) -> Smooth:
        """Define the log density of U. Override this in your family; to compute, use ``logpdf``.

        Quantiles, intervals for the clusters' frailties, random draws and interval censoring need
        it. The parameters take the same functions as in ``log_moment_formula``.

        Parameters
        ----------
        u : ndarray
            Positive values of the frailty.
        *params
            One argument for each entry of ``domains``. The first is never zero.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import sm_frailty as sf
        >>> import numpy as np
        >>> print(sf.frailties.Gamma().log_density_formula(np.array([1.0, 2.0]), 1.0).round(3))
        [-1. -2.]
        """
        if not overrides(type(self), Frailty, "_log_density_of_log"):
            raise UnsupportedError(
                f"This needs the density of the {self.label} frailty. Give {type(self).__name__} a "
                "log_density_formula(self, u, *params)."
            )
        return self._log_density_of_log(np.log(u), *params) - np.log(u)

    def _values(self) -> list[float]:
        """Give the parameters' values, which must all be set."""
        unset = [name for name, value in self.params.items() if value is None]
        if unset:
            raise ValueError(f"Give {unset[0]} a value: {type(self).__name__}({unset[0]}=...).")
        return [float(getattr(self, name)) for name in self.domains]

    def _is_degenerate(self) -> bool:
        """Say whether U is always one."""
        return not any(self._values()[:1])

    def _checked_history(self, d: ArrayLike, s: ArrayLike) -> tuple[Array, Array]:
        """Check a user's numbers of events and exposures."""
        events, exposure = np.asarray(d, dtype=float), np.asarray(s, dtype=float)
        for name, values in (("d", events), ("s", exposure)):
            if not np.all(np.isfinite(values) & (values >= 0)):
                raise ValueError(f"{name} must be finite and not negative.")
        self._check_events(events)
        return events, exposure

    def _checked_jet(self, d: ArrayLike, s: ArrayLike) -> Jet:
        return self._jet(*self._checked_history(d, s), self._values())

    def _jet(self, d: Any, s: Any, values: Sequence[float] | Array) -> Jet:
        """Give log M with its derivatives in s (variable 0) and then the parameters."""
        if getattr(d, "shape", None) != getattr(s, "shape", ()):
            d, s = np.broadcast_arrays(d, s)
        if overrides(type(self), Frailty, "log_moment_formula"):
            return _from_formulas.log_moment_jet(self, d, s, values)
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

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        """Run a compiled kernel, in place of ``log_moment_formula``.

        ``out`` has the shape (10, cells). Row 0 gets log M, rows 1 to 3 its derivatives in s and up
        to two parameters, and rows 4 to 9 the upper triangle of its Hessian.
        """
        raise NotImplementedError

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        """Give the log density of w = log U; the parameters may be jets."""
        return evaluate(self.log_density_formula, np.exp(w), *values) + w

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw from a distribution that is not degenerate; by default, through its quantiles."""
        return self.updated_quantile(rng.uniform(1e-12, 1, size))
