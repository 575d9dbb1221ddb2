"""Residuals, the test of proportional hazards, and the first look at data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import KIDNEY, R, r_data, simulated

import sm_frailty as sf
from sm_frailty.exceptions import DataError

CASES = {name: case for name, case in R["cox"].items() if "zph" in case}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_against_r(case):
    fit = sf.cox_frailty(
        case["formula"], r_data(case["data"]), ties=case["ties"], weights=case["weights"]
    ).fit()
    for which in ("martingale", "deviance"):
        assert_allclose(fit.residuals(which), case[which], atol=1e-7)
    assert_allclose(
        fit.residuals("cox_snell") + case["martingale"], fit.model.sample.event, atol=1e-7
    )
    for which in ("schoenfeld", "scaled_schoenfeld"):
        if case[which]:
            assert_allclose(np.sort(fit.residuals(which), axis=0), case[which], atol=1e-6)
    for transform, expected in case["zph"].items():
        assert_allclose(fit.test_proportional_hazards(transform).statistic, expected, rtol=1e-5)


@pytest.mark.parametrize("model", [sf.cox_frailty, sf.parametric_frailty])
def test_residuals_solve_the_score_equations(kidney, model):
    fit = model(KIDNEY, kidney).fit()
    assert_allclose(fit.resid @ kidney[["sex", "age"]], 0, atol=1e-6)
    shrunk = (fit.predict_frailties()["mean"] - 1) / fit.params["theta"]
    assert_allclose(fit.resid.groupby(kidney.id).sum(), shrunk, atol=1e-9)
    assert fit.residuals("schoenfeld").index.equals(kidney.index[kidney.status == 1])


def test_marginal_cox_snell_residuals_are_exponential():
    data = sf.simulate.shared_frailty(
        1500, frailty=sf.frailties.Gamma(1), coefficients={"x": 1}, seed=0
    )
    fit = sf.parametric_frailty("Surv(time, status) ~ x + frailty(id)", data).fit()
    assert stats.kstest(fit.residuals("cox_snell", "marginal"), "expon").statistic < 0.02


def test_with_a_frailty_it_is_the_score_test_of_the_split_model():
    data = simulated(clusters=30)
    terms = " ~ x + z + frailty(id)"
    fit = sf.cox_frailty("Surv(rounded, status)" + terms, data).fit()
    pieces = sf.split_follow_up("Surv(rounded, status)", data, data.rounded.unique())
    larger = sf.cox_frailty(
        "Surv(start, stop, event)" + terms + " + x:t + z:t", pieces.assign(t=pieces.stop)
    )
    at = np.insert(fit.params, 2, [0, 0])
    expected = larger.score(at) @ np.linalg.solve(-larger.hessian(at), larger.score(at))
    assert_allclose(
        fit.test_proportional_hazards("identity").loc["GLOBAL", "statistic"], expected, rtol=1e-6
    )
    weibull = sf.parametric_frailty("Surv(rounded, status)" + terms, data).fit()
    assert_allclose(weibull.test_proportional_hazards(), fit.test_proportional_hazards(), rtol=1e-6)


def test_splitting_against_survsplit(lung):
    pieces = sf.split_follow_up("Surv(time, status)", lung, [150, 400])
    assert len(pieces) == R["piecewise"]["rows"] and "start" not in lung
    fit = sf.cox_frailty("Surv(start, stop, event) ~ sex:C(episode)", pieces).fit()
    assert_allclose(fit.params, R["piecewise"]["varying"], rtol=1e-6)


def test_splitting_by_hand():
    data = pd.DataFrame({"a": [0, 2, 1], "b": [5, 3, np.nan], "e": [1, 0, 1]}, index=list("xyz"))
    pieces = sf.split_follow_up("Surv(a, b, e)", data, [3, 2])
    assert list(pieces.index) == list("xxxyz")
    expected = [[0, 2, 0, 1], [2, 3, 0, 2], [3, 5, 1, 3], [2, 3, 0, 2], [np.nan] * 4]
    assert_allclose(pieces[["start", "stop", "event", "episode"]], expected)
    with pytest.raises(DataError, match="already have the column 'episode'"):
        sf.split_follow_up("Surv(a, b, e)", data.assign(episode=1), [2])


@pytest.mark.parametrize("case", R["curves"].values(), ids=R["curves"])
def test_curves_against_survfit(case):
    arguments = case["formula"], r_data(case["data"])
    curves = sf.kaplan_meier(*arguments)
    found = curves.at(case["times"]).summary_frame()
    assert_allclose(
        found[["predicted", "se", "lower", "upper"]].T,
        [case[k] for k in ("survival", "se", "lower", "upper")],
        rtol=1e-7,
    )
    assert_allclose(curves.groups.iloc[:, 3:], np.array(case["median"], dtype=float))
    found = sf.nelson_aalen(*arguments).at(case["times"]).summary_frame()
    assert_allclose(
        found[["predicted", "se"]].T, [case["cumulative"], case["cumulative_se"]], rtol=1e-7
    )


def test_kaplan_meier_by_hand():
    data = {"t": [2, 1, 3, 2], "e": [1, 1, 1, 0], "n": [2, 1, 1, 1]}
    table = sf.kaplan_meier("Surv(t, e) ~ 1", data, weights="n").table
    assert_allclose(table[["time", "at_risk", "estimate"]], [[1, 5, 0.8], [2, 4, 0.4], [3, 1, 0]])


def test_logrank_against_r(lung):
    for formula, expected in R["logrank"].items():
        assert_allclose(sf.logrank_test(formula, lung).statistic, expected, rtol=1e-7)
    found = sf.logrank_test(
        "Surv(tstart, tstop, status) ~ treat + strata(sex)", sf.datasets.load("cgd")
    )
    assert_allclose(
        [found.statistic, found.pvalue],
        [R["logrank_start_stop"], stats.chi2.sf(R["logrank_start_stop"], 1)],
        rtol=1e-6,
    )
