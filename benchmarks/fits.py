"""Time one fit in Python, in a process of its own: python fits.py PROGRAM FIT FILE SECONDS.

It needs only that program, so the peers may live in another environment. It prints a line of JSON
for each run, from data frame to standard errors.
"""

import json
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

MOST_RUNS = 10


def formula(data: pd.DataFrame, term: str = "") -> str:
    """Write the formula with every covariate, and perhaps one more term."""
    terms = [name for name in data.columns if name.startswith("x")] + [term] * bool(term)
    return f"Surv(time, status) ~ {' + '.join(terms)}"


def our_model(fit: str, data: pd.DataFrame) -> Any:
    """Build sm_frailty's model for a fit."""
    import sm_frailty as sf

    if fit in ("intercept", "slope"):
        return sf.mixed_cox(
            formula(data, "(1 | g)" if fit == "intercept" else "(1 + x0 | g)"), data
        )
    if fit == "weibull":
        return sf.parametric_frailty(formula(data, "frailty(g)"), data)
    if fit == "report":
        return sf.competing_risks_frailty(formula(data, "frailty(g)"), data)
    return sf.cox_frailty(formula(data, f'frailty(g, dist="{fit}")'), data)


def _ours(fit: str, data: pd.DataFrame) -> dict[str, Any]:
    import sm_frailty as sf

    if fit == "grid":
        families: Any = [
            "gamma",
            "inverse_gaussian",
            "positive_stable",
            sf.frailties.LogNormal(nodes=1),
        ]
        grid = sf.select_model(formula(data, "frailty(g)"), data, frailties=families)
        return {"llf": grid.llf.to_numpy().ravel().tolist()}
    results = our_model(fit, data).fit()
    if fit == "report":
        results.predict_frailties()
        results.compare_clusters(np.quantile(data["time"], [0.25, 0.5, 0.75]))
    return {"params": results.params.tolist(), "bse": results.bse.tolist(), "llf": [results.llf]}


def _surpyval(fit: str, data: pd.DataFrame) -> dict[str, Any]:
    import surpyval

    arrays = (
        data["time"].to_numpy(),
        data.filter(regex="^x").to_numpy(),
        1 - data["status"].to_numpy(),
    )
    if fit == "cox":
        surpyval.CoxPH.fit(*arrays)
        return {}
    if fit == "weibull":
        model = surpyval.WeibullFrailty.fit(*arrays, groups=data["g"].to_numpy())
        scale, shape = model.dist_params
        return {"params": [*model.beta, scale**-shape, shape, model.theta]}
    model = surpyval.CoxFrailty.fit(*arrays, groups=data["g"].to_numpy(), family=fit)
    return {"params": [*model.beta, model.theta]}


def _pypi_survival(fit: str, data: pd.DataFrame) -> dict[str, Any]:
    import survival

    if fit == "cox":
        survival.coxph(formula(data), data)
        return {}
    model = survival.coxph(formula(data, "frailty(g)"), data)
    return {"params": [*model.coefficients, model.history[0].theta]}


def main() -> None:
    """Run at least twice, the first to warm up, and then until the seconds are used."""
    program, fit, path, seconds = sys.argv[1:]
    run = {"sm_frailty": _ours, "surpyval": _surpyval, "pypi-survival": _pypi_survival}[program]
    data, used = pd.DataFrame(dict(np.load(path))), 0.0
    warnings.simplefilter("ignore")
    __import__(program.removeprefix("pypi-"))
    for count in range(MOST_RUNS):
        start = time.perf_counter()
        found = run(fit, data)
        took = time.perf_counter() - start
        print(json.dumps(found | {"seconds": took}), flush=True)
        used += took
        if used > float(seconds) * (1 if count else 2):
            break


if __name__ == "__main__":
    main()
