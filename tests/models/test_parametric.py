"""The parametric models against Rotolo's kidney analysis, R and direct formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from support import (
    BASELINES,
    FAMILIES,
    FREE,
    KIDNEY,
    R,
    assert_same_fit,
    r_data,
    simulated,
    slow_if_special,
)

import sm_frailty as sf

# Rotolo (2013), section 7.1.2. Its Gompertz row and its exponential positive stable cell come from
# an optimiser stuck on a boundary; the true maxima stand here. Its lognormal frailty is Laplace's.
AIC = {
    "exponential": [674.496, 675.699, 680.363, 675.212],
    "weibull": [674.376, 676.627, 682.315, 675.726],
    "gompertz": [674.571, 676.916, 682.356, np.nan],
    "loglogistic": [685.184, 685.274, 685.699, 684.818],
    "lognormal": [678.849, 679.196, 680.467, 678.882],
}
WEIBULL_BIC = [686.029, 688.281, 693.969, 687.379]


@pytest.fixture
def recoded(kidney):
    return kidney.assign(sex=kidney.sex - 1)


def test_rotolos_table(recoded):
    families = ["gamma", "ingau", "possta", sf.frailties.LogNormal(nodes=1)]
    grid, expected = (
        sf.select_model(KIDNEY, recoded, list(AIC), families),
        np.array(list(AIC.values())),
    )
    known = ~np.isnan(expected)
    assert_allclose(grid.aic.to_numpy()[known], expected[known], atol=1e-3)
    assert_allclose(grid.bic.loc["weibull"], WEIBULL_BIC, atol=1e-3)
    assert grid.best_key == ("weibull", "gamma") and grid.best.aic == grid.aic.min(axis=None)


@pytest.mark.parametrize(
    ("dist", "llf", "params", "tau"),
    [
        ("gamma", -333.248, [-1.485, 0.005, 0.025, 0.301], 0.131),
        ("inverse_gaussian", -333.850, [-1.310, 0.004, 0.022, 0.375], 0.125),
        ("positive_stable", -336.182, [-0.951, 0.004, 0.014, 0.112], 0.112),
    ],
)
def test_rotolos_exponential_fits(recoded, dist, llf, params, tau):
    formula = "Surv(time, status) ~ sex + age + frailty(id, dist=dist)"
    fit = sf.parametric_frailty(formula, recoded, baseline="exponential").fit()
    assert_allclose([fit.llf, *fit.params, fit.kendall_tau()], [llf, *params, tau], atol=5.1e-4)


def test_rotolos_interval_for_sex(recoded):
    fit = sf.parametric_frailty(KIDNEY, recoded, baseline="exponential").fit()
    assert_allclose(fit.hazard_ratios().loc["sex"], [0.227, 0.104, 0.495], atol=2e-3)
    assert_allclose(fit.bse[["sex", "age", "theta"]], [0.398, 0.011, 0.157], atol=2e-3)


def test_exact_lognormal_and_errors(kidney):
    fit = sf.parametric_frailty(KIDNEY.replace("id)", 'id, dist="lognormal")'), kidney).fit()
    assert_allclose([fit.llf, *fit.bse_fe], [-333.03018403, 0.49417217, 0.01264149], rtol=1e-5)


def test_against_survreg():
    fit, case = (
        sf.parametric_frailty("Surv(time, status) ~ age + sex", r_data("lung")).fit(),
        R["weibull"]["right"],
    )
    assert_allclose(
        [fit.llf, *fit.fe_params, fit.params["rho"]],
        [case["llf"], *case["coef"], case["rho"]],
        rtol=1e-7,
    )


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("name", FAMILIES)
def test_likelihood_from_its_definition(name, truncated):
    data, family, (form, params) = simulated(clusters=10), FAMILIES[name], BASELINES["loglogistic"]
    risk = np.exp(0.3 * data.x)
    until, before = (
        (risk * form.cumulative_hazard(data[t], params)).groupby(data.id).sum()
        for t in ("time", "entry")
    )
    events = data.groupby("id").status.sum()
    expected = data.status @ np.log(risk * form.hazard(data.time, params))
    if truncated:
        expected += np.sum(family.log_moment(events, until) - family.log_moment(0, before))
    else:
        expected += family.log_moment(events, until - before).sum()
    formula = "Surv(entry, time, status) ~ x + frailty(id, dist=family)"
    model = sf.parametric_frailty(formula, data, baseline=form, left_truncated=truncated)
    assert_allclose(model.loglike([0.3, *params]), expected, rtol=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("baseline", [slow_if_special(name) for name in BASELINES])
def test_the_defaults_reach_the_maximum(baseline, name):
    """No climb from the true parameters does better, and they lie within the likelihood region."""
    (form, params), truth = BASELINES[baseline], next(iter(FAMILIES[name].params.values()))
    formula = "Surv(time, status) ~ x + z + frailty(id, dist=f)"
    model = sf.parametric_frailty(
        formula, simulated(name, baseline, 100), baseline=form, eval_env={"f": FREE[name]}
    )
    fit, start = model.fit(), [0.6, -0.4, *params, truth]
    assert fit.converged
    assert fit.llf >= model.fit(start).llf - 1e-6
    assert 0 <= fit.llf - model.loglike(start) < 12


def test_an_independent_optimiser_agrees(recoded):
    model = sf.parametric_frailty(KIDNEY, recoded, baseline="exponential_power")

    def cost(x):
        return -model.loglike([x[0], x[1] / 100, *np.exp(x[2:])])

    best = optimize.minimize(
        cost, [-1, 1, -3, -0.5, -1], method="Nelder-Mead", options={"xatol": 1e-5, "maxfev": 5000}
    )
    assert_allclose(model.fit().llf, -best.fun, atol=1e-6, rtol=0)


def test_strata_without_covariates_are_separate_fits(lung):
    fit = sf.parametric_frailty(
        "Surv(time, status) ~ strata(sex)", lung, baseline="lognormal"
    ).fit()
    parts = [
        sf.parametric_frailty("Surv(time, status) ~ 1", part, baseline="lognormal").fit()
        for _, part in lung.groupby("sex")
    ]
    assert list(fit.params.index) == ["mu[1]", "gamma[1]", "mu[2]", "gamma[2]"]
    assert_allclose(fit.params, np.concatenate([part.params for part in parts]), rtol=1e-7)


def test_the_estimated_power_beats_its_special_cases(retinopathy):
    grid = sf.select_model(
        "Surv(futime, status) ~ trt + frailty(id)",
        retinopathy,
        "weibull",
        ["gamma", "ingau", "pvf"],
    )
    assert grid.llf.loc["weibull", "pvf"] >= grid.llf.max(axis=None)


def test_a_power_of_one_is_the_gamma(kidney):
    fit = sf.parametric_frailty(KIDNEY.replace("id)", 'id, dist="pvf", nu=1)'), kidney).fit()
    assert_same_fit(fit, sf.parametric_frailty(KIDNEY, kidney).fit())
