"""Cortiñas Abrahantes and others (2004), Tables 4 and 6: four estimators, 37 centres."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

from .cells import Cell, Summaries, estimate, percent, table

_METHODS = ("reml", "ml", "em", "bayes")
_NAMES = ("treat", "sigma2[center]", "sigma2[treat|center]")
# For each method in turn, the published means of the three parameters and the percent converged.
_PUBLISHED = {
    (
        "moderate",
        0.04,
        0.08,
    ): ".705 .040 .078 100, .715 .038 .079 100, .702 .044 .083 100, .703 .042 .079 100",
    (
        "moderate",
        0.08,
        0.04,
    ): ".701 .079 .043 100, .702 .076 .039 100, .693 .075 .055 100, .713 .085 .039 100",
    (
        "moderate",
        0.08,
        0.08,
    ): ".703 .084 .075 100, .702 .077 .077 100, .696 .076 .080 100, .706 .084 .082 100",
    (
        "moderate",
        0.4,
        0.8,
    ): ".689 .405 .797 100, .691 .383 .770 100, .698 .375 .765 100, .672 .402 .752 100",
    (
        "heavy",
        0.04,
        0.08,
    ): "-.173 .039 .081 100, -.166 .044 .080 86.4, -.168 .043 .079 83.2, -.167 .042 .080 100",
    (
        "heavy",
        0.08,
        0.04,
    ): "-.181 .080 .043 100, -.176 .079 .039 94.4, -.176 .078 .056 88.6, -.171 .082 .042 100",
    (
        "heavy",
        0.08,
        0.08,
    ): "-.156 .081 .071 100, -.167 .081 .082 97.2, -.168 .082 .082 94.8, -.169 .083 .087 100",
    (
        "heavy",
        0.4,
        0.8,
    ): "-.139 .383 .730 100, -.156 .392 .765 100, -.155 .385 .766 100, -.160 .406 .767 100",
}


def _draw(setting: str, intercept: float, slope: float, rng: np.random.Generator) -> pd.DataFrame:
    return sf.simulate.multicenter_trial(setting, (intercept, slope), seed=rng)


def _fit(method: str, data: pd.DataFrame) -> Any:
    model = sf.mixed_cox("Surv(time, status) ~ treat + (1 + treat || center)", data)
    return model.fit(method=method, lr_tests=False)


def _name(setting: tuple[Any, ...]) -> str:
    return "/".join(map(str, ("cortinas", *setting)))


def cells() -> Iterator[Cell]:
    """Give the settings."""
    for setting in _PUBLISHED:
        truth = dict(
            zip(_NAMES, (0.7 if setting[0] == "moderate" else -0.182, *setting[1:]), strict=True)
        )
        analyses = {method: partial(_fit, method) for method in _METHODS}
        yield Cell(_name(setting), partial(_draw, *setting), analyses, truth)


def report(summaries: Summaries) -> str:
    """Set the results beside the published ones."""
    out = ""
    for setting, published in _PUBLISHED.items():
        if (summary := summaries.get(_name(setting))) is None:
            continue
        rows = []
        for method, theirs in zip(_METHODS, published.split(","), strict=True):
            own, (*means, converged) = (
                summary.loc[method].loc[list(_NAMES)],
                map(float, theirs.split()),
            )
            cover, paper = (
                ", ".join(map(percent, own["coverage"])),
                ", ".join(f"{x:.3f}" for x in means),
            )
            failed = percent(own["failed"].iloc[0] / (own["failed"] + own["used"]).iloc[0])
            rows.append(
                [
                    method,
                    *(estimate(row) for _, row in own.iterrows()),
                    cover,
                    failed,
                    paper,
                    f"{100 - converged:.1f}",
                ]
            )
        title = "Table {}, {} censoring: β = {}, variances {} and {}".format(
            4 if setting[0] == "moderate" else 6,
            setting[0],
            *summary.loc["ml", "truth"][list(_NAMES)].round(3),
        )
        header = [
            "Method",
            "β",
            "σ₀²",
            "σ₁²",
            "Cover",
            "Failed %",
            "Paper's means",
            "Paper's failed %",
        ]
        out += table(title, header, rows)
    return out
