"""The advice in each error message of the nonparametric methods works."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import survdiff

import sm_frailty as sf
from sm_frailty.exceptions import DataError, FormulaError, LimitError, UnsupportedError

SMALL = pd.DataFrame({"t": [1, 2, 3, 4, 5, 6], "e": [1, 1, 0, 1, 1, 1], "g": list("ababab")})
SMALL_STATISTIC = survdiff(SMALL["t"], SMALL["e"], SMALL["g"])[0]


@pytest.mark.parametrize("weight_type", ["sampling", "case"])
@pytest.mark.parametrize(
    ("function", "answer", "expected"),
    [
        (sf.kaplan_meier, lambda curves: curves.table["estimate"].iloc[0], 1 - 0.5 / 1.5),
        (sf.nelson_aalen, lambda curves: curves.table["estimate"].iloc[0], 0.5 / 1.5),
        # The robust score test is worked out below, from its definition.
        (sf.logrank_test, lambda test: test.statistic, None),
    ],
)
def test_fractional_frequencies(function, answer, expected, weight_type):
    arguments = {"formula": "Surv(t, e) ~ g", "data": SMALL, "weights": np.full(6, 0.5)}
    with pytest.raises(DataError, match='Use weight_type="sampling" or "case"'):
        function(**arguments, weight_type="frequency")
    if expected is None:
        x, at_risk = (SMALL["g"] == "a").to_numpy(float), np.tri(6)
        share = x @ at_risk / at_risk.sum(axis=0)
        martingale = (np.eye(6) - at_risk / at_risk.sum(axis=0)) * SMALL["e"].to_numpy()
        residuals = np.sum((x[:, None] - share) * martingale, axis=1)
        expected = residuals.sum() ** 2 / np.sum(residuals**2)
    assert_allclose(answer(function(**arguments, weight_type=weight_type)), expected)


@pytest.mark.parametrize("term", ["frailty(id)", "(1 | id)", "offset(age)"])
def test_terms_of_the_models(term, kidney):
    with pytest.raises(FormulaError, match=r"Write Surv\(...\) ~ group.*fit CoxFrailty"):
        sf.logrank_test(f"Surv(time, status) ~ sex + {term}", kidney)
    columns = kidney["time"], kidney["status"], kidney["sex"]
    test = sf.logrank_test("Surv(time, status) ~ sex + strata(disease)", kidney)
    assert_allclose(test.statistic, survdiff(*columns, strata=kidney["disease"])[0])
    fit = sf.cox_frailty("Surv(time, status) ~ sex + cluster(id)", kidney).fit()
    expected = PHReg(kidney["time"], kidney[["sex"]], kidney["status"], ties="efron").fit()
    assert_allclose(fit.params, expected.params, rtol=1e-6)


def test_interval_censoring():
    rng = np.random.default_rng(0)
    time, visit = rng.exponential(size=2000), rng.uniform(0, 0.3, 2000)
    upper = visit + 0.3 * np.ceil((time - visit) / 0.3)
    data = {"lower": np.maximum(upper - 0.3, 0), "upper": upper}
    formula = 'Surv(lower, upper, type="interval2") ~ 1'
    with pytest.raises(UnsupportedError, match='ParametricFrailty with baseline="piecewise"'):
        sf.kaplan_meier(formula, data)
    fit = sf.ParametricFrailty.from_formula(formula, data, baseline="piecewise").fit()
    survival = fit.predict(pd.DataFrame(index=[0]), which="survival", times=[0.5, 1])
    assert_allclose(np.ravel(survival), [np.mean(time > 0.5), np.mean(time > 1)], atol=0.015)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"t": [0.5], "e": [0], "g": ["c"], "s": [0]}, "The group 'c' of g is never at risk"),
        ({"t": [1, 2], "e": [1, 1], "g": ["c", "d"], "s": [1, 1]}, "cannot all be compared"),
    ],
)
def test_groups_that_cannot_be_compared(extra, message):
    data = pd.concat([SMALL.assign(s=0), pd.DataFrame(extra)], ignore_index=True)
    formula = "Surv(t, e) ~ g + strata(s)"
    for options in ({}, {"weights": np.full(len(data), 0.3)}):
        with pytest.raises(DataError, match=f"{message}.*subset="):
            sf.logrank_test(formula, data, **options)
    test = sf.logrank_test(formula, data, subset="g == 'a' | g == 'b'")
    assert_allclose(test.statistic, SMALL_STATISTIC)


@pytest.mark.parametrize("weights", [None, [0.1, 0.7, 0.3]])
def test_no_information_is_refused(weights):
    with pytest.raises(DataError, match="cannot all be compared"):
        sf.logrank_test("Surv(t) ~ g", {"t": [1, 1, 1], "g": list("abb")}, weights=weights)


def test_too_many_groups():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.exponential(size=201), "x": rng.normal(size=201)})
    with pytest.raises(LimitError, match="Fit CoxFrailty instead"):
        sf.logrank_test("Surv(t) ~ x", data)
    fit = sf.CoxFrailty.from_formula("Surv(t) ~ x", data).fit()
    assert_allclose(fit.params, PHReg(data["t"], data[["x"]]).fit().params, rtol=1e-6)
