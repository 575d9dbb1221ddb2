"""Kaplan-Meier and Nelson-Aalen curves, and the log-rank test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import R, r_data

import sm_frailty as sf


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
