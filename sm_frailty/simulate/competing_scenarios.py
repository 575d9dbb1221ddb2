"""The published simulation scenarios for competing risks with correlated centre frailties."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._core.messages import choose, show
from .._core.typing import Array
from ._study_design import draw
from .correlated import CorrelatedGamma, CorrelatedLogNormal


def _lognormal_with_moments(theta: tuple[float, float], correlation: float) -> CorrelatedLogNormal:
    """Build mean-one frailties from their variances and correlation, not those of their logs."""
    sigma2 = np.log1p(theta)
    covariance = np.log1p(correlation * np.sqrt(np.prod(theta)))
    return CorrelatedLogNormal(sigma2.tolist(), float(covariance / np.sqrt(sigma2.prod())), True)


def competing_risks_scenario(name: str = "B") -> dict[str, Any]:
    """Return the arguments of ``competing_risks`` for a published study of correlated frailties.

    There are 2,700 patients in centres of equal size, two causes with Weibull hazards, no
    covariates, and uniform censoring between 9 and 14 years. The frailties have mean one.

    Parameters
    ----------
    name : {"A", "B", "C", "D", "E", "F"}
        A to D have 5, 15, 30 and 50 centres, and additive gamma frailties with variances 0.25 and
        correlation 0.3. E and F have 15 centres, and lognormal frailties that no additive gamma can
        match: variances 0.1 and 0.3 with correlation 0.8, and 0.25 with correlation -0.3.

    Returns
    -------
    dict
        Use it as ``competing_risks(**scenario, seed=1)``.

    References
    ----------
    Rueten-Budde, A. J., Putter, H. and Fiocco, M. (2018). Investigating hospital heterogeneity with
    a competing risks frailty model. Statistics in Medicine 38, 269-288.
    The scenarios are in section 2.6 and Table 2.4 of the first author's thesis (Leiden, 2020).

    Examples
    --------
    >>> import sm_frailty as sf
    >>> scenario = sf.simulate.competing_risks_scenario("B")
    >>> scenario["cause_frailty"]
    CorrelatedGamma(theta=(0.25, 0.25), correlation=0.3)
    >>> data = sf.simulate.competing_risks(**scenario, seed=1)
    >>> len(data), data["center"].nunique()
    (2700, 15)
    """
    gamma = CorrelatedGamma((0.25, 0.25), 0.3)
    scenarios = {
        "A": (5, gamma),
        "B": (15, gamma),
        "C": (30, gamma),
        "D": (50, gamma),
        "E": (15, _lognormal_with_moments((0.1, 0.3), 0.8)),
        "F": (15, _lognormal_with_moments((0.25, 0.25), -0.3)),
    }
    n_clusters, frailty = scenarios[choose("scenario", name, scenarios)]
    return {
        "n_clusters": n_clusters,
        "cluster_size": 2700 // n_clusters,
        "cause_frailty": frailty,
        "baseline": "weibull",
        "baseline_params": [{"lambda": rate, "rho": 1.01} for rate in (0.05, 0.03)],
        "accrual": 5.0,
        "follow_up": 9.0,
    }


def profiling_scenario(
    n_clusters: int = 50,
    cluster_size: Any = None,
    correlation: float = -0.5,
    *,
    first_center: tuple[int, float, float] | None = None,
    centers_seed: int | None = None,
) -> dict[str, Any]:
    """Return the arguments of ``competing_risks`` for a published study of centre profiling.

    Both causes have a baseline hazard of one, and follow-up ends at 0.4. A standard normal ``x``
    has the coefficients 0.5 and 1.25. The centres' log frailties are normal with variances 0.25.

    Parameters
    ----------
    n_clusters : int
        The number of centres. Tables 1 and 2 use 50 and 100.
    cluster_size : int, array_like or distribution, optional
        Tables 1 and 2 use 20 and 50. By default, as in Tables 3 and 4, sizes are normal with mean
        100 and standard deviation 40, and at least 20.
    correlation : float
        The correlation of a centre's two log frailties. Tables 1 and 2 also use 0.
    first_center : tuple, optional
        For Table 3: the size and the two log frailties of centre 1, which are then not drawn.
    centers_seed : int, optional
        For Table 4: draw the centres' sizes and frailties once, from this seed, so that every data
        set has the same centres.

    Returns
    -------
    dict
        Use it as ``competing_risks(**scenario, seed=1)``.

    References
    ----------
    Dharmarajan, S. H., Schaubel, D. E. and Saran, R. (2018). Evaluating center performance in the
    competing risks setting: application to outcomes of wait-listed end-stage renal disease
    patients. Biometrics 74, 289-299, section 4.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> scenario = sf.simulate.profiling_scenario(n_clusters=50, cluster_size=20)
    >>> data = sf.simulate.competing_risks(**scenario, seed=1)
    >>> data["status"].value_counts().sort_index().to_dict()
    {0: 436, 1: 274, 2: 290}
    """
    sizes = _uneven_sizes if cluster_size is None else cluster_size
    frailty: Any = CorrelatedLogNormal((0.25, 0.25), correlation)
    if first_center is not None:
        if np.shape(first_center) != (3,):
            raise ValueError(
                f"first_center must give a size and two log frailties, not {show(first_center)}."
            )
        sizes = partial(_sizes_after, first_center[0], sizes)
        frailty = partial(_frailties_after, np.exp(first_center[1:]), frailty)
    if centers_seed is not None:
        rng = np.random.default_rng(centers_seed)
        sizes = draw(sizes, n_clusters, rng, "cluster_size").astype(float).tolist()
        frailty = frailty(rng, n_clusters) if callable(frailty) else frailty.rvs(n_clusters, rng)
    return {
        "n_clusters": n_clusters,
        "cluster_size": sizes,
        "cause_frailty": frailty,
        "baseline": "exponential",
        "baseline_params": [1.0, 1.0],
        "coefficients": {"x": [0.5, 1.25]},
        "covariates": {"x": stats.norm()},
        "follow_up": 0.4,
    }


def _uneven_sizes(rng: np.random.Generator, size: int) -> Array:
    return np.maximum(rng.normal(100, 40, size).round(), 20)


def _sizes_after(first: int, others: Any, rng: np.random.Generator, size: int) -> Array:
    """Fix the first centre's size, and draw the others."""
    return np.r_[first, draw(others, size, rng, "cluster_size")[1:]]


def _frailties_after(
    first: Array, others: CorrelatedLogNormal, rng: np.random.Generator, size: int
) -> Array:
    """Fix the first centre's frailties, and draw the others."""
    return np.vstack([first, others.rvs(size - 1, rng)])


def registry_scenario() -> dict[str, Any]:
    """Return the arguments of ``competing_risks`` for a registry of kidney patients.

    There are 11,759 patients on a waiting list in 58 centres. Cause 1 is transplantation and cause
    2 is death; on average 20.5% and 9.5% are seen to have them, within three years. The log
    frailties have variances 0.619 and 0.031, and correlation 0.21.

    Those figures are the paper's. The centres' sizes, the constant hazards, the dropout, and the
    covariates ``x1`` to ``x15`` with their coefficients are invented.

    Returns
    -------
    dict
        Use it as ``competing_risks(**scenario, seed=1)``.

    References
    ----------
    Dharmarajan, S. H., Schaubel, D. E. and Saran, R. (2018). Evaluating center performance in the
    competing risks setting: application to outcomes of wait-listed end-stage renal disease
    patients. Biometrics 74, 289-299, section 5.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> registry = sf.simulate.competing_risks(**sf.simulate.registry_scenario(), seed=1)
    >>> len(registry), registry["center"].nunique()
    (11759, 58)
    """
    patients, centres = 11_759, 58
    # The sizes follow lognormal quantiles. Rounding their running total keeps the sum exact.
    running = np.cumsum(stats.lognorm(0.7).ppf((np.arange(centres) + 0.5) / centres))
    sizes = np.diff(np.round(patients * running / running[-1]), prepend=0).astype(int)
    binary = [stats.bernoulli(share) for share in (0.5, 0.4, 0.3, 0.2, 0.1) * 2]
    distributions = [stats.norm()] * 5 + binary
    names = [f"x{k}" for k in range(1, len(distributions) + 1)]
    transplant = (-0.2, 0.1, -0.1, 0.0, 0.15) * 3
    death = (0.4, 0.0, -0.2) * 5
    return {
        "n_clusters": centres,
        "cluster_size": sizes.tolist(),
        "cause_frailty": CorrelatedLogNormal((0.619, 0.031), 0.21),
        "baseline": "exponential",
        # Yearly rates that give the paper's shares of the two outcomes.
        "baseline_params": [0.0915, 0.0348],
        "coefficients": {x: [a, b] for x, a, b in zip(names, transplant, death, strict=True)},
        "covariates": dict(zip(names, distributions, strict=True)),
        # Listing runs from January to April, and follow-up to the end of the second year after.
        "accrual": 4 / 12,
        "follow_up": 32 / 12,
        "censoring": stats.expon(scale=10),
    }
