"""Cortiñas Abrahantes and others (2004), Tables 4 and 6: four estimators, 37 centres."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

from .settings import Setting, Summaries
from .tables import failed_fits, markdown_table, mean_with_errors, numbers, percents

_METHODS = ("reml", "ml", "em", "bayes")
_NAMES = ["treat", "sigma2[center]", "sigma2[treat|center]"]
# By censoring and the two variances, then by method: the published means of the three parameters,
# and the percentage of fits that converged.
_PUBLISHED = {
    ("moderate", 0.04, 0.08): {
        "reml": (0.705, 0.04, 0.078, 100.0),
        "ml": (0.715, 0.038, 0.079, 100.0),
        "em": (0.702, 0.044, 0.083, 100.0),
        "bayes": (0.703, 0.042, 0.079, 100.0),
    },
    ("moderate", 0.08, 0.04): {
        "reml": (0.701, 0.079, 0.043, 100.0),
        "ml": (0.702, 0.076, 0.039, 100.0),
        "em": (0.693, 0.075, 0.055, 100.0),
        "bayes": (0.713, 0.085, 0.039, 100.0),
    },
    ("moderate", 0.08, 0.08): {
        "reml": (0.703, 0.084, 0.075, 100.0),
        "ml": (0.702, 0.077, 0.077, 100.0),
        "em": (0.696, 0.076, 0.08, 100.0),
        "bayes": (0.706, 0.084, 0.082, 100.0),
    },
    ("moderate", 0.4, 0.8): {
        "reml": (0.689, 0.405, 0.797, 100.0),
        "ml": (0.691, 0.383, 0.77, 100.0),
        "em": (0.698, 0.375, 0.765, 100.0),
        "bayes": (0.672, 0.402, 0.752, 100.0),
    },
    ("heavy", 0.04, 0.08): {
        "reml": (-0.173, 0.039, 0.081, 100.0),
        "ml": (-0.166, 0.044, 0.08, 86.4),
        "em": (-0.168, 0.043, 0.079, 83.2),
        "bayes": (-0.167, 0.042, 0.08, 100.0),
    },
    ("heavy", 0.08, 0.04): {
        "reml": (-0.181, 0.08, 0.043, 100.0),
        "ml": (-0.176, 0.079, 0.039, 94.4),
        "em": (-0.176, 0.078, 0.056, 88.6),
        "bayes": (-0.171, 0.082, 0.042, 100.0),
    },
    ("heavy", 0.08, 0.08): {
        "reml": (-0.156, 0.081, 0.071, 100.0),
        "ml": (-0.167, 0.081, 0.082, 97.2),
        "em": (-0.168, 0.082, 0.082, 94.8),
        "bayes": (-0.169, 0.083, 0.087, 100.0),
    },
    ("heavy", 0.4, 0.8): {
        "reml": (-0.139, 0.383, 0.73, 100.0),
        "ml": (-0.156, 0.392, 0.765, 100.0),
        "em": (-0.155, 0.385, 0.766, 100.0),
        "bayes": (-0.16, 0.406, 0.767, 100.0),
    },
}
_TRUE_BETA = {"moderate": 0.7, "heavy": -0.182}
_PAPERS_TABLE = {"moderate": 4, "heavy": 6}


def _draw(setting: str, intercept: float, slope: float, rng: np.random.Generator) -> pd.DataFrame:
    return sf.simulate.multicenter_trial(setting, (intercept, slope), seed=rng)


def _fit(method: str, data: pd.DataFrame) -> Any:
    model = sf.mixed_cox("Surv(time, status) ~ treat + (1 + treat || center)", data)
    return model.fit(method=method, lr_tests=False)


def _name(setting: tuple[Any, ...]) -> str:
    return "/".join(map(str, ("cortinas", *setting)))


def settings() -> Iterator[Setting]:
    """Yield each setting of the study."""
    for setting in _PUBLISHED:
        censoring, variances = setting[0], setting[1:]
        truth = dict(zip(_NAMES, (_TRUE_BETA[censoring], *variances), strict=True))
        analyses = {method: partial(_fit, method) for method in _METHODS}
        yield Setting(_name(setting), partial(_draw, *setting), analyses, truth)


def report(summaries: Summaries) -> str:
    """Write Markdown tables that show our results beside the published ones."""
    header = ["Method", "β", "σ₀²", "σ₁²", "Cover", "Failed %", "Paper's means", "Paper's failed %"]
    tables = []
    for setting, published in _PUBLISHED.items():
        if (summary := summaries.get(_name(setting))) is None:
            continue
        censoring, intercept, slope = setting
        title = (
            f"Table {_PAPERS_TABLE[censoring]}, {censoring} censoring: "
            f"β = {_TRUE_BETA[censoring]}, variances {intercept} and {slope}"
        )
        rows = [_method_row(method, summary.loc[method], published[method]) for method in _METHODS]
        tables.append(markdown_table(title, header, rows))
    return "".join(tables)


def _method_row(method: str, summary: pd.DataFrame, published: tuple[float, ...]) -> list[str]:
    *published_means, published_converged = published
    failed = failed_fits(summary)
    return [
        method,
        *(mean_with_errors(summary.loc[name]) for name in _NAMES),
        percents(summary.loc[_NAMES, "coverage"]),
        percents([failed / (failed + summary["used"].iloc[0])]),
        numbers(published_means, 3),
        f"{100 - published_converged:.1f}",
    ]
