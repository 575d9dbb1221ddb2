"""The advice in each message of the simulators works, and gives data of the right distribution."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sm_frailty import simulate
from sm_frailty.exceptions import ConvergenceWarning
from sm_frailty.frailties import Gamma
from sm_frailty.multistate import StateGraph

N = 20_000
SURVIVAL = StateGraph(["alive", "dead"], [("alive", "dead")])
CHAIN = StateGraph(["a", "b", "c"], [("a", "b"), ("b", "c")])
CYCLE = StateGraph(["a", "b"], [("a", "b"), ("b", "a")])
shared = partial(simulate.shared_frailty, n_clusters=N, cluster_size=1, seed=0)
competing = partial(simulate.competing_risks, n_clusters=N, cluster_size=1, seed=0)
histories = partial(simulate.multi_state, graph=SURVIVAL, n_clusters=N, cluster_size=1, seed=0)
HALF_IMMUNE = np.arange(N) % 2

# The simulator, the advice, the arguments that bring it, those that follow it, and the mean time
# that the model then has. Every baseline hazard is one.
CURES = [
    (shared, "Give n_clusters", {"n_clusters": None}, {"n_clusters": N}, 1),
    (shared, "a list of sizes", {"n_clusters": None}, {"cluster_size": [N // 2] * 2}, 1),
    (shared, "must be a whole number", {"cluster_size": 1.5}, {"cluster_size": 2}, 1),
    (
        shared,
        "such as Gamma(0.5)",
        {"frailty": "gamma", "follow_up": 2},
        {"frailty": Gamma(0.5)},
        1,  # The integral of (1 + t / 2) ** -2 from 0 to 2.
    ),
    (
        shared,
        "a function of (rng, size)",
        {"frailty": [2, 2]},
        {"frailty": lambda rng, size: np.full(size, 2)},
        0.5,
    ),
    (
        shared,
        "Rename it",
        {"coefficients": {"time": np.log(2)}},
        {"coefficients": {"late": np.log(2)}},
        0.75,
    ),
    (competing, "For none, give 1", {"frailty": None}, {"frailty": 1}, 0.5),
    (
        competing,
        "a list with one for each cause",
        {"coefficients": {"x": {1: np.log(3)}}},
        {"coefficients": {"x": [np.log(3), 0]}},
        (1 / 2 + 1 / 4) / 2,
    ),
    (
        competing,
        "takes the parameters 'lambda', 'rho'",
        {"baseline": "weibull"},
        {"baseline_params": {"lambda": 1, "rho": 1}},
        0.5,
    ),
    (histories, "map states to probabilities", {"initial": "alive"}, {"initial": {"alive": 1}}, 1),
    (
        histories,
        "Choose other states with initial=",
        {"graph": StateGraph(["dead", "alive"], [("alive", "dead")])},
        {"initial": {"alive": 1}},
        1,
    ),
    (
        histories,
        "Leave it out of censoring",
        {"censoring": {"alive": stats.expon(), "dead": stats.expon()}},
        {"censoring": {"alive": stats.expon()}},
        0.5,
    ),
    (histories, "Give each visit its own state", {"graph": CYCLE}, {"graph": CHAIN}, 1),
    *(
        (simulator, "Give follow_up or censoring", {"frailty": HALF_IMMUNE}, cure, mean)
        for simulator in (shared, histories)
        for cure, mean in [
            ({"follow_up": 1}, (2 - np.exp(-1)) / 2),
            ({"censoring": stats.expon()}, 0.75),
        ]
    ),
]


@pytest.mark.parametrize(
    ("simulator", "advice", "wrong", "cure", "mean"), CURES, ids=[case[1] for case in CURES]
)
def test_cures_of_the_simulators(simulator, advice, wrong, cure, mean):
    with pytest.raises(ValueError, match=re.escape(advice)):
        simulator(**wrong)
    times = simulator(**wrong | cure)["time"]
    assert abs(times.mean() - mean) < 4 * times.sem()


def test_a_correlation_that_gamma_frailties_cannot_have():
    with pytest.raises(ValueError, match=r"from 0 to 0\.5, .*CorrelatedLogNormal allows any"):
        simulate.CorrelatedGamma([0.1, 0.4], -0.8)
    at_bound = simulate.CorrelatedGamma([0.1, 0.4], 0.5).rvs(N, seed=0)
    assert_allclose(np.corrcoef(at_bound.T)[0, 1], 0.5, atol=0.03)
    negative = simulate.CorrelatedLogNormal([0.1, 0.4], -0.8).rvs(N, seed=0)
    assert_allclose(np.corrcoef(np.log(negative).T)[0, 1], -0.8, atol=0.01)


def test_a_state_that_nobody_reaches():
    graph = StateGraph(["a", "b", "c"], [("a", "c"), ("b", "c")])
    tune = partial(simulate.tune_multi_state, graph, [1, 1], [2, 3], n_subjects=5000, seed=0)
    with pytest.raises(ValueError, match="give it a share of initial"):
        tune(baseline="exponential")
    tuning = tune(baseline="exponential", initial={"a": 0.5, "b": 0.5})
    rates = [params["lambda"] for params in tuning.settings["baseline_params"]]
    assert_allclose(rates, np.log(2) / np.array([2, 3]), rtol=0.08)


def test_targets_that_need_a_baseline_with_more_parameters():
    graph = StateGraph.competing_risks(["early", "late"])
    tune = partial(simulate.tune_multi_state, graph, [0.5, 0.5], [2, 3], n_subjects=5000, seed=0)
    with pytest.warns(ConvergenceWarning, match="a baseline with more parameters"):
        tune(baseline="exponential")
    assert_allclose(tune(baseline="weibull").achieved["median"], [2, 3], rtol=0.1)


def test_an_analysis_that_returns_a_bare_number():
    study = partial(simulate.run_study, lambda rng: 3.0, n_replications=2)
    with pytest.raises(TypeError, match="a DataFrame with some of the columns 'estimate'"):
        study(lambda value: value)

    def analysis(value):
        return pd.DataFrame({"estimate": value}, ["mean"])

    with pytest.warns(UserWarning, match="No analysis estimates 'mu'; there are 'mean'"):
        study(analysis, {"mu": 2})
    assert study(analysis, {"mean": 2}).summary_frame()["bias"].tolist() == [1]
