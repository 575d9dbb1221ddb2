"""What several test files use."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import sm_frailty as sf
from sm_frailty import frailties

R = json.loads((Path(__file__).parent / "reference" / "survival.json").read_text("utf-8"))
PEERS = json.loads((Path(__file__).parent / "reference" / "peers.json").read_text("utf-8"))
KIDNEY = "Surv(time, status) ~ sex + age + frailty(id)"

FAMILIES = {
    "gamma": frailties.Gamma(0.6),
    "inverse_gaussian": frailties.InverseGaussian(0.8),
    "positive_stable": frailties.PositiveStable(0.25),
    "pvf": frailties.PVF(0.7, 0.7),
    "compound_poisson": frailties.CompoundPoisson(0.5, 1.6),
    "lognormal": frailties.LogNormal(0.5),
}
# The same families with their first parameter left to be estimated.
FREE = {name: replace(f, **{next(iter(f.params)): None}) for name, f in FAMILIES.items()}
BASELINES = {
    "exponential": (sf.baselines.Exponential(), [0.5]),
    "weibull": (sf.baselines.Weibull(), [0.4, 1.4]),
    "gompertz": (sf.baselines.Gompertz(), [0.3, 0.4]),
    "lognormal": (sf.baselines.LogNormal(), [0.3, 0.8]),
    "loglogistic": (sf.baselines.LogLogistic(), [-0.5, 1.8]),
    "inverse_weibull": (sf.baselines.InverseWeibull(), [0.9, 1.2]),
    "log_skew_normal": (sf.baselines.LogSkewNormal(), [1.0, 1.3, -2.5]),
    "generalized_gamma": (sf.baselines.GeneralizedGamma(), [0.5, 0.8, 0.5]),
    "exponential_power": (sf.baselines.ExponentialPower(), [0.35, 0.9]),
    "piecewise": (sf.baselines.Piecewise([0.5, 1.5]), [0.3, 0.8, 0.5]),
    "spline": (sf.baselines.Spline([0, 1, 4], smoothing=0), [0.1, 0.5, 0.7, 0.4, 0.5]),
}


def slow_if_special(baseline):
    """Mark the baselines that rest on special functions, whose fits take many times as long."""
    special = baseline in ("log_skew_normal", "generalized_gamma")
    return pytest.param(baseline, marks=[pytest.mark.slow] * special)


def r_data(name):
    """Load a data set with the columns that reference/survival.R adds."""
    data = sf.datasets.load(name)
    if name == "lung":
        data["whole"] = 1 + np.arange(1, len(data) + 1) % 3
        data["part"], data["months"] = data.whole / 2, np.ceil(data.time / 30)
        left = np.where(data.status == 2, 90 * (data.time // 90), data.time)
        data["left"] = np.where(left == 0, np.nan, left)
        data["right"] = np.where(data.status == 2, left + 90, np.nan)
    return data


def simulated(family="gamma", baseline="weibull", clusters=60, size=4, seed=0):
    """Draw data with a binary x, a normal z, and columns for every other kind of term."""
    form, params = BASELINES[baseline]
    data = sf.simulate.shared_frailty(
        clusters,
        size,
        frailty=FAMILIES.get(family, family),
        baseline=form,
        baseline_params=params,
        coefficients={"x": 0.6, "z": -0.4},
        covariates={"z": lambda rng, n: rng.normal(size=n)},
        accrual=2,
        follow_up=2,
        seed=seed,
    )
    rng = np.random.default_rng([seed, 1])
    visit = np.floor(data.time * 2) / 2
    return data.assign(
        entry=data.time * rng.uniform(0, 0.6, len(data)) * rng.integers(2, size=len(data)),
        rounded=np.ceil(data.time * 5) / 5,
        arm=rng.choice(["a", "b"], len(data)),
        count=rng.integers(1, 4, len(data)),
        left=np.where(data.status, visit, data.time),
        right=np.where(data.status, visit + 0.5, np.nan),
    )


def differences(function, at, step=1e-5):
    """Differentiate by central differences, one parameter to the last axis."""
    at = np.asarray(at, dtype=float)
    moves = np.diag(step * np.maximum(np.abs(at), 0.1))
    slopes = [(np.asarray(function(at + h)) - function(at - h)) / (2 * h.sum()) for h in moves]
    return np.moveaxis(slopes, 0, -1)


def assert_derivatives(model, params, rtol=2e-6):
    score, hessian = model.score(params), model.hessian(params)
    size = np.sqrt(np.abs(np.diag(hessian)))
    np.testing.assert_allclose(
        score / size,
        differences(model.loglike, params) / size,
        rtol=rtol,
        atol=rtol,
        equal_nan=False,
    )
    scale = np.outer(size, size)
    np.testing.assert_allclose(
        hessian / scale,
        differences(model.score, params) / scale,
        rtol=rtol,
        atol=rtol,
        equal_nan=False,
    )


def assert_same_fit(a, b, rtol=1e-6):
    assert a.converged and b.converged
    np.testing.assert_allclose(a.llf, b.llf, rtol=1e-9)
    np.testing.assert_allclose(a.params, b.params, rtol=rtol, atol=1e-9)
    np.testing.assert_allclose(a.bse, b.bse, rtol=rtol)


def laplace_by_hand(times, events, exog, design, covariance):
    """Give the Laplace log-likelihood, modes and penalised Hessian of untied data, densely."""
    both = np.hstack([exog, design])
    penalty = linalg.block_diag(np.zeros((exog.shape[1],) * 2), np.linalg.inv(covariance))
    at, at_risk = np.zeros(both.shape[1]), times >= times[events == 1, None]
    for _ in range(30):
        risk = at_risk * np.exp(both @ at)
        share = risk / risk.sum(axis=1, keepdims=True)
        means, products = share @ both, (both.T * share.sum(axis=0)) @ both
        hessian = products - means.T @ means + penalty
        at += np.linalg.solve(hessian, events @ both - means.sum(axis=0) - penalty @ at)
    k = exog.shape[1]
    value = events @ both @ at - np.log(risk.sum(axis=1)).sum() - at @ penalty @ at / 2
    value -= np.linalg.slogdet(covariance @ hessian[k:, k:])[1] / 2
    return value, at, hessian, products + penalty
