"""Profile intervals, likelihood-ratio and score tests, the bootstrap, and model selection."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import FAMILIES, KIDNEY, simulated

import sm_frailty as sf
from sm_frailty.exceptions import ConvergenceWarning, UnsupportedError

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
    limits = fit.conf_int(method="profile", cols=["trt", setting])
    for value in limits.loc[setting]:
        assert_allclose(
            fit.llf - model(formula.format("trt", f", {setting}={value}"), retinopathy).fit().llf,
            CUTOFF,
            rtol=1e-5,
        )
    for value in limits.loc["trt"]:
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


def test_the_boundary_test(kidney):
    fit, plain = (
        sf.cox_frailty(KIDNEY, kidney).fit(),
        sf.cox_frailty("Surv(time, status) ~ sex + age", kidney).fit(),
    )
    statistic = 2 * (-181.6386265 + 184.3445681)
    for test in (fit.test_frailty(), sf.lr_test(plain, fit), sf.lr_test(fit, plain)):
        assert_allclose(
            [test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 1) / 2], rtol=1e-6
        )


@pytest.mark.parametrize(
    ("small", "large", "shares"),
    [
        (("trt + frailty(id)", "weibull"), ("trt + risk + frailty(id)", "weibull"), {1: 1}),
        (("trt", "exponential"), ("trt + risk + frailty(id)", "weibull"), {2: 0.5, 3: 0.5}),
        (("age", "weibull"), ("ns(age, df=3)", "weibull"), {2: 1}),
        (("trt + frailty(id, theta=0.3)", "weibull"), ("trt + frailty(id)", "weibull"), {1: 1}),
        (
            ("trt + frailty(id, dist='ingau')", "weibull"),
            ("trt + frailty(id, dist='pvf')", "weibull"),
            {1: 1},
        ),
        (
            ("trt + frailty(id)", "weibull"),
            ("trt + risk + frailty(id, dist='pvf')", "weibull"),
            {1: 0.5, 2: 0.5},
        ),
        (("trt", "weibull"), ("trt + frailty(id, dist='pvf')", "weibull"), {1: 0.5}),
    ],
)
def test_the_mixture_of_a_comparison(retinopathy, small, large, shares):
    a, b = (
        sf.parametric_frailty(f"Surv(futime, status) ~ {t}", retinopathy, baseline=base).fit()
        for t, base in (small, large)
    )
    expected = sum(share * stats.chi2.sf(2 * (b.llf - a.llf), df) for df, share in shares.items())
    assert_allclose(sf.lr_test(a, b).pvalue, expected)


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (("age", "weibull"), ("trt + risk", "weibull")),
        (("trt", "exponential"), ("trt", "lognormal")),
        (
            ("trt + frailty(id)", "weibull"),
            ("trt + risk + frailty(id, dist='lognormal')", "weibull"),
        ),
        (("trt + frailty(id)", "weibull"), ("trt + risk + age", "weibull")),
    ],
)
def test_fits_that_are_not_nested(retinopathy, small, large):
    a, b = (
        sf.parametric_frailty(f"Surv(futime, status) ~ {t}", retinopathy, baseline=base).fit()
        for t, base in (small, large)
    )
    with pytest.raises(UnsupportedError, match="not nested"):
        sf.lr_test(a, b)


def test_only_comparable_fits_are_ranked(lung):
    formula = "Surv(time, status) ~ age"
    cox, shuffled = (
        sf.cox_frailty(formula, lung).fit(),
        sf.cox_frailty(formula + " + sex", lung[::-1]).fit(),
    )
    assert list(sf.compare({"age": cox, "both": shuffled}).index) == ["both", "age"]
    for other, message in [
        (sf.parametric_frailty(formula, lung), "partial likelihood"),
        (sf.cox_frailty(formula + " + ph.ecog", lung), "different rows.*228 and 227"),
        (sf.cox_frailty(formula + " + strata(sex)", lung), "different strata"),
        (sf.cox_frailty(formula, lung, ties="breslow"), "different strata or ties"),
    ]:
        with pytest.raises(UnsupportedError, match=message):
            sf.compare([cox, other.fit()])
    with pytest.raises(UnsupportedError, match="cannot be ranked"):
        sf.select_model(formula + " + frailty(inst)", lung, ["cox", "weibull"])


def test_a_failed_cell_does_not_stop_the_grid(kidney):
    data = kidney.assign(time=kidney.time - 2, id=kidney.id.where(kidney.id != 1))
    with pytest.warns(ConvergenceWarning, match="2 of 4 cells failed"):
        grid = sf.select_model(
            KIDNEY, data, ["exponential", "weibull"], ["none", "gamma"], criterion="bic"
        )
    assert grid.aic.loc["weibull"].isna().all() and "time zero" in grid.failures["weibull", "gamma"]
    assert {fit.nobs for fit in grid.fits.values()} == {74} and "failed" in str(grid)
    assert grid.best.bic == grid.bic.min(axis=None) == grid.ranking().bic.iloc[0]


def test_a_grid_of_cox_fits_in_parallel(kidney):
    with joblib.parallel_config(backend="threading"):
        grid = sf.select_model(KIDNEY, kidney, "cox", ["none", "gamma"], ties="breslow", n_jobs=2)
    assert_allclose(grid.llf.loc["cox"], [-184.6570937, -182.0533589])


def test_homogeneity_against_its_definition():
    data = simulated(clusters=12)
    fit = sf.cox_frailty(
        "Surv(entry, time, status) ~ x + z + cluster(id)", data, ties="breslow"
    ).fit()
    exog, member = data[["x", "z"]].to_numpy(), pd.get_dummies(data.id).to_numpy(float)
    residual, statistic, variance, drift = np.zeros(12), 0, 0, 0
    for row in data[data.status == 1].sort_values("time").itertuples():
        share = (
            np.exp(exog @ fit.params)
            * ((data.entry < row.time) & (data.time >= row.time)).to_numpy()
        )
        share /= share.sum()
        chance = share @ member
        gain = 2 * (residual - chance - chance @ (residual - chance))
        statistic, variance = statistic + gain[row.id - 1], variance + chance @ gain**2
        drift += (share * (member @ gain)) @ exog
        residual += member[row.Index] - chance
    variance -= drift @ fit.model.fit(cov_type="nonrobust").cov_params() @ drift
    assert_allclose(fit.test_homogeneity().statistic, statistic / np.sqrt(variance), rtol=1e-7)


@pytest.mark.slow
def test_homogeneity_holds_its_level():
    formula = "Surv(time, status) ~ x + z + strata(arm) + cluster(id)"
    z = [
        sf.cox_frailty(formula, simulated(1.0, seed=seed)).fit().test_homogeneity().statistic
        for seed in range(150)
    ]
    assert abs(np.mean(z)) < 0.25 and 0.8 < np.std(z) < 1.2


def test_the_bootstrap_does_not_depend_on_the_workers(kidney):
    fit = sf.parametric_frailty(KIDNEY, kidney).fit()
    one, two = fit.bootstrap(12, seed=1), fit.bootstrap(12, seed=1, n_jobs=2, progress=False)
    pd.testing.assert_frame_equal(one.params, two.params, check_exact=True)
    assert not one.params.equals(fit.bootstrap(12, seed=2, progress=False).params)


@pytest.mark.parametrize(
    "term", [pytest.param("frailty(id)", marks=pytest.mark.slow), "cluster(id)", "1"]
)
def test_the_bootstrap_agrees_with_the_sandwich(term):
    fit = sf.cox_frailty(
        f"Surv(time, status) ~ x + z + I(id %% 2) + {term}", simulated(clusters=150)
    ).fit(cov_type="robust")
    found = fit.bootstrap(200, seed=0, progress=False)
    assert_allclose(found.bse, fit.bse, rtol=0.17)
    assert ((found.conf_int()[0] < fit.params) & (fit.params < found.conf_int()[1])).all()
