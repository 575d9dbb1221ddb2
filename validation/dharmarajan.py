"""Dharmarajan, Schaubel and Saran (2018), Tables 1 to 4: correlated lognormal centre effects."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import sm_frailty as sf

from .settings import Setting, Summaries
from .tables import failed_fits, markdown_table, mean_with_errors, numbers, percents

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
# By cause, the range of the published coverages of the excess cumulative incidence.
_EXCESS_COVERAGE = {"1": "85.0 to 99.0", "2": "90.0 to 95.4"}
_TIME = 0.3


def _draw(scenario: dict[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    return sf.simulate.competing_risks(**sf.simulate.profiling_scenario(**scenario), seed=rng)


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


def _true_frailties(data: pd.DataFrame) -> np.ndarray:
    return data.groupby("center")[["frailty_1", "frailty_2"]].first().to_numpy()


def _first_centre(data: pd.DataFrame) -> pd.DataFrame:
    estimated = np.log(_fit(data).predict_frailties().loc[1, ["mean", "lower", "upper"]])
    return estimated.rename(columns={"mean": "estimate"}).assign(
        truth=np.log(_true_frailties(data)[0])
    )


def _excess(data: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each centre's excess cumulative incidence beside its true value."""
    # The true incidence is averaged over the standard normal covariate by Gauss-Hermite quadrature.
    x, weights = special.roots_hermitenorm(60)
    # Shape (centres, causes, nodes).
    rates = _true_frailties(data)[:, :, None] * np.exp(np.outer([0.5, 1.25], x))
    total = rates.sum(axis=1, keepdims=True)
    incidence = rates / total * -np.expm1(-total * _TIME) @ weights / weights.sum()
    estimated = _fit(data).compare_clusters(_TIME).rename(columns={"excess": "estimate"})
    estimated = estimated.assign(truth=(incidence - incidence.mean(axis=0)).ravel())
    return estimated.set_axis([f"{cause} {centre}" for centre, cause, _ in estimated.index])


def _name(*setting: Any) -> str:
    return "/".join(map(str, ("dharmarajan", *setting)))


def settings() -> Iterator[Setting]:
    """Yield each setting of the study."""
    for centres, size, rho in _PUBLISHED:
        draw = partial(_draw, {"n_clusters": centres, "cluster_size": size, "correlation": rho})
        truth = dict(zip(_NAMES, (0.5, 1.25, 0.25, 0.25, rho), strict=True))
        yield Setting(
            _name("tests", centres, size, rho), draw, {"fit": _estimates_and_tests}, truth
        )
    for size, effect in _FIRST_CENTRE:
        draw = partial(_draw, {"first_center": (size, effect, -effect)})
        yield Setting(_name("centre", size, effect), draw, {"fit": _first_centre})
    yield Setting(_name("excess"), partial(_draw, {"centers_seed": 1}), {"fit": _excess})


def report(summaries: Summaries) -> str:
    """Write Markdown tables that show our results beside the published ones."""
    return _parameter_tables(summaries) + _first_centre_table(summaries) + _excess_table(summaries)


def _parameter_tables(summaries: Summaries) -> str:
    estimates, tests = [], []
    for setting, (paper_coverage, paper_rejection) in _PUBLISHED.items():
        if (summary := summaries.get(_name("tests", *setting))) is None:
            continue
        ours = summary.loc["fit"]
        means = [mean_with_errors(ours.loc[name], 2) for name in _NAMES]
        coverage = percents(ours.loc[list(_NAMES), "coverage"])
        estimates.append([*setting, *means, coverage, paper_coverage])
        rejection = percents(ours.loc[["lr", "score"], "rejection"])
        tests.append([*setting, rejection, paper_rejection, failed_fits(ours)])
    design = ["Centres", "Size", "ρ"]
    estimate_table = markdown_table(
        "Table 1: β = 0.5 and 1.25, variances 0.25",
        [*design, "β₁", "β₂", "σ₁²", "σ₂²", "ρ̂", "Cover", "Paper, β"],
        estimates,
    )
    test_header = [*design, "Likelihood ratio, score", "Paper", "Failed"]
    return estimate_table + markdown_table("Table 2: percent rejected at 5%", test_header, tests)


def _first_centre_table(summaries: Summaries) -> str:
    rows = []
    for (size, effect), (paper_bias, paper_coverage) in _FIRST_CENTRE.items():
        if (summary := summaries.get(_name("centre", size, effect))) is None:
            continue
        bias = [numbers(summary["bias"], 3), paper_bias]
        coverage = [percents(summary["coverage"]), paper_coverage]
        rows.append([size, f"{effect:g}, {-effect:g}", *bias, *coverage, failed_fits(summary)])
    header = ["Size", "Truth", "Bias", "Paper", "Cover", "Paper", "Failed"]
    return markdown_table("Table 3: one centre's log frailties", header, rows)


def _excess_table(summaries: Summaries) -> str:
    if (summary := summaries.get(_name("excess"))) is None:
        return ""
    rows = []
    for cause, paper_range in _EXCESS_COVERAGE.items():
        centres = summary[summary.index.get_level_values(1).str.startswith(cause)]
        accuracy = [f"{x:.3f}" for x in centres[["bias", "empirical_se", "model_se"]].abs().mean()]
        mean, lowest, highest = 100 * centres["coverage"].agg(["mean", "min", "max"])
        coverage = [f"{mean:.1f}", f"{lowest:.1f} to {highest:.1f}", paper_range]
        rows.append([cause, *accuracy, *coverage, failed_fits(centres)])
    header = ["Cause", "Absolute bias", "Empirical SE", "Model SE"]
    header += ["Cover", "By centre", "Paper, 15 centres", "Failed"]
    title = "Table 4: the excess incidence of 50 fixed centres, averaged over them"
    return markdown_table(title, header, rows)
