"""A multicentre trial in which both the risk and the effect of treatment vary by centre."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._core.messages import choose, show
from ._study_design import censor, draw_clusters

_CENTER_SIZES = (
    *(21, 23, 23, 25, 26, 30, 30, 32, 34, 34, 34, 35, 35, 35, 37, 39, 41, 42, 42),
    *(43, 52, 52, 53, 56, 61, 63, 66, 72, 85, 86, 91, 104, 116, 120, 155, 183, 247),
)
_YEARLY_HAZARD = 0.077
# The share treated, the log hazard ratio, and the days of accrual and of further follow-up.
_SETTINGS = {"moderate": (0.7, 0.7, 1065, 2440), "heavy": (0.5, -0.182, 621, 2192)}


def multicenter_trial(
    setting: str = "moderate",
    sigma2: tuple[float, float] = (0.08, 0.08),
    *,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw a trial of 2,323 patients in 37 centres, with a random intercept and a random slope.

    The yearly hazard is ``0.077 exp(a + (beta + b) x)``. Each centre has its own a and b, which are
    independent and normal with mean zero. Patients enter at an even pace, in random order, and are
    censored when the study ends.

    Parameters
    ----------
    setting : {"moderate", "heavy"}
        The amount of censoring. With "moderate", about 40% are censored, 70% are treated and beta
        is 0.7. With "heavy", about 60% are censored, half are treated and beta is -0.182.
    sigma2 : pair of float
        The variances of a and of b. The published study used (0.04, 0.08), (0.08, 0.04),
        (0.08, 0.08) and (0.4, 0.8).
    seed : int or numpy.random.Generator, optional
        The generator, or a seed for one.

    Returns
    -------
    DataFrame
        Columns ``center``, ``time`` in years, ``status``, ``treat`` (x), and the true
        ``random_intercept`` (a) and ``random_slope`` (b).

    References
    ----------
    Cortiñas Abrahantes, J., Legrand, C., Burzykowski, T., Janssen, P., Ducrocq, V. and Duchateau,
    L. (2004). Comparison of different estimation procedures for proportional hazards model with
    random effects. Interuniversity Attraction Pole technical report 0456, section 4.

    Examples
    --------
    The model that generated the data is ``Surv(time, status) ~ treat + (1 + treat | center)``,
    with a correlation of zero.

    >>> import sm_frailty as sf
    >>> trial = sf.simulate.multicenter_trial("moderate", sigma2=(0.08, 0.08), seed=1)
    >>> len(trial), trial["center"].nunique()
    (2323, 37)
    >>> trial[["status", "treat"]].mean().round(2).to_dict()
    {'status': 0.62, 'treat': 0.7}
    """
    treated_share, beta, accrual, follow_up = _SETTINGS[choose("setting", setting, _SETTINGS)]
    variances = np.asarray(sigma2, dtype=float)
    if variances.shape != (2,) or not np.all(np.isfinite(variances) & (variances >= 0)):
        raise ValueError(
            f"sigma2 must give two variances, the intercept's and the slope's, not {show(sigma2)}."
        )
    rng = np.random.default_rng(seed)
    cluster = draw_clusters(None, _CENTER_SIZES, rng)
    size = len(cluster)
    intercept, slope = rng.normal(0, np.sqrt(variances), (len(_CENTER_SIZES), 2))[cluster].T
    treat = (rng.permutation(size) < round(treated_share * size)).astype(int)
    hazard = _YEARLY_HAZARD * np.exp(intercept + (beta + slope) * treat)
    days_to_end = follow_up + accrual * rng.permutation(size) / size
    time, status = censor(rng.exponential(1 / hazard), days_to_end / 365.25)
    outcome = pd.DataFrame({"center": cluster + 1, "time": time, "status": status, "treat": treat})
    return outcome.assign(random_intercept=intercept, random_slope=slope)
