"""Confidence intervals for the parameters, by Wald's method or the profile likelihood."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from .._core.messages import check_alpha, choose, warn
from ..exceptions import ConvergenceWarning, UnsupportedError
from ..prediction.fitted_model import FittedModel
from ..prediction.intervals import normal_quantile
from .design_effects import design_effects, ignored_design, warn_of_ignored_design

# Past this on a log-like scale, a bounded parameter is at the end of its range.
_FARTHEST = 12.0


class _RefitError(ArithmeticError):
    pass


def interval(fitted: FittedModel, index: int, alpha: float, method: str) -> tuple[float, float]:
    """Give the confidence interval of the parameter at a position."""
    check_alpha(alpha)
    if choose("method", method, ("wald", "profile")) == "profile":
        return _profile_interval(fitted, index, alpha)
    margin = normal_quantile(alpha) * fitted.bse[index]
    return fitted.spec.domains[index].wald_interval(fitted.params[index], margin)


def conf_int(
    fitted: FittedModel, alpha: float, params: Sequence[str | int] | str | None, method: str
) -> pd.DataFrame:
    """Give the confidence intervals of some parameters, named or by position; None is all."""
    names = fitted.spec.names
    wanted = names if params is None else [params] if isinstance(params, str) else params
    indices = [fitted.position(x) if isinstance(x, str) else int(x) for x in wanted]
    ends = np.reshape([interval(fitted, i, alpha, method) for i in indices], (-1, 2))
    return pd.DataFrame(ends, index=[names[i] for i in indices])


def hazard_ratios(fitted: FittedModel, alpha: float, method: str) -> pd.DataFrame:
    """Give the exponentials of the coefficients and of their confidence intervals."""
    names = fitted.spec.fe_names
    ends = conf_int(fitted, alpha, names, method)
    logs = {"hazard_ratio": fitted.params[: len(names)], "lower": ends[0], "upper": ends[1]}
    with np.errstate(over="ignore"):
        return np.exp(pd.DataFrame(logs))


def profile_likelihood(fitted: FittedModel, name: str, values: ArrayLike | None) -> pd.Series:
    """Give the largest log-likelihood at each fixed value of a parameter."""
    index = fitted.position(name)
    estimate, domain = fitted.params[index], fitted.spec.domains[index]
    if values is None:
        ends = np.array(_profile_interval(fitted, index, 0.01))
        fallback = estimate + np.array([-1, 1]) * 5 * (abs(estimate) + 1)
        low, high = np.where(np.isfinite(ends), ends, fallback)
        values = np.unique([x for x in (*np.linspace(low, high, 24), estimate) if x in domain])
    grid = np.atleast_1d(np.asarray(values, dtype=float))
    if outside := [value for value in grid if value not in domain]:
        raise ValueError(f"{name} must lie in {domain}, not {outside[0]}.")
    deviance, falls = _deviance_function(fitted, index), np.empty(len(grid))
    # Working outwards from the estimate lets each refit start near its maximum.
    for i in np.argsort(np.abs(grid - estimate)):
        falls[i] = deviance(grid[i])
    return pd.Series(fitted.estimate.llf - falls / 2, index=pd.Index(grid, name=name), name="llf")


def _deviance_function(fitted: FittedModel, index: int) -> Callable[[float], float]:
    """Give twice the fall in log-likelihood as a function of one parameter."""
    if fitted.spec.weight_type == "sampling":
        raise UnsupportedError(
            "A likelihood with sampling weights has no chi-square calibration. Use Wald intervals "
            "or the bootstrap."
        )
    if not fitted.estimate.converged:
        raise ValueError("The fit did not converge, so there is no maximum to profile from.")
    return fitted.model.fitter.profile(fitted.estimate, index)


def _design_effect(fitted: FittedModel, index: int) -> float:
    """Give the factor by which the design inflates the likelihood ratio of a parameter."""
    if not (design := ignored_design(fitted)):
        return 1.0
    if (effects := design_effects(fitted, [index])) is not None:
        return float(effects[0])
    subject = f"The profile interval of {fitted.spec.names[index]}"
    warn_of_ignored_design(subject, design, "bootstrap().conf_int()")
    return 1.0


def _profile_interval(fitted: FittedModel, index: int, alpha: float) -> tuple[float, float]:
    """Solve 2 (llf - profile(value)) = z^2 on each side, or stop where the range ends."""
    deviance, domain = _deviance_function(fitted, index), fitted.spec.domains[index]
    critical = normal_quantile(alpha) * np.sqrt(_design_effect(fitted, index))
    estimate = float(fitted.params[index])

    def excess(value: float) -> float:
        fall = 0.0 if value == estimate else deviance(value)
        if np.isnan(fall):
            raise _RefitError(f"{value:.4g}")
        return float(np.sqrt(np.clip(fall, 0, 1e6)) - critical)

    found = []
    wald = interval(fitted, index, alpha, "wald")
    for end, guess in zip((domain.lower, domain.upper), wald, strict=True):
        try:
            found.append(_root_towards(excess, fitted, index, end, guess))
        except _RefitError as error:
            warn(
                f"The refit with {fitted.spec.names[index]} fixed at {error} did not converge; "
                "that end of the interval is NaN.",
                ConvergenceWarning,
            )
            found.append(np.nan)
    return found[0], found[1]


def _root_towards(
    excess: Callable[[float], float], fitted: FittedModel, index: int, end: float, wald: float
) -> float:
    """Step from the estimate towards one end of the range, until ``excess`` changes sign."""
    domain, estimate = fitted.spec.domains[index], float(fitted.params[index])
    if estimate == end or (
        fitted.estimate.drifting[index] and np.isinf(end) and estimate * end > 0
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
    if fitted.estimate.drifting[index] or not 0 < step < np.inf:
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
