"""Kendall's tau and the median hazard ratio, with confidence intervals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._specification import Component
from ..exceptions import UnsupportedError
from ..prediction.fitted_model import FittedModel
from ..prediction.frailty_terms import choose_frailty, family_at
from ..prediction.intervals import normal_quantile
from .intervals import interval

# For each measure, the map to the whole line on which the delta method works, and its inverse.
_SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "kendall_tau": (special.logit, special.expit),
    "median_hazard_ratio": (lambda x: np.log(np.log(x)), lambda x: np.exp(np.exp(x))),
}


def dependence(
    fitted: FittedModel, alpha: float, method: str, term: str | None, outcome: Any
) -> pd.DataFrame:
    """Give both measures for one frailty."""
    component = choose_frailty(fitted, term, outcome)
    rows = {name: measure(fitted, component, name, alpha, method) for name in _SCALES}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])


def measure(
    fitted: FittedModel, component: Component, name: str, alpha: float, method: str
) -> list[float]:
    """Give one measure's estimate, and the lower and upper end of its interval."""
    params, domains = fitted.params, fitted.spec.domains

    def at(index: int, value: float) -> float:
        moved = params.copy()
        moved[index] = value
        return float(getattr(family_at(fitted, component, moved), name)())

    estimate = float(getattr(family_at(fitted, component, params), name)())
    indices = [fitted.first_frailty + i for i in component.estimated.values()]
    unusable = fitted.lacks_se | fitted.estimate.drifting
    indices = indices[:1] + [i for i in indices[1:] if not unusable[i]]
    if not indices:
        return [estimate, np.nan, np.nan]
    if len(indices) == 1:
        # The measure is monotone in a single parameter, so it maps interval to interval.
        (index,) = indices
        ends = [
            at(index, x) if x in domains[index] and x < 1e6 else np.nan
            for x in interval(fitted, index, alpha, method)
        ]
        return [estimate, *(ends[::-1] if ends[0] > ends[1] else ends)]
    if method != "wald":
        raise UnsupportedError('With the power estimated too, use method="wald", or fix nu.')
    forward, back = _SCALES[name]
    gradient = []
    for i in indices:
        step = 0.02 * min(params[i] - domains[i].lower, domains[i].upper - params[i])
        rise = forward(at(i, params[i] + step)) - forward(at(i, params[i] - step))
        gradient.append(rise / (2 * step))
    variance = gradient @ fitted.cov[np.ix_(indices, indices)] @ gradient
    margin = normal_quantile(alpha) * np.sqrt(variance)
    with np.errstate(over="ignore"):
        return [estimate, back(forward(estimate) - margin), back(forward(estimate) + margin)]
