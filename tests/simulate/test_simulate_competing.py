import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from sm_frailty.frailties import Gamma
from sm_frailty.simulate import (
    CorrelatedGamma,
    CorrelatedLogNormal,
    competing_risks,
    competing_risks_scenario,
    multicenter_trial,
    profiling_scenario,
    registry_scenario,
)

TRUTH = ["frailty_1", "frailty_2"]


def assert_events_match_exposure(events, exposure):
    assert abs(events.sum() - exposure.sum()) < 3.5 * np.sqrt(exposure.sum())


def test_causes_have_the_stated_hazards():
    beta = [0.5, -1.0, 0.0]
    data = competing_risks(
        200,
        40,
        n_causes=3,
        frailty=Gamma(0.2),
        cause_frailty=CorrelatedGamma([0.5, 0.3, 0.4], 0.4),
        baseline=["exponential", "weibull", "gompertz"],
        baseline_params=[0.2, (0.1, 2.0), {"lambda": 0.1, "gamma": 0.5}],
        coefficients={"x": beta},
        censoring=stats.uniform(0, 6),
        seed=1,
    )
    time = data["time"]
    assert list(data) == ["center", "time", "status", "x", *TRUTH, "frailty_3"]
    assert (data.groupby("center")[TRUTH].nunique() == 1).all(axis=None)
    for k, baseline in enumerate([0.2 * time, 0.1 * time**2, 0.2 * np.expm1(0.5 * time)], 1):
        exposure = data[f"frailty_{k}"] * baseline * np.exp(beta[k - 1] * data["x"])
        high = data[f"frailty_{k}"] > 1
        for part in (high, ~high, data["x"] == 0, data["x"] == 1):
            assert_events_match_exposure(data["status"][part] == k, exposure[part])


def test_additive_gamma_has_the_law_of_rueten_budde_2_4_3():
    theta = np.array([0.5, 0.2, 0.4])
    values = CorrelatedGamma(theta, 0.5).rvs(100_000, 2)
    for column, variance in zip(values.T, theta, strict=True):
        assert stats.kstest(column, stats.gamma(1 / variance, scale=variance).cdf).pvalue > 0.001
    # The correlations are 0.5 times sqrt(0.4 / 0.2) and sqrt(0.4 / 0.5).
    assert_allclose(np.corrcoef(values.T)[np.triu_indices(3, 1)], [0.5, 0.707, 0.447], atol=0.01)


@pytest.mark.parametrize("family", [CorrelatedGamma, CorrelatedLogNormal])
def test_correlation_one_gives_a_shared_frailty(family):
    values = family([0.3, 0.3], 1.0).rvs(100, 3)
    assert_allclose(values[:, 0], values[:, 1])
    assert values.std() > 0.3


def test_lognormal_takes_a_correlation_matrix():
    matrix = np.array([[1, -0.5, 0.2], [-0.5, 1, 0], [0.2, 0, 1]])
    logs = np.log(CorrelatedLogNormal([0.25, 1, 0.5], matrix).rvs(100_000, 4))
    assert_allclose(logs.mean(axis=0), 0, atol=0.01)
    assert_allclose(logs.var(axis=0), [0.25, 1, 0.5], rtol=0.02)
    assert_allclose(np.corrcoef(logs.T), matrix, atol=0.01)


@pytest.mark.parametrize("source", [Gamma(0.5), lambda rng, size: rng.gamma(2, 0.5, size)])
def test_a_plain_distribution_gives_independent_frailties(source):
    data = competing_risks(20_000, 1, cause_frailty=source, seed=5)
    assert_allclose(data[TRUTH].cov(), np.eye(2) / 2, atol=0.03)


@pytest.mark.parametrize(
    ("name", "centres", "variances", "correlation"),
    [
        ("A", 5, [0.25, 0.25], 0.3),
        ("B", 15, [0.25, 0.25], 0.3),
        ("C", 30, [0.25, 0.25], 0.3),
        ("D", 50, [0.25, 0.25], 0.3),
        ("E", 15, [0.1, 0.3], 0.8),
        ("F", 15, [0.25, 0.25], -0.3),
    ],
)
def test_scenarios_follow_rueten_budde_table_2_4(name, centres, variances, correlation):
    scenario = competing_risks_scenario(name)
    data = competing_risks(**scenario, seed=6)
    assert data["center"].value_counts().tolist() == [2700 / centres] * centres
    censored = data.query("status == 0")["time"]
    assert_allclose([censored.min(), censored.max()], [9, 14], atol=0.05)
    values = scenario["cause_frailty"].rvs(300_000, 7)
    assert_allclose(values.mean(axis=0), 1, atol=0.004)
    assert_allclose(values.var(axis=0), variances, rtol=0.02)
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(correlation, abs=0.006)


def test_event_times_have_the_quartiles_that_rueten_budde_gives():
    changes = {"cluster_size": 4000, "cause_frailty": 1, "follow_up": np.inf}
    data = competing_risks(**competing_risks_scenario() | changes, seed=8)
    assert_allclose(data["time"].quantile([0.25, 0.5, 0.75]), [3.55, 8.48, 16.85], rtol=0.025)
    assert np.mean(data["status"] == 1) == pytest.approx(5 / 8, abs=0.007)


def test_profiling_scenario_follows_dharmarajan_section_4():
    data = competing_risks(**profiling_scenario(5000, 4), seed=9)
    assert_allclose(np.log(data[TRUTH]).cov(), [[0.25, -0.125], [-0.125, 0.25]], atol=0.015)
    assert set(data.query("status == 0")["time"]) == {0.4}
    for k, beta in ((1, 0.5), (2, 1.25)):
        exposure = data["time"] * data[f"frailty_{k}"] * np.exp(beta * data["x"])
        for part in (data["x"] > 0.5, data["x"] < 0.5):
            assert_events_match_exposure(data["status"][part] == k, exposure[part])


def test_profiling_scenario_can_hold_centres_fixed():
    def centres(scenario, seed):
        groups = competing_risks(**pickle.loads(pickle.dumps(scenario)), seed=seed).groupby(
            "center"
        )
        return np.log(groups[TRUTH].first()).assign(size=groups.size())

    one = profiling_scenario(first_center=(40, 0.5, -0.5))
    first, second = centres(one, 1), centres(one, 2)
    assert_allclose([first.loc[1], second.loc[1]], [[0.5, -0.5, 40]] * 2)
    assert (first[TRUTH] != second[TRUTH]).iloc[1:].all(axis=None)
    assert first["size"].min() >= 20
    assert first["size"].mean() == pytest.approx(100, abs=20)
    every = profiling_scenario(centers_seed=0)
    assert_frame_equal(centres(every, 1), centres(every, 2))


def test_registry_has_the_size_and_outcomes_of_dharmarajan_section_5():
    scenario = registry_scenario()
    data = competing_risks(**scenario, seed=10)
    assert (len(data), data["center"].nunique(), data.filter(regex="^x").shape[1]) == (
        11759,
        58,
        15,
    )
    population = competing_risks(**scenario | {"n_clusters": 100_000, "cluster_size": 1}, seed=11)
    shares = population["status"].value_counts(normalize=True)
    assert_allclose(shares[[1, 2]], [0.205, 0.095], atol=0.004)


@pytest.mark.parametrize(
    ("setting", "treated", "beta", "days", "censored"),
    [("moderate", 0.7, 0.7, (2440, 3505), 0.4), ("heavy", 0.5, -0.182, (2192, 2813), 0.6)],
)
def test_trial_follows_cortinas_section_4(setting, treated, beta, days, censored):
    trials = [multicenter_trial(setting, (0.04, 0.08), seed=seed) for seed in range(30)]
    sizes = trials[0]["center"].value_counts()
    assert (sizes.sum(), len(sizes), sizes.min(), sizes.max()) == (2323, 37, 21, 247)
    data = pd.concat(trials, keys=range(30), names=["trial", "row"])
    assert data["treat"].mean() == pytest.approx(treated, abs=0.001)
    # The paper says "around" 40% and 60%.
    assert 1 - data["status"].mean() == pytest.approx(censored, abs=0.05)
    ends = data.query("status == 0")["time"] * 365.25
    assert_allclose([ends.min(), ends.max()], days, atol=1)
    effects = data.groupby(["trial", "center"])[["random_intercept", "random_slope"]].first()
    assert_allclose(effects.var(), [0.04, 0.08], rtol=0.15)
    assert abs(effects.corr().iloc[0, 1]) < 0.1
    eta = data["random_intercept"] + (beta + data["random_slope"]) * data["treat"]
    exposure = 0.077 * np.exp(eta) * data["time"]
    for _, part in exposure.groupby([data["treat"], data["random_slope"] > 0]):
        assert_events_match_exposure(data["status"][part.index], part)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CorrelatedGamma([0.1, 0.3], 0.8), "from 0 to 0.5774"),
        (lambda: CorrelatedGamma([0.25, 0.25], -0.3), "CorrelatedLogNormal allows"),
        (lambda: CorrelatedGamma([0.25, 0], 0), "positive"),
        (lambda: CorrelatedGamma(0.25, 0.3), "two or more"),
        (lambda: CorrelatedLogNormal([1, -1], 0), "must list a variance"),
        (lambda: CorrelatedLogNormal([1, 1, 1], -0.6), "from -0.5 to 1"),
        (lambda: CorrelatedLogNormal([1, 1], [[2, 0], [0, 2]]), "ones on its diagonal"),
        (lambda: competing_risks(5, frailty=None), "For none, give 1"),
        (lambda: competing_risks(5, coefficients={"x": {1: 0.5}}), "one for each cause"),
        (lambda: competing_risks(5, n_causes=0), "n_causes"),
        (lambda: competing_risks(5, baseline_params=[1, 1, 1]), "number of causes is 2"),
        (lambda: competing_risks(5, cause_frailty=CorrelatedGamma([1] * 3, 0)), "3 causes, not"),
        (lambda: competing_risks(5, coefficients={"frailty_1": 1}), "cannot be called"),
        (lambda: competing_risks(5, cause_frailty=0), "never fail"),
        (lambda: competing_risks_scenario("G"), "Unknown scenario"),
        (lambda: profiling_scenario(first_center=(20, 1)), "first_center"),
        (lambda: multicenter_trial("light"), "Unknown setting"),
        (lambda: multicenter_trial(sigma2=0.1), "two variances"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
