"""Rueten-Budde (2018), Tables 2.5 to 2.7: additive gamma frailties for two causes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

from .settings import Setting, Summaries
from .tables import failed_fits, markdown_table, mean_with_errors, numbers, percents

_NAMES = ("theta[1]", "theta[2]", "rho")
_TRUTH = dict.fromkeys("ABCD", (0.25, 0.25, 0.3)) | {"E": (0.1, 0.3, 0.8), "F": (0.25, 0.25, -0.3)}
# The means under the correlated and the independent model, the frailties' coverage, and the
# percent of fits that were discarded.
_PUBLISHED = {
    "A": ("0.20, 0.20, 0.29", "0.72, 0.59", "39, 49", 11.5),
    "B": ("0.24, 0.24, 0.30", "0.57, 0.42", "75, 82", 2.9),
    "C": ("0.25, 0.25, 0.33", "0.39, 0.30", "88, 91", 6.9),
    "D": ("0.25, 0.24, 0.33", "0.29, 0.25", "92, 93", 4.8),
    "E": ("0.09, 0.19, 0.67", "0.18, 0.41", "86, 80", 12.8),
    "F": ("0.20, 0.20, 0.02", "0.51, 0.37", "79, 85", 0.3),
}


def _draw(name: str, rng: np.random.Generator) -> pd.DataFrame:
    return sf.simulate.competing_risks(**sf.simulate.competing_risks_scenario(name), seed=rng)


def _fit(structure: str, data: pd.DataFrame) -> Any:
    formula = f'Surv(time, status) ~ frailty(center, structure="{structure}")'
    return sf.competing_risks_frailty(formula, data).fit(lr_tests=False)


def _with_frailties(data: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the parameters, and each centre's predicted frailties beside the true ones."""
    results = _fit("correlated", data)
    if not results.converged:
        raise ArithmeticError("The fit did not converge.")
    truth = data.groupby("center")[["frailty_1", "frailty_2"]].first().to_numpy().ravel()
    parts = [pd.DataFrame({"estimate": results.params, "se": results.bse})]
    for label, with_uncertainty in (("default", True), ("plug-in", False)):
        predicted = results.predict_frailties(parameter_uncertainty=with_uncertainty)
        predicted = predicted.rename(columns={"mean": "estimate", "sd": "se"}).assign(truth=truth)
        parts.append(predicted.set_axis([f"{label} {cause}" for _, cause in predicted.index]))
    return pd.concat(parts)


def settings() -> Iterator[Setting]:
    """Yield each setting of the study."""
    for name, truth in _TRUTH.items():
        analyses: dict[str, Any] = {
            "correlated": _with_frailties,
            "independent": partial(_fit, "independent"),
        }
        yield Setting(
            f"rueten-budde/{name}",
            partial(_draw, name),
            analyses,
            dict(zip(_NAMES, truth, strict=True)),
        )


def report(summaries: Summaries) -> str:
    """Write Markdown tables that show our results beside the published ones."""
    variances, frailties = [], []
    for name, (paper_joint, paper_independent, paper_coverage, paper_failed) in _PUBLISHED.items():
        if (summary := summaries.get(f"rueten-budde/{name}")) is None:
            continue
        joint, truth = summary.loc["correlated"], ", ".join(map(str, _TRUTH[name]))
        estimates = [mean_with_errors(joint.loc[parameter], 2) for parameter in _NAMES]
        independent = numbers(summary.loc["independent", "mean"], 2)
        variances.append([name, truth, *estimates, paper_joint, independent, paper_independent])

        default = joint.loc[["default 1", "default 2"]]
        plug_in = joint.loc[["plug-in 1", "plug-in 2"]]
        centres = sf.simulate.competing_risks_scenario(name)["n_clusters"]
        accuracy = [numbers(default["bias"], 2), numbers(default["rmse"], 2)]
        coverage = [percents(default["coverage"]), percents(plug_in["coverage"]), paper_coverage]
        frailties.append([name, centres, *accuracy, *coverage, failed_fits(joint), paper_failed])

    variance_table = markdown_table(
        "Table 2.5: the variances and the correlation",
        ["Scenario", "Truth", "θ₁", "θ₂", "ρ", "Paper", "Independent model", "Paper"],
        variances,
    )
    coverage_header = ["Cover", "Cover, plug-in", "Paper"]
    frailty_table = markdown_table(
        "Tables 2.6 and 2.7: the centres' frailties for the two causes, and failed fits",
        ["Scenario", "Centres", "Bias", "RMSE", *coverage_header, "Failed", "Paper's failed %"],
        frailties,
    )
    return variance_table + frailty_table
