"""Baselines that users write, against their built-in twins."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import KIDNEY, assert_derivatives, assert_same_fit, simulated

import sm_frailty as sf
from sm_frailty import _domains as released_domains
from sm_frailty.baselines import Baseline
from sm_frailty.domains import POSITIVE, REAL


class OwnWeibull(Baseline):
    domains = dict.fromkeys(["lambda", "rho"], POSITIVE)

    def cumulative_hazard_formula(self, t, rate, shape):
        return rate * t**shape


class WithEveryOption(OwnWeibull):
    multiplier, label = "lambda", "My Weibull"

    def log_hazard_formula(self, t, rate, shape):
        return np.log(rate * shape) + (shape - 1) * np.log(t)

    def start_params(self, rate):
        return [rate, 1]


class OwnGompertz(Baseline):
    domains = {"gamma": REAL, "lambda": POSITIVE}  # noqa: RUF012

    def cumulative_hazard_formula(self, t, slope, rate):
        return rate / slope * np.expm1(slope * t)


class OwnLogNormal(Baseline):
    domains = {"mu": REAL, "gamma": POSITIVE}  # noqa: RUF012

    def cumulative_hazard_formula(self, t, mean, variance):
        return -special.log_ndtr((mean - np.log(t)) / np.sqrt(variance))


class OwnLogLogistic(Baseline):
    domains = {"alpha": REAL, "kappa": POSITIVE}  # noqa: RUF012

    def cumulative_hazard_formula(self, t, alpha, kappa):
        return np.log1p(np.exp(alpha) * t**kappa)


class OwnExponentialPower(Baseline):
    domains = dict.fromkeys(["lambda", "alpha"], POSITIVE)

    def cumulative_hazard_formula(self, t, rate, shape):
        return np.expm1(rate * t**shape)


class EveryFunction(Baseline):
    domains = dict.fromkeys("ab", POSITIVE)

    def cumulative_hazard_formula(self, t, a, b):
        waves = np.sin(a * t) - np.cos(b * t) + np.tanh(a * t) + np.cosh(b * t) + np.sinh(a * t)
        rest = np.sqrt(np.square(a * t) + t) + special.log_expit(b * t) + np.log(2)
        return 3 * t + waves + rest + (1 + a) ** t - 1 + t / (b + t) + special.gammaln(2 + a) * t


TWINS = {
    "weibull": OwnWeibull,
    "gompertz": OwnGompertz,
    "lognormal": OwnLogNormal,
    "loglogistic": OwnLogLogistic,
    "exponential_power": OwnExponentialPower,
}


@pytest.mark.parametrize("unit", [1, 1 / 365, 1440])
@pytest.mark.parametrize(("name", "own"), [*TWINS.items(), ("weibull", WithEveryOption)])
def test_a_cumulative_hazard_is_enough_in_any_unit_of_time(kidney, name, own, unit):
    data = kidney.assign(time=kidney.time * unit, sex=kidney.sex - 1, age=kidney.age - 44)
    fits = [sf.parametric_frailty(KIDNEY, data, baseline=b).fit() for b in (own(), name)]
    assert_same_fit(*fits, rtol=1e-5)


@pytest.mark.parametrize("own", [OwnWeibull, WithEveryOption])
@pytest.mark.parametrize("response", ["entry, time, status", 'left, right, type="interval2"'])
def test_a_saved_fit_predicts_like_its_twin(own, response):
    data, formula = simulated(clusters=25), f"Surv({response}) ~ x + strata(arm) + frailty(id)"
    mine, twin = (
        sf.parametric_frailty(formula, data, baseline=b).fit() for b in (own(), "weibull")
    )
    mine = pickle.loads(pickle.dumps(mine))
    assert_same_fit(mine, twin)
    assert own.label in str(mine.summary())
    for which in "survival", "hazard":
        found, expected = (
            fit.get_prediction(
                data[:3], which=which, times=[0.5, 1], kind="marginal"
            ).summary_frame()
            for fit in (mine, twin)
        )
        assert_allclose(found.select_dtypes("number"), expected.select_dtypes("number"), rtol=1e-5)


def test_every_supported_function_is_differentiated():
    form, params, t = EveryFunction(), [0.3, 0.6], np.array([0.2, 1, 2.5])
    ends = [form.cumulative_hazard(t + step, params) for step in (-1e-6, 1e-6)]
    assert_allclose(form.hazard(t, params), (ends[1] - ends[0]) / 2e-6, rtol=1e-7)
    model = sf.parametric_frailty("Surv(time, status) ~ x", simulated(clusters=10), baseline=form)
    assert_derivatives(model, [0.2, *params])


def test_a_built_in_baseline_lends_its_formulas():
    weibull, t = sf.baselines.Weibull(), np.array([1.0, 3.0])
    assert_allclose(weibull.cumulative_hazard_formula(t, 0.1, 2), [0.1, 0.9])
    assert_allclose(weibull.log_hazard_formula(t, 0.1, 2), np.log([0.2, 0.6]))


@dataclass(frozen=True)
class Rayleigh(sf.baselines.Baseline):
    """The example in the first release's manual."""

    name, label = "rayleigh", "Rayleigh"
    _domains = {"lambda": released_domains.POSITIVE}  # noqa: RUF012
    has_multiplier = True

    def _cumulative(self, t, log_lambda):
        return np.exp(log_lambda) * t**2

    def _log_hazard(self, t, log_lambda):
        return log_lambda + np.log(2 * t)

    def _rescaled(self, log_unit, log_factor, log_lambda):
        return [log_lambda + 2 * log_unit + log_factor]

    def _starts(self, log_rate):
        return [[log_rate]]


def test_the_first_releases_example(kidney):
    fit = sf.parametric_frailty("Surv(time, status) ~ C(sex)", kidney, baseline=Rayleigh()).fit()
    fit = pickle.loads(pickle.dumps(fit))
    rates = kidney.status.groupby(kidney.sex).sum() / (kidney.time**2).groupby(kidney.sex).sum()
    assert_allclose(fit.params, [np.log(rates[2] / rates[1]), rates[1]], rtol=1e-7)
    survival = fit.predict(kidney[kidney.sex == 1][:1], which="survival", times=[100])
    assert_allclose(np.ravel(survival), np.exp(-rates[1] * 100**2), rtol=1e-7)
