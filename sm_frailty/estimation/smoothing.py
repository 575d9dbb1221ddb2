"""The choice of a spline's penalty weight."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

_HOPELESS = 15


def choose_smoothing(aic_and_penalty: Callable[[float], tuple[float, float]]) -> float:
    """Minimise the AIC: up by powers of ten from a free curve, then around the best."""
    slight = 1e-20
    roughness = max(aic_and_penalty(slight)[1] / slight, 1e-6)
    exponents, criteria = np.log10(0.01 / roughness) + np.arange(24), []
    for exponent in exponents:
        criterion, penalty = aic_and_penalty(10**exponent)
        criteria.append(criterion)
        # A penalty that has shrunk again has left a straight line.
        if criterion > min(criteria) + _HOPELESS or (len(criteria) > 2 and penalty < 2e-3):
            break
    best = int(np.argmin(criteria))
    if best in (0, len(criteria) - 1) or not np.isfinite(criteria[best]):
        return float(10 ** exponents[best])
    refined = optimize.minimize_scalar(
        lambda exponent: min(aic_and_penalty(10**exponent)[0], 1e300),
        bounds=(exponents[best] - 1, exponents[best] + 1),
        options={"xatol": 0.02},
    )
    return float(10 ** (refined.x if refined.fun < criteria[best] else exponents[best]))
