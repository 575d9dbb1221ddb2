"""Competing risks in patients grouped by centre."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import show
from ..baselines.base import Baseline, Params
from ._outcome_settings import OutcomeSettings
from ._study_design import (
    censor,
    draw_censoring,
    draw_clusters,
    draw_covariates,
    refuse_reserved_names,
)


def competing_risks(
    n_clusters: int | None = None,
    cluster_size: Any = 2,
    *,
    n_causes: int = 2,
    frailty: Any = 1.0,
    cause_frailty: Any = 1.0,
    baseline: str | Baseline | Sequence[str | Baseline] = "exponential",
    baseline_params: Sequence[Params | float] | Mapping[str, float] | float = 1.0,
    coefficients: Mapping[str, Any] | None = None,
    covariates: Mapping[str, Any] | None = None,
    accrual: float = 0.0,
    follow_up: float = np.inf,
    censoring: Any = None,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw first events in which cause k has the hazard ``V W_k h_k(t) exp(x'beta_k)``.

    These are cause-specific hazards. The patients of a centre share V, which acts on every cause,
    and W_k, which acts on cause k alone.

    Wherever values are drawn, give a number, an array, a distribution with ``rvs``, such as one of
    SciPy's, or a function of ``(rng, size)``. Where the causes can differ, a list has one entry for
    each, and anything else applies to all.

    Parameters
    ----------
    n_clusters : int, optional
        The number of centres. Not needed if ``cluster_size`` lists the sizes.
    cluster_size : int, array_like or distribution
        The number of patients in each centre.
    n_causes : int
        The number of causes.
    frailty : distribution
        V, which all causes share within a centre, such as ``Gamma(0.5)``. By default, none.
    cause_frailty : distribution, list or 2-D array
        W. ``CorrelatedGamma`` and ``CorrelatedLogNormal`` draw a centre's values together; any
        other distribution draws them independently. A 2-D array, or a function that gives one,
        has a row for each centre and a column for each cause. By default, none.
    baseline : str, Baseline or list
        The form of each baseline hazard.
    baseline_params : mapping, number or list
        Their parameters, such as ``[{"lambda": 0.1, "rho": 1.5}, ...]`` or ``[(0.1, 1.5), ...]``.
    coefficients : mapping, optional
        For each covariate, its log hazard ratio or a list of them.
    covariates : mapping, optional
        How to draw each covariate. By default, 0 or 1 with equal chance.
    accrual, follow_up : float
        Patients enter uniformly over ``accrual``, and the study ends ``follow_up`` after that.
    censoring : distribution, optional
        The times of random dropout, such as ``scipy.stats.expon(scale=5)``.
    seed : int or numpy.random.Generator, optional
        The generator, or a seed for one.

    Returns
    -------
    DataFrame
        One row per patient. Columns ``center``, ``time``, ``status`` (0 if censored, else the
        cause, from 1), the covariates, and the true V W in ``frailty_1``, ``frailty_2``, ...

    References
    ----------
    Beyersmann, J., Latouche, A., Buchholz, A. and Schumacher, M. (2009). Simulating competing risks
    data in survival analysis. Statistics in Medicine 28, 956-971.

    Examples
    --------
    Treatment lowers the hazard of cause 1 only, and a centre's two frailties are correlated.

    >>> import sm_frailty as sf
    >>> data = sf.simulate.competing_risks(
    ...     n_clusters=30,
    ...     cluster_size=20,
    ...     cause_frailty=sf.simulate.CorrelatedGamma([0.25, 0.25], correlation=0.3),
    ...     baseline_params=[0.2, 0.1],
    ...     coefficients={"treated": [-0.5, 0.0]},
    ...     follow_up=5,
    ...     seed=1,
    ... )
    >>> data.head(3).round(2)
       center  time  status  treated  frailty_1  frailty_2
    0       1  0.39       1        0       0.81       1.01
    1       1  5.00       0        1       0.81       1.01
    2       1  5.00       0        1       0.81       1.01
    """
    if not isinstance(n_causes, Integral) or n_causes < 1:
        raise ValueError(f"n_causes must be a whole number, 1 or more, not {show(n_causes)}.")
    rng, effects = np.random.default_rng(seed), dict(coefficients or {})
    causes = OutcomeSettings(n_causes, "cause")
    hazards = causes.baseline_hazards(baseline, baseline_params)
    cluster = draw_clusters(n_clusters, cluster_size, rng)
    exog = draw_covariates(effects, {} if covariates is None else covariates, len(cluster), rng)
    frailties = causes.draw_frailties(frailty, cause_frailty, cluster[-1] + 1, rng)[:, cluster]
    truth = {f"frailty_{cause}": values for cause, values in enumerate(frailties, 1)}
    refuse_reserved_names(exog, ("center", *truth))

    # The first of independent latent times has the required cause-specific hazards.
    risk = causes.relative_risks(frailties, effects, exog)
    with np.errstate(divide="ignore", over="ignore"):
        baseline_at_event = rng.exponential(size=risk.shape) / risk
    pairs = zip(hazards, baseline_at_event, strict=True)
    latent_times = np.array([hazard.inverse(cumulative) for hazard, cumulative in pairs])
    censoring_time = draw_censoring(len(cluster), accrual, follow_up, censoring, rng)
    time, failed = censor(latent_times.min(axis=0), censoring_time)
    status = failed * (latent_times.argmin(axis=0) + 1)
    outcome = pd.DataFrame({"center": cluster + 1, "time": time, "status": status})
    return outcome.join(exog).assign(**truth)
