"""Rotolo (2013), Tables 5.5, 7.1 and 7.2: nested multi-state frailties, and crossed ones."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

from .settings import Setting, Summaries
from .tables import failed_fits, markdown_table, mean_with_errors, numbers, percents

_TRUTH = {f"treat[{k}]": np.log(ratio) for k, ratio in enumerate((0.25, 0.9, 1, 3, 5), 1)}
_TRUTH |= {"theta[center]": 0.5, "theta[center:trans]": 1.0}
_MODELS = {
    "none": ("", "cox"),
    "shared": (' + frailty(center, structure="shared")', "cox"),
    "nested": (" + frailty(center)", "cox"),
    "nested, Weibull": (" + frailty(center)", "weibull"),
}
# For each parameter, the published means without frailties, with shared and with nested ones.
_PUBLISHED = ["-1.08, -1.19, -1.43", "-0.18, -0.33, -0.21", "0.01, -0.14, 0.02", "0.84, 0.91, 1.10"]
_PUBLISHED += ["1.44, 1.44, 1.61", "0.03", "3.71"]
# The number of groups in each of the four crossed factors.
_LEVELS = {"a": 30, "b": 40, "c": 50, "d": 80}
_CROSSED = {"treat": 0.5, "age": np.log(1.2) / 10} | {f"theta[{g}]": 0.3 for g in _LEVELS}
# By percent censored: the coefficients, then their coverage.
_PUBLISHED_CROSSED = {
    0: ("0.5049 (0.0454; 0.0515), 0.0181 (0.0056; 0.0064)", "92.0, 92.4"),
    30: ("0.4963 (0.0591; 0.0631), 0.0176 (0.0073; 0.0083)", "95.2, 91.2"),
    60: ("0.5014 (0.0503; 0.0547), 0.0178 (0.0063; 0.0069)", "93.0, 92.4"),
}


def _draw_histories(rng: np.random.Generator) -> pd.DataFrame:
    return sf.simulate.multi_state(**sf.simulate.multi_state_scenario("C"), seed=rng)


def _fit_histories(term: str, baseline: str, data: pd.DataFrame) -> Any:
    formula = f"Surv(Tstart, Tstop, status) ~ treat{term}"
    return sf.multi_state_frailty(formula, data, baseline=baseline).fit(lr_tests=False)


def _draw_crossed(censored: float, rng: np.random.Generator) -> pd.DataFrame:
    size = 2000
    data = pd.DataFrame({"treat": rng.integers(2, size=size), "age": rng.normal(60, 4, size)})
    rate = 4 * np.exp(_CROSSED["treat"] * data["treat"] + _CROSSED["age"] * data["age"])
    for name, levels in _LEVELS.items():
        data[name] = rng.integers(levels, size=size)
        rate *= rng.gamma(1 / 0.3, 0.3, levels)[data[name]]
    time = (rng.exponential(size=size) / rate) ** (1 / 1.2)
    end = time.quantile(1 - censored / 100)
    return data.assign(time=np.minimum(time, end), status=time <= end)


def _fit_crossed(data: pd.DataFrame) -> Any:
    terms = " + ".join(f"frailty({name})" for name in _LEVELS)
    return sf.cox_frailty(f"Surv(time, status) ~ treat + age + {terms}", data).fit(lr_tests=False)


def settings() -> Iterator[Setting]:
    """Yield each setting of the study."""
    analyses = {name: partial(_fit_histories, *model) for name, model in _MODELS.items()}
    yield Setting("rotolo/histories", _draw_histories, analyses, _TRUTH)
    for censored in _PUBLISHED_CROSSED:
        yield Setting(
            f"rotolo/crossed/{censored}",
            partial(_draw_crossed, censored),
            {"fit": _fit_crossed},
            _CROSSED,
        )


def report(summaries: Summaries) -> str:
    """Write Markdown tables that show our results beside the published ones."""
    return _nested_table(summaries) + _crossed_table(summaries)


def _nested_table(summaries: Summaries) -> str:
    if (summary := summaries.get("rotolo/histories")) is None:
        return ""
    rows = []
    for (name, truth), published in zip(_TRUTH.items(), _PUBLISHED, strict=True):
        # The two simpler models lack some of the variances.
        means = [summary["mean"].get((model, name)) for model in ("none", "shared")]
        simpler = ["" if mean is None else f"{mean:.2f}" for mean in means]
        nested = [summary.loc[model, name] for model in ("nested", "nested, Weibull")]
        estimates = [mean_with_errors(row, 2) for row in nested]
        coverage = percents(row["coverage"] for row in nested)
        rows.append([f"`{name}`", f"{truth:.2f}", *simpler, *estimates, coverage, published])
    failed = sum(failed_fits(summary.loc[model]) for model in _MODELS)
    models = ["No frailty", "Shared", "Nested, Cox", "Nested, Weibull"]
    header = ["", "Truth", *models, "Cover", "Paper: none, shared, nested"]
    return markdown_table(f"Table 5.5: scenario C, with {failed} failed fits", header, rows)


def _crossed_table(summaries: Summaries) -> str:
    rows = []
    for censored, (paper_estimates, paper_coverage) in _PUBLISHED_CROSSED.items():
        if (summary := summaries.get(f"rotolo/crossed/{censored}")) is None:
            continue
        beta = summary.loc["fit"].loc[["treat", "age"]]
        theta = summary.loc["fit"].drop(beta.index)
        estimates = ", ".join(mean_with_errors(row, 4) for _, row in beta.iterrows())
        beta_columns = [estimates, paper_estimates, percents(beta["coverage"]), paper_coverage]
        theta_columns = [numbers(theta["mean"], 2), percents(theta["coverage"])]
        rows.append([censored, *beta_columns, *theta_columns, failed_fits(summary)])
    return markdown_table(
        "Tables 7.1 and 7.2: four crossed frailties of variance 0.3; β = 0.5 and 0.0182",
        ["Censored %", "β", "Paper", "Cover", "Paper", "Variances", "Cover", "Failed"],
        rows,
    )
