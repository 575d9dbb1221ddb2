"""The estimates and Wald inference that results offer."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from support import KIDNEY

import sm_frailty as sf


@pytest.fixture
def fit(kidney):
    return sf.parametric_frailty(KIDNEY, kidney).fit()


def test_layout(fit, kidney):
    assert isinstance(fit.model, LikelihoodModel) and isinstance(
        fit._results, LikelihoodModelResults
    )
    assert (
        list(fit.params.index)
        == list(fit.cov_params().columns)
        == ["sex", "age", "lambda", "rho", "theta"]
    )
    assert [len(fit.fe_params), len(fit.baseline_params), len(fit.frailty_params)] == [2, 2, 1]
    assert_allclose(fit.cov_params(), np.linalg.inv(-fit.model.hessian(fit.params)), rtol=1e-7)
    assert_allclose(fit.model.score(fit.params) * fit.bse, 0, atol=1e-7)
    cox = sf.cox_frailty(KIDNEY, kidney).fit()
    assert_allclose([cox.aic, cox.bic], -2 * cox.llf + 3 * np.array([2, np.log(58)]))
    assert_allclose(cox.cov_params(), np.linalg.inv(-cox.model.hessian(cox.params)), rtol=1e-7)


def test_a_fixed_parameter_is_not_estimated(kidney):
    fit = sf.cox_frailty(KIDNEY.replace("id)", "id, theta=0.40776966)"), kidney).fit()
    assert list(fit.params.index) == ["sex", "age"] and "theta (fixed)" in str(fit.summary())
    # R's coxph holds the variance fixed too: frailty(id, theta=0.4077962, sparse=FALSE).
    assert_allclose([fit.params["sex"], fit.bse["sex"]], [-1.5832596, 0.4483882], atol=5e-5)


def test_wald_intervals_respect_the_bounds(fit, kidney):
    z, intervals = stats.norm.isf(0.05) * np.array([-1, 1]), fit.conf_int(0.1)
    assert_allclose(intervals.loc["sex"], fit.params["sex"] + z * fit.bse["sex"])
    assert_allclose(
        np.log(intervals.loc["theta"]),
        np.log(fit.params["theta"]) + z * fit.bse["theta"] / fit.params["theta"],
    )
    stable = sf.parametric_frailty(KIDNEY.replace("id)", "id, dist='possta')"), kidney).fit()
    nu, se = stable.params["nu"], stable.bse["nu"]
    assert_allclose(
        special.logit(stable.conf_int(0.1).loc["nu"]), special.logit(nu) + z * se / (nu * (1 - nu))
    )
    assert np.isnan(fit.pvalues["theta"])


def test_wald_tests(kidney):
    fit = sf.cox_frailty(
        "Surv(time, status) ~ sex + disease + frailty(id, theta=0.3)", kidney
    ).fit()
    levels = fit.params.index[1:]
    joint = fit.params[levels] @ np.linalg.solve(
        fit.cov_params().loc[levels, levels], fit.params[levels]
    )
    table = fit.wald_test_terms().table
    assert list(table.index) == ["sex", "disease"] and list(table.df_constraint) == [1, 3]
    assert_allclose(table.statistic, [fit.tvalues["sex"] ** 2, joint])
    assert_allclose(fit.wald_test(", ".join(f"{name} = 0" for name in levels)).statistic, joint)
    assert_allclose(fit.t_test("sex = -1").tvalue, (fit.params["sex"] + 1) / fit.bse["sex"])


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_both_formula_engines(engine):
    script = (
        "import sm_frailty as sf\nfit = sf.parametric_frailty('Surv(time, status) ~ sex + disease +"
        " frailty(id)', sf.datasets.load('kidney')).fit()\nassert abs(fit.t_test('disease[T.PKD] ="
        " 0').pvalue - fit.pvalues['disease[T.PKD]']) < 1e-12\nassert fit.wald_test('sex = 0, rho ="
        " 1').df_denom == len(fit.wald_test_terms().table) == 2\n"
    )
    subprocess.run(
        [sys.executable, "-c", script], check=True, env=os.environ | {"SM_FORMULA_ENGINE": engine}
    )
