"""Dharmarajan, Schaubel and Saran (2018), Tables 1 to 4: correlated lognormal centre effects."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import sm_frailty as sf

from .cells import Cell, Summaries, estimate, percent, table

_NAMES = ("x[1]", "x[2]", "sigma2[1]", "sigma2[2]", "rho")
# By centres, their size and the correlation: the coefficients' coverage, and how often the
# likelihood-ratio and the score test reject.
_PUBLISHED = {
    (50, 20, -0.5): ("94.6, 95.0", "41.6, 35.8"),
    (50, 20, 0): ("95.4, 94.2", "0.6, 3.2"),
    (50, 50, -0.5): ("96.2, 95.4", "78.2, 69.2"),
    (50, 50, 0): ("96.2, 94.4", "2.8, 2.6"),
    (100, 20, -0.5): ("96.0, 94.6", "71.0, 65.4"),
    (100, 20, 0): ("96.0, 94.2", "2.2, 4.8"),
    (100, 50, -0.5): ("94.2, 95.2", "98.2, 96.0"),
    (100, 50, 0): ("94.4, 96.4", "3.4, 3.6"),
}
# By the first centre's size and first effect: the bias and the coverage of its two effects.
_FIRST_CENTRE = {
    (20, 0): ("-0.019, -0.015", "98.8, 98.0"),
    (20, 0.5): ("-0.175, 0.168", "97.0, 97.2"),
    (20, 1): ("-0.276, 0.397", "87.0, 83.8"),
    (100, 0): ("-0.020, -0.015", "97.6, 97.8"),
    (100, 0.5): ("-0.076, 0.059", "96.4, 93.2"),
    (100, 1): ("-0.095, 0.155", "92.8, 94.4"),
}
_TIME = 0.3


def _draw(settings: dict[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    return sf.simulate.competing_risks(**sf.simulate.profiling_scenario(**settings), seed=rng)


def _fit(data: pd.DataFrame) -> Any:
    formula = 'Surv(time, status) ~ x + frailty(center, dist="lognormal")'
    results = sf.competing_risks_frailty(formula, data).fit(lr_tests=False)
    if not results.converged:
        raise ArithmeticError("The fit did not converge.")
    return results


def _estimates_and_tests(data: pd.DataFrame) -> pd.DataFrame:
    results = _fit(data)
    tests = {method: results.test_correlation(method).pvalue for method in ("lr", "score")}
    return pd.concat([sf.simulate.estimates_of(results), pd.DataFrame({"pvalue": tests})])


def _frailties(data: pd.DataFrame) -> np.ndarray:
    return data.groupby("center")[["frailty_1", "frailty_2"]].first().to_numpy()


def _first_centre(data: pd.DataFrame) -> pd.DataFrame:
    found = np.log(_fit(data).predict_frailties().loc[1, ["mean", "lower", "upper"]])
    return found.rename(columns={"mean": "estimate"}).assign(truth=np.log(_frailties(data)[0]))


def _excess(data: pd.DataFrame) -> pd.DataFrame:
    x, weights = special.roots_hermitenorm(60)
    rates = _frailties(data)[:, :, None] * np.exp(np.outer([0.5, 1.25], x))
    total = rates.sum(axis=1, keepdims=True)
    incidence = rates / total * -np.expm1(-total * _TIME) @ weights / weights.sum()
    found = _fit(data).compare_clusters(_TIME).rename(columns={"excess": "estimate"})
    found = found.assign(truth=(incidence - incidence.mean(axis=0)).ravel())
    return found.set_axis([f"{cause} {centre}" for centre, cause, _ in found.index])


def _name(*setting: Any) -> str:
    return "/".join(map(str, ("dharmarajan", *setting)))


def cells() -> Iterator[Cell]:
    """Give the settings."""
    for centres, size, rho in _PUBLISHED:
        draw = partial(_draw, {"n_clusters": centres, "cluster_size": size, "correlation": rho})
        truth = dict(zip(_NAMES, (0.5, 1.25, 0.25, 0.25, rho), strict=True))
        yield Cell(_name("tests", centres, size, rho), draw, {"fit": _estimates_and_tests}, truth)
    for size, effect in _FIRST_CENTRE:
        draw = partial(_draw, {"first_center": (size, effect, -effect)})
        yield Cell(_name("centre", size, effect), draw, {"fit": _first_centre})
    yield Cell(_name("excess"), partial(_draw, {"centers_seed": 1}), {"fit": _excess})


def report(summaries: Summaries) -> str:
    """Set the results beside the published ones."""
    estimates, tests, centres, excess = [], [], [], []
    for setting, (coverage, rejection) in _PUBLISHED.items():
        if (summary := summaries.get(_name("tests", *setting))) is not None:
            own = summary.loc["fit"]
            cover = ", ".join(map(percent, own.loc[list(_NAMES), "coverage"]))
            estimates.append(
                [*setting, *(estimate(own.loc[x], 2) for x in _NAMES), cover, coverage]
            )
            rates = ", ".join(map(percent, own.loc[["lr", "score"], "rejection"]))
            tests.append([*setting, rates, rejection, int(own["failed"].iloc[0])])
    for (size, effect), (bias, coverage) in _FIRST_CENTRE.items():
        if (summary := summaries.get(_name("centre", size, effect))) is not None:
            ours = (
                ", ".join(f"{x:.3f}" for x in summary["bias"]),
                ", ".join(map(percent, summary["coverage"])),
            )
            centres.append(
                [
                    size,
                    f"{effect:g}, {-effect:g}",
                    ours[0],
                    bias,
                    ours[1],
                    coverage,
                    int(summary["failed"].iloc[0]),
                ]
            )
    published = {"1": "85.0 to 99.0", "2": "90.0 to 95.4"}
    for (cause, coverage), summary in product(published.items(), [summaries.get(_name("excess"))]):
        if summary is not None:
            own = summary[summary.index.get_level_values(1).str.startswith(cause)]
            means = [f"{x:.3f}" for x in own[["bias", "empirical_se", "model_se"]].abs().mean()]
            ends = " to ".join(map(percent, own["coverage"].agg(["min", "max"])))
            excess.append(
                [
                    cause,
                    *means,
                    percent(own["coverage"].mean()),
                    ends,
                    coverage,
                    int(own["failed"].iloc[0]),
                ]
            )
    design = ["Centres", "Size", "ρ"]
    return (
        table(
            "Table 1: β = 0.5 and 1.25, variances 0.25",
            [*design, "β₁", "β₂", "σ₁²", "σ₂²", "ρ̂", "Cover", "Paper, β"],
            estimates,
        )
        + table(
            "Table 2: percent rejected at 5%",
            [*design, "Likelihood ratio, score", "Paper", "Failed"],
            tests,
        )
        + table(
            "Table 3: one centre's log frailties",
            ["Size", "Truth", "Bias", "Paper", "Cover", "Paper", "Failed"],
            centres,
        )
        + table(
            "Table 4: the excess incidence of 50 fixed centres, averaged over them",
            [
                "Cause",
                "Absolute bias",
                "Empirical SE",
                "Model SE",
                "Cover",
                "By centre",
                "Paper, 15 centres",
                "Failed",
            ],
            excess,
        )
    )
