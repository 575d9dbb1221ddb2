"""The Cox models against R, hand calculations and identities."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from support import FAMILIES, FREE, KIDNEY, R, assert_same_fit, r_data, simulated

import sm_frailty as sf

CGD = "Surv(tstart, tstop, status) ~ treat + age + "
EYES = "Surv(futime, status) ~ trt + risk + "


@pytest.mark.parametrize("case", R["cox"].values(), ids=R["cox"])
def test_against_coxph(case):
    ties = "discrete" if case["ties"] == "exact" else case["ties"]
    fit = sf.cox_frailty(
        case["formula"], r_data(case["data"]), ties=ties, weights=case["weights"]
    ).fit()
    assert_allclose(fit.llf, case["llf"], rtol=1e-9)
    assert_allclose(fit.params, case["coef"], rtol=1e-6)
    assert_allclose(fit.bse, case["se"], rtol=1e-6)


# From coxph with the variance profiled, frailtyEM, and a direct maximisation over all the jumps.
@pytest.mark.parametrize(
    ("data", "formula", "ties", "expected"),
    [
        ("kidney", KIDNEY, "efron", [-181.638627, -1.583234, 0.005222, 0.407770]),
        ("kidney", KIDNEY, "breslow", [-182.053359, -1.556392, 0.005464, 0.397313]),
        (
            "rats",
            "Surv(time, status) ~ rx + frailty(litter)",
            "efron",
            [-217.549814, 0.727069, 2.020342],
        ),
        ("cgd", CGD + "frailty(id)", "efron", [-324.762816, -1.069832, -0.031039, 0.725658]),
        (
            "cgd",
            CGD + 'frailty(id, dist="possta")',
            "breslow",
            [-327.480272, -1.118976, -0.031988, 0.085649],
        ),
        (
            "retinopathy",
            EYES + "strata(type) + frailty(id)",
            "efron",
            [-742.133542, -0.903307, 0.162064, 0.750531],
        ),
        (
            "retinopathy",
            EYES + 'frailty(id, distribution="ingau")',
            "breslow",
            [-847.429268, -0.935394, 0.171175, 1.413824],
        ),
        (
            "retinopathy",
            EYES + 'frailty(id, dist="pvf", nu=0.75)',
            "breslow",
            [-847.848353, -0.914926, 0.168439, 0.949047],
        ),
        (
            "retinopathy",
            EYES + 'frailty(id, dist="compound_poisson", nu=1.5)',
            "breslow",
            [-848.311880, -0.891775, 0.165266, 0.664656],
        ),
        (
            "retinopathy",
            EYES + 'frailty(id, dist="gaussian")',
            "efron",
            [-847.220575, -0.936880, 0.172461, 0.980206],
        ),
    ],
)
def test_frailty_fits(data, formula, ties, expected):
    fit = sf.cox_frailty(formula, sf.datasets.load(data), ties=ties).fit()
    assert_allclose(fit.llf, expected[0], atol=1e-5, rtol=0)
    assert_allclose(fit.params, expected[1:], atol=5e-4)
    assert_allclose(fit.model.loglike(fit.params), fit.llf, rtol=1e-12)


def test_errors_allow_for_the_estimated_variance(kidney):
    assert_allclose(
        sf.cox_frailty(KIDNEY, kidney).fit().bse_fe, [0.50465619, 0.01176998], rtol=1e-5
    )


def test_a_tie_by_hand():
    data = pd.DataFrame({"t": [3, 1, np.nan, 1, 2], "e": [0, 1, 1, 1, 1], "x": [1, 1, 0, 0, 0]})
    r = np.exp(0.7)
    last = 1 / (1 + r)
    expected = {
        "breslow": r / (2 + 2 * r) ** 2,
        "efron": r / (2 + 2 * r) / (1.5 + 1.5 * r),
        "exact": r / (2 + 2 * r) * (1 / (2 + r) + 1 / (1 + 2 * r)) / 2,
        "discrete": r / (r * r + 4 * r + 1),
    }
    for ties, first in expected.items():
        assert_allclose(
            sf.cox_frailty("Surv(t, e) ~ x", data, ties=ties).loglike([0.7]), np.log(first * last)
        )


def test_exact_ties_average_over_every_ordering():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": [1] * 6 + [2] * 2 + [3] * 3, "x": rng.normal(0, 2, 11)})
    risk, expected = np.exp(0.8 * data.x.to_numpy()), 0
    for time in (1, 2, 3):
        rest = risk[data.t > time].sum()
        orders = np.array(list(permutations(risk[data.t == time])))
        expected += np.log(np.prod(orders / (rest + np.cumsum(orders, axis=1)), axis=1).mean())
    assert_allclose(
        sf.cox_frailty("Surv(t) ~ x", data, ties="exact").loglike([0.8]), expected, rtol=1e-11
    )


@pytest.mark.parametrize("truncated", [False, True])
def test_against_a_dense_maximisation_over_the_jumps(truncated):
    data = simulated(clusters=25, size=3, seed=3)
    times, counts = np.unique(data.rounded[data.status == 1], return_counts=True)
    until, before = (data[[name]].to_numpy() >= times for name in ("rounded", "entry"))
    events, x = data.groupby("id").status.sum().to_numpy(), data.x.to_numpy()

    def log_moment(d, covered, params):
        rate = np.bincount(data.id - 1, covered @ np.exp(params[2:]) * np.exp(params[0] * x))
        shape = 1 / params[1]
        return (
            special.gammaln(shape + d)
            - special.gammaln(shape)
            + shape * np.log(shape)
            - (shape + d) * np.log(shape + rate)
        )

    def loglike(params):
        total = counts @ (params[2:] + 1 - np.log(counts)) + params[0] * x @ data.status
        if truncated:
            return total + np.sum(log_moment(events, until, params) - log_moment(0, before, params))
        return total + log_moment(events, until & ~before, params).sum()

    bounds = [(None, None), (0.01, None)] + [(None, None)] * len(times)
    best = optimize.minimize(
        lambda p: -loglike(p), [0, 1] + [-2] * len(times), bounds=bounds, tol=1e-14
    )
    formula = "Surv(entry, rounded, status) ~ x + frailty(id)"
    fit = sf.cox_frailty(formula, data, ties="breslow", left_truncated=truncated).fit()
    assert_allclose(fit.llf, -best.fun, atol=1e-6, rtol=0)
    assert_allclose(fit.params, best.x[:2], atol=1e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_zero_variance_is_the_cox_model(kidney, name):
    setting = next(iter(FAMILIES[name].params))
    formula = f'Surv(time, status) ~ sex + age + frailty(id, dist="{name}", {setting}=0)'
    fit, plain = (
        sf.cox_frailty(formula, kidney).fit(),
        sf.cox_frailty("Surv(time, status) ~ sex + age", kidney).fit(),
    )
    assert_allclose(
        [fit.llf, *fit.fe_params, *fit.bse_fe], [plain.llf, *plain.params, *plain.bse], rtol=1e-8
    )


def test_frailties_as_offsets_give_back_the_coefficients(kidney):
    fit = sf.cox_frailty(KIDNEY, kidney).fit()
    kidney["u"] = kidney.id.map(fit.predict_frailties()["mean"])
    again = sf.cox_frailty("Surv(time, status) ~ sex + age + offset(log(u))", kidney).fit()
    assert_allclose(again.params, fit.fe_params, rtol=1e-7)


def test_splitting_rows_changes_nothing(kidney):
    pieces = sf.split_follow_up("Surv(time, status)", kidney, [10, 30, 152])
    split = sf.cox_frailty("Surv(start, stop, event) ~ sex + age + frailty(id)", pieces).fit()
    assert_same_fit(split, sf.cox_frailty(KIDNEY, kidney).fit())


def test_risks_that_span_many_orders_of_magnitude(kidney):
    """An offset that jumps for everyone at once cancels from every risk set."""
    pieces = sf.split_follow_up("Surv(time, status)", kidney, [30])
    formula = "Surv(start, stop, event) ~ sex + age + offset(36 * episode)"
    assert_same_fit(
        sf.cox_frailty(formula, pieces).fit(),
        sf.cox_frailty("Surv(time, status) ~ sex + age", kidney).fit(),
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_hospitals_with_thousands_of_events(name):
    data = simulated(name, clusters=8, size=2500)
    fit = sf.cox_frailty(
        "Surv(time, status) ~ x + z + frailty(id, dist=f)", data, eval_env={"f": FREE[name]}
    ).fit()
    assert fit.converged
    assert np.all(np.abs(fit.fe_params - [0.6, -0.4]) < 3.5 * fit.bse_fe)
