"""The baselines against SciPy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import BASELINES

from sm_frailty import baselines as B

TIMES = np.array([0.01, 0.4, 1, 2.5, 9])


def prentice(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


@pytest.mark.parametrize(
    ("form", "params", "twin"),
    [
        (B.Exponential(), {"lambda": 0.5}, stats.expon(scale=2)),
        (B.Weibull(), {"rho": 2, "lambda": 0.25}, stats.weibull_min(2, scale=2)),
        (B.Gompertz(), {"lambda": 0.4, "gamma": 0.2}, stats.gompertz(2, scale=5)),
        (B.LogNormal(), {"mu": 1, "gamma": 0.25}, stats.lognorm(0.5, scale=np.e)),
        (B.LogLogistic(), {"alpha": -2, "kappa": 2}, stats.fisk(2, scale=np.e)),
        (B.InverseWeibull(), {"lambda": 0.25, "rho": 0.5}, stats.invweibull(0.5, scale=1 / 16)),
        (B.ExponentialPower(), {"lambda": 0.5, "alpha": 0.5}, stats.exponpow(0.5, scale=4)),
        (B.GeneralizedGamma(), [0.3, 0.8, 0.5], prentice(0.3, 0.8, 0.5)),
        (B.GeneralizedGamma(), [0.3, 0.8, 3], prentice(0.3, 0.8, 3)),
        (B.GeneralizedGamma(), [0.3, 2, -1.5], prentice(0.3, 2, -1.5)),
        (B.GeneralizedGamma(), [1, 0.5, 0], stats.lognorm(0.5, scale=np.e)),
        (B.LogSkewNormal(), [1, 0.5, 0], stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_against_scipy(form, params, twin):
    times = twin.ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    assert_allclose(form.cumulative_hazard(times, params), -np.log1p(-twin.cdf(times)), rtol=1e-8)
    assert_allclose(form.hazard(times, params), twin.pdf(times) / twin.sf(times), rtol=1e-8)


@pytest.mark.parametrize("slant", [-30, -2, 4, 30])
def test_log_skew_normal(slant):
    twin = stats.skewnorm(slant, 0.5, 1.2)
    logs = twin.ppf([0.001, 0.1, 0.5, 0.9, 0.999])
    assert_allclose(
        B.LogSkewNormal().survival(np.exp(logs), [0.5, 1.2, slant]), twin.sf(logs), rtol=1e-7
    )


@pytest.mark.parametrize(("form", "params"), BASELINES.values(), ids=BASELINES)
def test_hazard_integrates_and_inverts(form, params):
    areas = [
        integrate.quad(form.hazard, 0.01, t, (params,), points=[0.5, 1, 1.5, 4])[0]
        for t in TIMES[1:]
    ]
    total = form.cumulative_hazard(TIMES, params)
    assert_allclose(total[1:] - total[0], areas, rtol=1e-7)
    assert_allclose(form.inverse_cumulative_hazard(total, params), TIMES, rtol=1e-9)
    assert form.survival(0, params) == 1


def test_a_falling_gompertz_leaves_survivors():
    found = B.Gompertz().inverse_cumulative_hazard([0.5, 1.5], {"gamma": -1, "lambda": 1})
    assert_allclose(found, [np.log(2), np.inf])


def test_a_piece_includes_its_right_end():
    assert_allclose(B.Piecewise([1, 2]).hazard([1, 1.01, 2, 5], [3, 4, 5]), [3, 4, 4, 5])


def test_roughness_is_the_squared_second_derivative():
    form, params = BASELINES["spline"]
    grid, step = np.linspace(0, 4, 4001, retstep=True)
    curvature = np.diff(form.hazard(grid, params), 2) / step**2
    assert_allclose(
        np.sum((form._roughness() @ params) ** 2) / 4**5, step * curvature @ curvature, rtol=3e-3
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: B.Weibull().hazard(1, [1]), "'lambda', 'rho'"),
        (lambda: B.Weibull().hazard(1, [1, -1]), "rho must"),
        (lambda: B.Weibull().hazard(-1, [1, 1]), "not negative"),
        (lambda: B.Piecewise([2, 1]), "increasing"),
        (lambda: B.Piecewise().hazard(1, [1]), "list of times"),
        (lambda: B.Spline(smoothing=-1), "smoothing"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
