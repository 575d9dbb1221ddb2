"""Baselines that are a non-negative combination of fixed curves."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy.interpolate import BSpline

from .._core.jet import Jet, chain, value_of
from .._core.numerics import gauss_panels
from .._core.typing import Array, Smooth
from ..domains import NON_NEGATIVE, POSITIVE, Domain
from ..exceptions import DataError
from .base import Baseline


def _count_or_points(name: str, setting: Any, fewest: int) -> int | tuple[float, ...]:
    if isinstance(setting, Integral) and fewest <= int(setting) <= 100:
        return int(setting)
    points = np.asarray(setting, dtype=float)
    if points.ndim != 1 or not np.all(np.isfinite(points) & (np.diff(points, prepend=-1e-300) > 0)):
        raise ValueError(
            f"{name} must be a count from {fewest} to 100, or a list of increasing, finite, "
            f"non-negative times; not {setting!r}."
        )
    return tuple(points.tolist())


@lru_cache
def _m_splines(points: tuple[float, ...]) -> tuple[Any, Any]:
    """Give the cubic M-splines on some knots, and their integrals."""
    knots = np.pad(points, 3, mode="edge")
    basis = BSpline(knots, np.diag(4 / (knots[4:] - knots[:-4])), 3)
    return basis, basis.antiderivative()


@dataclass(frozen=True)
class _BasisExpansion(Baseline):
    has_multiplier = allows_event_at_zero = True

    @abstractmethod
    def _curves(self, t: Array, integrated: bool) -> Array:
        """Evaluate the curves, or their integrals from zero, one to a row."""

    def _combine(self, curves: Array, working: Sequence[Smooth]) -> Smooth:
        weights = self._to_natural(working)
        total = np.array([value_of(weight) for weight in weights]) @ curves
        return chain(Jet(total, dict(enumerate(curves)), {}), weights)

    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        return self._combine(self._curves(t, True), working)

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        return np.log(self._combine(self._curves(t, False), working))

    def _time_unit(self, typical: float) -> float:
        # The knots are in the user's unit, and a change of unit only shifts the parameters.
        return 1.0


@dataclass(frozen=True)
class Piecewise(_BasisExpansion):
    """A hazard that is constant between cuts: ``lambda1`` up to and at the first, and so on.

    Without covariates or a frailty, each estimate is the piece's events divided by its time at
    risk. With many cuts, the coefficients approach those of a Cox model.

    Parameters
    ----------
    cuts : int or sequence of float, default 4
        The times at which the hazard changes, or how many to place at the quantiles of each
        stratum's event times.

    References
    ----------
    Friedman, M. (1982). Piecewise exponential models for survival data with covariates.
    Annals of Statistics, 10, 101-113.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.baselines.Piecewise([2]).cumulative_hazard([1, 3], [0.1, 0.5]).round(3))
    [0.1 0.7]
    """

    cuts: int | Sequence[float] = 4

    name = "piecewise"
    label = "piecewise constant"

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", _count_or_points("cuts", self.cuts, 0))

    @property
    def domains(self) -> dict[str, Domain]:
        """The range of each parameter."""
        return {f"lambda{k}": POSITIVE for k in range(1, len(self._edges()))}

    def _edges(self) -> Array:
        if isinstance(self.cuts, int):
            raise ValueError("Give the cuts as a list of times; only a fit can place them.")
        return np.r_[0, self.cuts, np.inf]

    def _adapted(self, event_times: Array, first: float, last: float) -> Self:
        if isinstance(self.cuts, int):
            levels = np.arange(1, self.cuts + 1) / (self.cuts + 1)
            cuts = np.unique(np.quantile(event_times, levels, method="lower"))
            return replace(self, cuts=cuts[(cuts > first) & (cuts < event_times.max())].tolist())
        edges = self._edges()
        empty = (edges[1:] <= first) | (edges[:-1] >= last)
        if empty.any():
            k = empty.argmax()
            raise DataError(
                f"Nobody is at risk in the piece ({edges[k]:g}, {edges[k + 1]:g}]: follow-up runs "
                f"from {first:g} to {last:g}. Keep the cuts inside that span."
            )
        return self

    def _curves(self, t: Array, integrated: bool) -> Array:
        edges = self._edges()[:, None]
        if integrated:
            return np.clip(t, edges[:-1], edges[1:]) - edges[:-1]
        return 1.0 * (np.searchsorted(edges[1:, 0], t) == np.arange(len(edges) - 1)[:, None])

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        curves = self._curves(t, False)
        total = np.array([value_of(x) for x in working]) @ curves
        return chain(Jet(total, dict(enumerate(curves)), {}), working)

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        return [x + log_factor for x in working]

    def _starts(self, log_rate: float) -> list[list[float]]:
        return [[log_rate] * len(self.domains)]


@dataclass(frozen=True)
class Spline(_BasisExpansion):
    """A hazard made of cubic M-splines, fitted with a penalty on its squared second derivative.

    Each coefficient, ``c1``, ``c2`` and so on, is the cumulative hazard that its spline carries.
    Outside the knots the hazard stays at its value on the nearer end.

    Parameters
    ----------
    knots : int or sequence of float, default 7
        The knots, both ends included, or how many to place: the ends at the ends of follow-up, and
        the rest at the quantiles of each stratum's event times.
    smoothing : float, optional
        The weight of the penalty, free of the unit of time; zero is no penalty. By default it is
        chosen to minimise the AIC.

    References
    ----------
    Joly, P., Commenges, D. and Letenneur, L. (1998). A penalized likelihood approach for
    arbitrarily censored and truncated data: application to age-specific incidence of
    dementia. Biometrics, 54, 185-194.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> spline = sf.baselines.Spline(knots=[0, 5, 10])
    >>> spline.param_names
    ['c1', 'c2', 'c3', 'c4', 'c5']
    >>> print(spline.cumulative_hazard(10, [0.1, 0.2, 0.3, 0.2, 0.1]).round(3))
    0.9
    """

    knots: int | Sequence[float] = 7
    smoothing: float | None = None

    name = "spline"
    label = "M-spline"

    def __post_init__(self) -> None:
        knots = _count_or_points("knots", self.knots, 2)
        if not isinstance(knots, int) and len(knots) < 2:
            raise ValueError("knots must include at least the two ends.")
        weight = self.smoothing
        if weight is not None and not (isinstance(weight, Real) and 0 <= weight < np.inf):
            raise ValueError(f"smoothing must be a number, zero or more, not {weight!r}.")
        object.__setattr__(self, "knots", knots)

    @property
    def domains(self) -> dict[str, Domain]:
        """The range of each parameter."""
        return {f"c{k}": NON_NEGATIVE for k in range(1, len(self._points()) + 3)}

    def _points(self) -> Array:
        if isinstance(self.knots, int):
            raise ValueError("Give the knots as a list of times; only a fit can place them.")
        return np.array(self.knots)

    def _adapted(self, event_times: Array, first: float, last: float) -> Self:
        if not isinstance(self.knots, int):
            return self
        inner = np.quantile(event_times, np.linspace(0, 1, self.knots)[1:-1])
        return replace(self, knots=np.unique(np.r_[first, inner, last]).tolist())

    def _curves(self, t: Array, integrated: bool) -> Array:
        (basis, integral), (first, last) = _m_splines(self.knots), self._points()[[0, -1]]
        inside = np.clip(t, first, last)
        curves = basis(inside)
        if integrated:
            outside = curves * (t - inside)[:, None] + basis(first) * first
            curves = integral(inside) + outside
        return np.ascontiguousarray(curves.T)

    def _roughness(self) -> Array:
        """Give F, such that |F c|^2 is the integral of h''(t)^2 times the knots' range^5."""
        points = self._points()
        nodes, weights = gauss_panels(points, 2)
        curvature = _m_splines(self.knots)[0].derivative(2)(nodes)
        return np.sqrt((points[-1] - points[0]) ** 5 * weights)[:, None] * curvature

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        return [x * np.exp(0.5 * log_factor) for x in working]

    def _starts(self, log_rate: float) -> list[list[float]]:
        knots = np.pad(self._points(), 3, mode="edge")
        return [np.sqrt(np.exp(log_rate) * (knots[4:] - knots[:-4]) / 4).tolist()]
