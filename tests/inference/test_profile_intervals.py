"""Profile likelihoods and their intervals."""

import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import FAMILIES

import sm_frailty as sf

CUTOFF = stats.chi2.isf(0.05, 1) / 2
both_models = pytest.mark.parametrize("model", [sf.cox_frailty, sf.parametric_frailty])


@both_models
@pytest.mark.parametrize("name", ["gamma", "positive_stable", "lognormal"])
def test_profile_limits_are_where_refits_fall_by_the_cutoff(retinopathy, model, name):
    formula, setting = (
        "Surv(futime, status) ~ {} + risk + frailty(id, dist=name{})",
        next(iter(FAMILIES[name].params)),
    )
    fit = model(formula.format("trt", ""), retinopathy).fit()
    intervals = fit.conf_int(method="profile", cols=["trt", setting])
    for value in intervals.loc[setting]:
        assert_allclose(
            fit.llf - model(formula.format("trt", f", {setting}={value}"), retinopathy).fit().llf,
            CUTOFF,
            rtol=1e-5,
        )
    for value in intervals.loc["trt"]:
        assert_allclose(
            fit.llf - model(formula.format(f"offset({value} * trt)", ""), retinopathy).fit().llf,
            CUTOFF,
            rtol=1e-5,
        )


def test_the_profile_of_a_baseline_parameter(kidney):
    fit = sf.parametric_frailty("Surv(time, status) ~ age", kidney, baseline="exponential").fit()
    for rate in fit.conf_int(method="profile").loc["lambda"]:
        best = optimize.minimize_scalar(
            lambda b, rate=rate: -fit.model.loglike([b, rate]), (-0.01, 0.01)
        )
        assert_allclose(fit.llf + best.fun, CUTOFF, rtol=1e-5)


@pytest.mark.parametrize("terms", ["age", "sex + disease"])
def test_a_profile_interval_that_reaches_zero(kidney, terms):
    fit = sf.cox_frailty(f"Surv(time, status) ~ {terms} + frailty(id)", kidney).fit()
    lower, upper = fit.conf_int(method="profile").loc["theta"]
    assert lower == 0
    assert_allclose(fit.llf - fit.profile("theta", [upper]).iloc[0], CUTOFF, rtol=1e-5)
    assert_allclose(
        fit.dependence(method="profile").loc["kendall_tau", ["lower", "upper"]],
        [0, upper / (upper + 2)],
    )
    assert fit.dependence(method="profile").loc["median_hazard_ratio", "lower"] == 1


def test_the_profile_of_a_power_can_span_its_range(retinopathy):
    fit = sf.cox_frailty("Surv(futime, status) ~ trt + frailty(id, dist='pvf')", retinopathy).fit()
    assert fit.conf_int(method="profile", cols="nu").loc["nu", 1] == 1
    table = fit.dependence()
    assert (table.lower < table.estimate).all() and (table.estimate < table.upper).all()
