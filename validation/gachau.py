"""Gachau (2014), Tables 7.1 to 7.4: a gamma frailty fitted to 450 patients, right or wrong."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

from .settings import Setting, Summaries
from .tables import failed_fits, markdown_table, mean_with_errors, percents

_BASELINES = {"exponential": [0.18], "weibull": [2, 0.8], "gompertz": [5, 1.5]}
_FRAILTIES = {
    "gamma": sf.frailties.Gamma,
    "lognormal": sf.simulate.MeanOneLogNormal,
    "two-point": sf.simulate.TwoPoint,
}
# The number of centres, and the frailty variance.
_DESIGNS = list(product((10, 25), (0.02, 0.2, 2)))
# By true frailty and baseline: the published mean estimate in each of the designs.
_PUBLISHED_BETA = {
    ("gamma", "exponential"): (-0.356, -0.355, -0.354, -0.353, -0.354, -0.354),
    ("gamma", "weibull"): (-0.356, -0.354, -0.354, -0.353, -0.356, -0.354),
    ("gamma", "gompertz"): (-0.355, -0.354, -0.355, -0.353, -0.355, -0.354),
    ("lognormal", "exponential"): (-0.358, -0.359, -0.358, -0.356, -0.357, -0.358),
    ("lognormal", "weibull"): (-0.357, -0.358, -0.356, -0.356, -0.357, -0.357),
    ("two-point", "exponential"): (-0.348, -0.333, -0.291, -0.349, -0.334, -0.292),
    ("two-point", "weibull"): (-0.347, -0.333, -0.297, -0.348, -0.334, -0.297),
}
_PUBLISHED_THETA = {
    ("gamma", "exponential"): (0.017, 0.179, 2.005, 0.019, 0.201, 1.976),
    ("gamma", "weibull"): (0.017, 0.128, 1.892, 0.019, 0.201, 1.978),
    ("gamma", "gompertz"): (0.016, 0.113, 1.871, 0.019, 0.201, 1.949),
    ("lognormal", "exponential"): (0.017, 0.267, 0.97, 0.018, 0.163, 0.918),
    ("lognormal", "weibull"): (0.017, 0.266, 0.969, 0.018, 0.163, 0.915),
    ("two-point", "exponential"): (0.002, 0.003, 0.003, 0.004, 0.004, 0.005),
    ("two-point", "weibull"): (0.002, 0.002, 0.002, 0.004, 0.004, 0.005),
}


def _draw(
    frailty: str, baseline: str, centres: int, theta: float, rng: np.random.Generator
) -> pd.DataFrame:
    return sf.simulate.shared_frailty(
        centres,
        450 // centres,
        frailty=_FRAILTIES[frailty](theta),
        baseline=baseline,
        baseline_params=_BASELINES[baseline],
        coefficients={"treat": -0.353},
        accrual=84,
        follow_up=24,
        seed=rng,
    )


def _fit(baseline: str, data: pd.DataFrame) -> Any:
    return sf.parametric_frailty(
        "Surv(time, status) ~ treat + frailty(id)", data, baseline=baseline
    ).fit()


def _name(*setting: Any) -> str:
    return "/".join(map(str, ("gachau", *setting)))


def settings() -> Iterator[Setting]:
    """Yield each setting of the study."""
    for pair, design in product(_PUBLISHED_BETA, _DESIGNS):
        truth = {"treat": -0.353, "theta": design[1]}
        yield Setting(
            _name(*pair, *design),
            partial(_draw, *pair, *design),
            {"fit": partial(_fit, pair[1])},
            truth,
        )


def report(summaries: Summaries) -> str:
    """Write Markdown tables that show our results beside the published ones."""
    rows = []
    for pair, (i, design) in product(_PUBLISHED_BETA, enumerate(_DESIGNS)):
        if (summary := summaries.get(_name(*pair, *design))) is None:
            continue
        beta, theta = summary.loc["fit", "treat"], summary.loc["fit", "theta"]
        published_beta = f"{_PUBLISHED_BETA[pair][i]:.3f}"
        beta_columns = [mean_with_errors(beta), published_beta, percents([beta["coverage"]])]
        theta_columns = [f"{theta['mean']:.3f}", f"{_PUBLISHED_THETA[pair][i]:.3f}"]
        rows.append([*pair, *design, *beta_columns, *theta_columns, failed_fits(summary)])
    header = ["Frailty", "Baseline", "Centres", "θ", "β", "Paper", "Cover", "θ̂", "Paper", "Failed"]
    return markdown_table("Tables 7.1 to 7.4; β = −0.353", header, rows)
