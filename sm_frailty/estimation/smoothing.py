"""The choice of a spline's penalty weight."""

from collections.abc import Callable

import numpy as np
from scipy import optimize


def choose_smoothing(aic_and_df: Callable[[float], tuple[float, float]], events: float) -> float:
    """Minimise the AIC: down by powers of ten from a straight hazard, then between the best two."""
    exponents, criteria, dfs = [], [], []
    for exponent in np.log10(10 * events) - np.arange(24):
        criterion, df = aic_and_df(10**exponent)
        exponents.append(exponent)
        criteria.append(criterion)
        dfs.append(df)
        # Stop once the penalty has let go of the curve and no longer binds.
        if len(dfs) > 4 and df > dfs[0] + 0.5 and abs(df - dfs[-3]) < 0.01:
            break
    best = int(np.argmin(criteria))
    if best in (0, len(criteria) - 1) or not np.isfinite(criteria[best]):
        return float(10 ** exponents[best])
    refined = optimize.minimize_scalar(
        lambda exponent: min(aic_and_df(10**exponent)[0], 1e300),
        bounds=(exponents[best] - 1, exponents[best] + 1),
        options={"xatol": 0.02},
    )
    return float(10 ** (refined.x if refined.fun < criteria[best] else exponents[best]))
