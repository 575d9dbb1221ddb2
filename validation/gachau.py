"""Gachau (2014), Tables 7.1 to 7.4: a gamma frailty fitted to 450 patients, rightly or wrongly."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

from .cells import Cell, Summaries, estimate, percent, table

_BASELINES = {"exponential": [0.18], "weibull": [2, 0.8], "gompertz": [5, 1.5]}
_FRAILTIES = {
    "gamma": sf.frailties.Gamma,
    "lognormal": sf.simulate.MeanOneLogNormal,
    "two-point": sf.simulate.TwoPoint,
}
_DESIGNS = list(product((10, 25), (0.02, 0.2, 2)))
# For each design in turn, the published mean of beta, then of theta.
_PUBLISHED = {
    ("gamma", "exponential"): "-.356 -.355 -.354 -.353 -.354 -.354 .017 .179 2.005 .019 .201 1.976",
    ("gamma", "weibull"): "-.356 -.354 -.354 -.353 -.356 -.354 .017 .128 1.892 .019 .201 1.978",
    ("gamma", "gompertz"): "-.355 -.354 -.355 -.353 -.355 -.354 .016 .113 1.871 .019 .201 1.949",
    (
        "lognormal",
        "exponential",
    ): "-.358 -.359 -.358 -.356 -.357 -.358 .017 .267 .970 .018 .163 .918",
    ("lognormal", "weibull"): "-.357 -.358 -.356 -.356 -.357 -.357 .017 .266 .969 .018 .163 .915",
    (
        "two-point",
        "exponential",
    ): "-.348 -.333 -.291 -.349 -.334 -.292 .002 .003 .003 .004 .004 .005",
    ("two-point", "weibull"): "-.347 -.333 -.297 -.348 -.334 -.297 .002 .002 .002 .004 .004 .005",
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


def cells() -> Iterator[Cell]:
    """Give the settings."""
    for pair, design in product(_PUBLISHED, _DESIGNS):
        truth = {"treat": -0.353, "theta": design[1]}
        yield Cell(
            _name(*pair, *design),
            partial(_draw, *pair, *design),
            {"fit": partial(_fit, pair[1])},
            truth,
        )


def report(summaries: Summaries) -> str:
    """Set the results beside the published ones."""
    rows = []
    for (pair, published), (i, design) in product(_PUBLISHED.items(), enumerate(_DESIGNS)):
        if (summary := summaries.get(_name(*pair, *design))) is not None:
            beta, theta = summary.loc["fit", "treat"], summary.loc["fit", "theta"]
            theirs = [f"{float(x):.3f}" for x in published.split()[i :: len(_DESIGNS)]]
            rows.append(
                [
                    *pair,
                    *design,
                    estimate(beta),
                    theirs[0],
                    percent(beta["coverage"]),
                    f"{theta['mean']:.3f}",
                    theirs[1],
                    int(beta["failed"]),
                ]
            )
    header = ["Frailty", "Baseline", "Centres", "θ", "β", "Paper", "Cover", "θ̂", "Paper", "Failed"]
    return table("Tables 7.1 to 7.4; β = −0.353", header, rows)
