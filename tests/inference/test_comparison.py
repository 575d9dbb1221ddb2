"""Likelihood-ratio tests between fits, and their ranking."""

import joblib
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import KIDNEY

import sm_frailty as sf
from sm_frailty.exceptions import ConvergenceWarning, UnsupportedError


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
