"""The families as distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import FAMILIES

from sm_frailty import frailties as F
from sm_frailty.exceptions import LimitError, UnsupportedError

every_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
LOG_U = np.linspace(-20, 7, 1351)


@pytest.mark.parametrize(
    ("family", "twin"),
    [
        (F.Gamma(0.6), stats.gamma(1 / 0.6, scale=0.6)),
        (F.PVF(0.6, 1), stats.gamma(1 / 0.6, scale=0.6)),
        (F.InverseGaussian(0.8), stats.invgauss(0.8, scale=1 / 0.8)),
        (F.PVF(0.8, 0.5), stats.invgauss(0.8, scale=1 / 0.8)),
        (F.PVF(1e-3, 0.5), stats.invgauss(1e-3, scale=1e3)),
        (F.LogNormal(0.5), stats.lognorm(0.5**0.5)),
        (F.PositiveStable(0.5), stats.levy(scale=0.5)),
    ],
)
def test_against_scipy(family, twin):
    q = np.array([0.001, 0.025, 0.5, 0.975, 0.999])
    assert_allclose(family.logpdf(twin.ppf(q)), twin.logpdf(twin.ppf(q)), atol=1e-9)
    assert_allclose(family.updated_quantile(q), twin.ppf(q), rtol=1e-3)
    assert stats.kstest(family.rvs(20_000, seed=1), twin.cdf).pvalue > 0.001
    assert family.pdf([-1, 0]).tolist() == [0, 0]


@every_family
def test_updated_distribution_follows_from_the_density(family):
    d, s, u = 2, 1.3, np.exp(LOG_U)
    weight = family.pdf(u) * u ** (d + 1) * np.exp(-s * u) * (LOG_U[1] - LOG_U[0])
    assert_allclose(family.laplace(s, derivative=d), weight.sum(), rtol=1e-9)
    weight /= weight.sum()
    mean = weight @ u
    variance = weight @ (u - mean) ** 2
    assert_allclose(family.updated_mean(d, s), mean, rtol=1e-9)
    assert_allclose(family.updated_variance(d, s), variance, rtol=1e-9)
    assert_allclose(
        family.updated_skewness(d, s), weight @ (u - mean) ** 3 / variance**1.5, rtol=1e-8
    )
    below = integrate.cumulative_trapezoid(weight, initial=0)
    assert_allclose(
        np.interp(np.log(family.updated_quantile([0.1, 0.9], d, s)), LOG_U, below),
        [0.1, 0.9],
        atol=3e-4,
    )


@every_family
def test_draws_have_the_laplace_transform_tau_and_median_ratio(family):
    a, b = family.rvs((2, 200_000), seed=2)
    for s in (0.3, 3):
        assert_allclose(np.exp(-s * a).mean(), family.laplace(s), atol=3e-3)
    assert_allclose((((a - b) / (a + b + 1e-300)) ** 2).mean(), family.kendall_tau(), atol=3e-3)
    ratio = np.exp(np.abs(np.log(a + 1e-100) - np.log(b + 1e-100)))
    assert_allclose(np.median(ratio), family.median_hazard_ratio(), rtol=0.01)


@pytest.mark.parametrize("theta", [0.01, 0.375, 20])
def test_tau_in_closed_form(theta):
    expected = 0.5 - 1 / theta + 2 / theta**2 * np.exp(2 / theta) * special.exp1(2 / theta)
    assert_allclose(F.InverseGaussian(theta).kendall_tau(), expected, rtol=1e-8)
    assert_allclose(F.PVF(theta, 1).kendall_tau(), theta / (theta + 2), rtol=1e-8)


def test_skewness_survives_a_tiny_variance():
    assert_allclose(F.Gamma(1e-8).updated_skewness(3, 2), 2 / np.sqrt(1e8 + 3), rtol=1e-5)


def test_compound_poisson_has_clusters_never_at_risk():
    family = F.CompoundPoisson(1, 2)
    assert_allclose(family.mass_at_zero(), np.exp(-2))
    assert_allclose(family.laplace(1e12), np.exp(-2))
    assert family.updated_quantile(0.13) == 0 < family.updated_quantile(0.14)


@pytest.mark.parametrize("family", [F.NoFrailty(), F.Gamma(0), F.PositiveStable(0), F.LogNormal(0)])
def test_no_heterogeneity(family):
    assert_allclose(family.laplace([0, 2], derivative=3), -np.exp([0, -2]))
    assert (family.kendall_tau(), family.median_hazard_ratio()) == (0, 1)
    assert family.rvs(2).tolist() == [1, 1] and family.updated_variance(2, 1) == 0


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: F.Gamma(-1), ValueError, r"theta .* \[0, inf\)"),
        (lambda: F.PVF(1, 1.5), ValueError, r"nu .* \(0, 1\]"),
        (lambda: F.PositiveStable(1), ValueError, r"\[0, 1\)"),
        (lambda: F.LogNormal(1, nodes=0), ValueError, "nodes"),
        (lambda: F.Gamma().laplace(1), ValueError, "Give theta"),
        (lambda: F.Gamma(1).laplace(-1), ValueError, "s must"),
        (lambda: F.PVF(1, 0.5).log_moment(1.5, 1), UnsupportedError, "whole number"),
        (lambda: F.PositiveStable(0.5).log_moment(1e9, 1), LimitError, "at most 50,000"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
