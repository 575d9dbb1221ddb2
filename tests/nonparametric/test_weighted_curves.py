"""Kaplan-Meier, Nelson-Aalen and the log-rank test with each type of weight."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.duration.survfunc import survdiff

import sm_frailty as sf

R = json.loads((Path(__file__).parents[1] / "reference/weighted_curves.json").read_text("utf-8"))


def with_weights(name):
    data = sf.datasets.load(name)
    row = np.arange(1, len(data) + 1)
    data = data.assign(whole=1 + row % 3, part=0.3 + row % 7 / 3)
    if name == "lung":
        data["months"] = np.ceil(data["time"] / 30)
        data["exit"] = data["age"] + data["months"]
    return data


def call(function, case):
    # Fractional weights are robust by default; whole numbers only on request.
    options = {"weight_type": "sampling"} if case["weights"] == "whole" else {}
    return function(case["formula"], with_weights(case["data"]), weights=case["weights"], **options)


@pytest.mark.parametrize("case", R["curves"].values(), ids=R["curves"])
def test_robust_curves_against_survfit(case):
    curves = call(sf.kaplan_meier, case)
    found = curves.at(case["times"]).summary_frame()
    expected = [case[name] for name in ("survival", "se", "lower", "upper")]
    assert_allclose(found[["predicted", "se", "lower", "upper"]].T, expected, rtol=1e-9)
    assert_allclose(curves.groups["median"], np.array(case["median"], dtype=float))
    found = call(sf.nelson_aalen, case).at(case["times"]).summary_frame()
    expected = [case["cumulative"], case["cumulative_se"]]
    assert_allclose(found[["predicted", "se"]].T, expected, rtol=1e-9)


@pytest.mark.parametrize("case", R["tests"].values(), ids=R["tests"])
def test_robust_logrank_against_coxph(case):
    test = call(sf.logrank_test, case)
    assert_allclose(test.statistic, case["statistic"], rtol=1e-9)
    assert_allclose(test.pvalue, stats.chi2.sf(case["statistic"], case["df"]), rtol=1e-8)
    assert test.description.startswith("Robust")


@pytest.mark.parametrize("estimator", [sf.kaplan_meier, sf.nelson_aalen])
def test_the_robust_variance_is_the_sum_of_squared_influences(estimator):
    rng = np.random.default_rng(0)
    start = rng.integers(0, 4, 16)
    data = {"a": start, "b": start + rng.integers(1, 7, 16), "e": rng.random(16) < 0.6}
    weights = rng.uniform(0.2, 3, 16)

    def table(weights):
        return estimator("Surv(a, b, e) ~ 1", data, weights=weights).table

    influences = [
        (table(weights * (1 + step))["estimate"] - table(weights * (1 - step))["estimate"]) / 2e-5
        for step in 1e-5 * np.eye(16)
    ]
    assert_allclose(table(weights)["se"], np.linalg.norm(influences, axis=0), atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"weight_type": "case"}, {"weight_type": "frequency"}])
def test_whole_weights_count_identical_rows(options):
    data, formula = with_weights("lung"), "Surv(months, status) ~ sex"
    repeated = data.loc[data.index.repeat(data["whole"])]
    for estimator in (sf.kaplan_meier, sf.nelson_aalen):
        weighted = estimator(formula, data, weights="whole", **options)
        assert_frame_equal(weighted.table, estimator(formula, repeated).table)
        assert_frame_equal(weighted.groups, estimator(formula, repeated).groups)
    expected = survdiff(repeated["months"], repeated["status"] - 1, repeated["sex"])[0]
    assert_allclose(sf.logrank_test(formula, data, weights="whole", **options).statistic, expected)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_scale_of_sampling_weights_does_not_matter(factor):
    data, formula = with_weights("cgd"), "Surv(tstart, tstop, status) ~ treat"

    def results(weights):
        options = {"weights": weights, "weight_type": "sampling"}
        table = sf.kaplan_meier(formula, data, **options).table
        return np.r_[table["se"], sf.logrank_test(formula, data, **options).statistic]

    assert_allclose(results(factor * data["part"]), results(data["part"]), rtol=1e-9)


def test_a_weighted_curve_reaches_exactly_zero_and_stays_there():
    data = pd.DataFrame({"a": [0, 0, 0, 3, 3], "b": [1, 2, 2, 4, 5], "e": [1, 1, 1, 1, 0]})
    curves = sf.kaplan_meier("Surv(a, b, e) ~ 1", data, weights=[0.1, 0.2, 0.7, 0.3, 1e5 / 3])
    assert curves.table["estimate"].tolist() == [pytest.approx(0.9), 0, 0]
    # S(1) = 1 - w1 / sum(w), whose weighted derivatives are -0.09, 0.02 and 0.07.
    assert_allclose(curves.table["se"], [np.linalg.norm([0.09, 0.02, 0.07]), 0, 0])
    assert_allclose(curves.groups[["rows", "events"]], [[5, 1.3]])


def test_a_group_without_events_has_a_flat_curve():
    data = {"t": [1, 2, 3, 4], "e": [1, 0, 0, 0], "g": list("aabb"), "w": [0.5, 1.5, 1, 1]}
    found = sf.kaplan_meier("Surv(t, e) ~ g", data, weights="w").at([2])
    assert_allclose(found.predicted, [[0.75], [1]])
    assert found.se.loc["b", 2] == 0
