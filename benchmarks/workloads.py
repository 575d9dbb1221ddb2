"""The data sets and the fits that are timed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import sm_frailty as sf

# Rows, clusters and covariates.
SIZES = {
    "study": (2_000, 100, 5),
    "cohort": (10_000, 500, 5),
    "registry": (100_000, 2_000, 5),
    "pairs": (100_000, 50_000, 5),
    "hospitals": (100_000, 50, 5),
    "national": (1_000_000, 20_000, 10),
    "continental": (10_000_000, 200_000, 10),
}


def make(name: str) -> pd.DataFrame:
    """Draw Weibull times with a gamma frailty of variance 0.5, about 40% censored, unsorted."""
    if name == "kidney":
        kidney = sf.datasets.load("kidney")
        renamed = kidney.assign(x0=kidney["sex"] - 1, x1=kidney["age"], g=kidney["id"])
        return renamed[["time", "status", "g", "x0", "x1"]]
    if name == "report":
        drawn = sf.simulate.competing_risks(**sf.simulate.registry_scenario(), seed=0)
        others = drawn.drop(columns=["time", "status", "center", "frailty_1", "frailty_2"])
        covariates = others.set_axis([f"x{j}" for j in range(others.shape[1])], axis=1)
        return drawn[["time", "status"]].assign(g=drawn["center"]).join(covariates)
    rows, clusters, width = SIZES[name]
    names, rng = [f"x{j}" for j in range(width)], np.random.default_rng(0)
    drawn = sf.simulate.shared_frailty(
        clusters,
        rows // clusters,
        frailty=sf.frailties.Gamma(0.5),
        baseline="weibull",
        baseline_params=[1, 1.3],
        coefficients=dict(zip(names, np.linspace(-0.4, 0.4, width), strict=True)),
        covariates=dict.fromkeys(names, stats.norm()),
        censoring=stats.expon(scale=2),
        seed=rng,
    )
    table = drawn.rename(columns={"id": "g"})[["time", "status", "g", *names]]
    return table.iloc[rng.permutation(rows)].reset_index(drop=True)


@dataclass(frozen=True)
class Case:
    """One ``fit`` of one data set. Each of the ``peers`` is a program, or ``program:other fit``."""

    fit: str
    data: str
    peers: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """What the command line calls it."""
        return f"{self.fit}/{self.data}"


_GAMMA = ("surpyval", "pypi-survival", "r-survival")
_PLAIN = tuple(f"{peer}:cox" for peer in _GAMMA)
_FAMILIES = ("inverse_gaussian", "positive_stable", "pvf", "compound_poisson", "lognormal")
CASES = [
    Case("gamma", "study", (*_GAMMA, "frailtyEM")),
    Case("gamma", "registry", (*_GAMMA, "r-survival:cox")),
    Case("gamma", "pairs", _GAMMA),
    Case("gamma", "hospitals", _GAMMA),
    *(Case(family, "hospitals") for family in _FAMILIES),
    Case("inverse_gaussian", "cohort", ("surpyval", "frailtyEM")),
    Case("weibull", "registry", ("surpyval",)),
    Case("intercept", "registry", ("coxme",)),
    Case("intercept", "pairs"),
    Case("slope", "cohort", ("coxme",)),
    Case("grid", "kidney", ("parfm",)),
    Case("report", "report"),
    Case("gamma", "national", _PLAIN),
    Case("gamma", "continental"),
]
