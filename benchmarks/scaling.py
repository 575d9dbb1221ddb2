"""Measure what ten times the rows costs each model, prediction, residual and report."""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import sm_frailty as sf

_CLUSTER_SIZE, _TIMES = 100, [0.2, 0.5, 1]
_ONE_EVENT = "Surv(time, status > 0) ~ x + "
_MODELS = {
    "Cox": (sf.cox_frailty, _ONE_EVENT + "frailty(center)"),
    "Weibull": (sf.parametric_frailty, _ONE_EVENT + "frailty(center)"),
    "Nested": (sf.cox_frailty, _ONE_EVENT + "frailty(center/ward)"),
    "Crossed": (sf.cox_frailty, _ONE_EVENT + "frailty(center) + frailty(year)"),
    "Mixed": (sf.mixed_cox, _ONE_EVENT + "(1 | center)"),
    "Competing": (sf.competing_risks_frailty, "Surv(time, status) ~ x + frailty(center)"),
    "Multi-state": (sf.multi_state_frailty, "Surv(Tstart, Tstop, status) ~ x + frailty(center)"),
}


def _draw(model: str, rows: int) -> pd.DataFrame:
    rng, gamma = np.random.default_rng(0), sf.frailties.Gamma(0.3)
    design: dict[str, Any] = {
        "n_clusters": rows // _CLUSTER_SIZE,
        "cluster_size": _CLUSTER_SIZE,
        "frailty": gamma,
        "coefficients": {"x": 0.3},
        "covariates": {"x": stats.norm()},
        "follow_up": 2,
        "seed": rng,
    }
    if model == "Multi-state":
        graph = sf.multistate.StateGraph.illness_death()
        return sf.simulate.multi_state(graph, transition_frailty=gamma, **design)
    data = sf.simulate.competing_risks(cause_frailty=gamma, **design)
    ward, year = rng.integers(5, size=rows), rng.integers(20, size=rows)
    speed = rng.gamma(3, 1 / 3, (rows, 5))[data["center"], ward] * np.linspace(0.5, 1.5, 20)[year]
    faster = data["time"] / speed if model in ("Nested", "Crossed") else data["time"]
    return data.assign(time=faster, ward=ward, year=year)


def _steps(model: str, data: pd.DataFrame) -> Iterator[tuple[str, Callable[[], Any]]]:
    build, formula = _MODELS[model]
    fits: list[Any] = []
    yield "fit", lambda: fits.append(build(formula, data).fit(progress=False))
    fit, new = fits[0], data[["x"]][::10]
    if model in ("Competing", "Multi-state"):
        # Each subject's history is a product over all event times, so their number is fixed.
        yield "prediction", lambda: fit.transition_probabilities(new[:5], _TIMES, kind="marginal")
    else:
        yield "prediction", lambda: fit.get_prediction(new, "survival", _TIMES, kind="marginal")
    kinds = ("martingale", "deviance", "cox_snell", "schoenfeld")
    yield "residuals", lambda: [fit.residuals(which) for which in kinds]
    term = {"term": "center"} if model in ("Nested", "Crossed") else {}
    yield "frailties", lambda: fit.predict_frailties(**term)
    if model == "Competing":
        yield "report", lambda: fit.compare_clusters(_TIMES)


def _costs(model: str, rows: int) -> dict[str, tuple[float, float]]:
    """Give each step's seconds and, from a second run that is traced, its peak megabytes."""
    data, seconds, costs = _draw(model, rows), {}, {}
    for name, step in _steps(model, data):
        start = time.process_time()
        step()
        seconds[name] = time.process_time() - start
    for name, step in _steps(model, data):
        tracemalloc.start()
        step()
        costs[name] = seconds[name], tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
    return costs


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(_MODELS))
    parser.add_argument("--rows", type=int, default=10_000, help="of the smaller data set")
    options = parser.parse_args()
    print("| Model | Step | Seconds | Times the smaller | Peak MB | Times the smaller |")
    print("|---|---|--:|--:|--:|--:|")
    for model in options.models:
        small, large = (_costs(model, options.rows * factor) for factor in (1, 10))
        for name, (seconds, peak) in large.items():
            ratios = np.divide(large[name], small[name])
            figures = f"{seconds:.2f} | {ratios[0]:.1f} | {peak:.0f} | {ratios[1]:.1f}"
            print(f"| {model * (name == 'fit')} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
