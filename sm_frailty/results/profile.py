"""Profile-likelihood intervals and curves."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize, stats

from .._core.messages import warn
from ..exceptions import ConvergenceWarning, UnsupportedError

if TYPE_CHECKING:
    from .core import CoreResults

# Past this on a log-like scale, a bounded parameter is at the end of its range.
_FARTHEST = 12.0


class _RefitError(ArithmeticError):
    pass


def deviance_function(results: CoreResults, index: int) -> Callable[[float], float]:
    """Give twice the fall in log-likelihood as a function of one parameter."""
    if results._spec.weight_type == "sampling":
        raise UnsupportedError(
            "A likelihood with sampling weights has no chi-square calibration. Use Wald intervals "
            "or the bootstrap."
        )
    if not results.converged:
        raise ValueError("The fit did not converge, so there is no maximum to profile from.")
    return results.model._fitter.profile(results._estimate, index)


def profile_interval(results: CoreResults, index: int, alpha: float) -> tuple[float, float]:
    """Find where the deviance reaches the chi-square quantile on each side, or the range ends."""
    deviance, domain = deviance_function(results, index), results._spec.domains[index]
    critical, estimate = stats.norm.isf(alpha / 2), float(results.params[index])

    def excess(value: float) -> float:
        fall = 0.0 if value == estimate else deviance(value)
        if np.isnan(fall):
            raise _RefitError(f"{value:.4g}")
        return float(np.sqrt(np.clip(fall, 0, 1e6)) - critical)

    limits = []
    for end, wald in zip(
        (domain.lower, domain.upper), results._interval(index, alpha, "wald"), strict=True
    ):
        try:
            limits.append(_limit(excess, results, index, end, wald))
        except _RefitError as error:
            name = results._spec.names[index]
            warn(
                f"The refit with {name} held at {error} did not converge; that limit is NaN.",
                ConvergenceWarning,
            )
            limits.append(np.nan)
    return limits[0], limits[1]


def _limit(
    excess: Callable[[float], float], results: CoreResults, index: int, end: float, wald: float
) -> float:
    domain, estimate = results._spec.domains[index], float(results.params[index])
    if estimate == end or (
        results._estimate.drifting[index] and np.isinf(end) and estimate * end > 0
    ):
        return end

    def natural(x: float) -> float:
        return float(domain.natural(x))

    with np.errstate(all="ignore"):
        here, goal = np.clip([domain.working(estimate), domain.working(end)], -1e300, 1e300)
        step = abs(domain.working(wald) - here)
    if end in domain.edges:
        return (
            end
            if excess(end) <= 0
            else natural(optimize.brentq(lambda x: excess(natural(x)), goal, here, rtol=1e-8))
        )
    bounded = np.isfinite(domain.lower)
    if results._estimate.drifting[index] or not 0 < step < np.inf:
        step = 0.05 if bounded else abs(estimate) / 8
    if bounded:
        here = float(np.clip(here, -_FARTHEST, _FARTHEST)) if np.isfinite(domain.upper) else here
        step = min(step, 0.5)
    inner = here
    for _ in range(40):
        outer = inner + np.copysign(step, goal - here)
        if excess(natural(outer)) > 0:
            return natural(
                optimize.brentq(lambda x: excess(natural(x)), inner, outer, xtol=1e-7 * step)
            )
        inner, step = outer, 1.5 * step
        if (
            (domain.edges or np.isfinite(domain.upper))
            and abs(inner) > _FARTHEST * 0.6
            and abs(inner) > abs(here)
        ):
            break
    return end
