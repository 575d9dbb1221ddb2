"""Each piece of advice in a family's error messages gives the right answer."""

from dataclasses import field, make_dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import simulated

import sm_frailty as sf
from sm_frailty.domains import POSITIVE, VARIANCE
from sm_frailty.frailties import PVF, Frailty, Gamma, LogNormal

DATA = simulated(clusters=6).assign(part=lambda d: 0.3 + d.id % 2, whole=lambda d: 1 + d.id % 3)
DENSITIES = {
    "gamma": stats.gamma(2, scale=0.5),
    "lognormal": stats.lognorm(np.sqrt(0.5)),
    "inverse_gaussian": stats.invgauss(0.5, scale=2),
}


def loglike(dist, weights, **options):
    formula = f'Surv(time, status) ~ frailty(id, dist="{dist}")'
    model = sf.parametric_frailty(formula, DATA, baseline="exponential", weights=weights, **options)
    return model.loglike([1.0, 0.5])


def by_quadrature(dist, inside=1, outside=1):
    """Integrate the frailty out, with weights inside or outside each cluster's integral."""
    table = DATA.assign(d=inside * DATA.status, s=inside * DATA.time, outside=outside)
    clusters = table.groupby("id").agg({"d": "sum", "s": "sum", "outside": "first"})

    def moment(d, s):
        return integrate.quad(lambda u: u**d * np.exp(-s * u) * DENSITIES[dist].pdf(u), 0, 60)[0]

    return sum(weight * np.log(moment(d, s)) for d, s, weight in clusters.to_numpy())


def log_moment(self, d, s, theta):
    moment = special.gammaln(1 / theta + d) - special.gammaln(1 / theta) + d * np.log(theta)
    return moment - (1 / theta + d) * np.log1p(theta * s)


def log_density(self, u, theta):
    return (np.log(u / theta) - u) / theta - np.log(u) - special.gammaln(1 / theta)


def own(base=Frailty, fields=("theta",), **changes):
    """Make an exponential frailty, written with some changes; None leaves a part out."""
    parts = {"domains": {"theta": VARIANCE}, "log_moment_formula": log_moment} | changes
    parts = {name: part for name, part in parts.items() if part is not None}
    declared = [(name, float, field(default=1.0)) for name in fields]
    return make_dataclass("Own", declared, bases=(base,), namespace=parts, frozen=True)()


def fractional_events():
    return loglike("inverse_gaussian", "part")


def many_events(family):
    """Give the posterior mean after so many events that the data outweigh the family."""
    return family.updated_mean(1e8, 5e7)


OWN_WORKS = lambda: own().laplace(3), lambda: 0.25
OWN_MEDIAN = (
    lambda: own(log_density_formula=log_density).updated_quantile(0.5).round(3),
    lambda: np.log(2).round(3),
)
CURES = [
    (
        r"Gamma\(theta=...\)",
        lambda: Gamma().laplace(3),
        lambda: Gamma(theta=1).laplace(3),
        lambda: 0.25,
    ),
    (
        "It takes 'theta'",
        lambda: sf.frailties.get("gamma", variance=1),
        lambda: sf.frailties.get("gamma", theta=1).laplace(3),
        lambda: 0.25,
    ),
    (
        "Use the gamma",
        fractional_events,
        lambda: loglike("gamma", "part"),
        lambda: by_quadrature("gamma", DATA.part),
    ),
    (
        "or lognormal frailty",
        fractional_events,
        lambda: loglike("lognormal", "part"),
        lambda: by_quadrature("lognormal", DATA.part),
    ),
    (
        "whole-number weights",
        fractional_events,
        lambda: loglike("inverse_gaussian", "whole"),
        lambda: by_quadrature("inverse_gaussian", DATA.whole),
    ),
    (
        'weight_type="sampling"',
        fractional_events,
        lambda: loglike("inverse_gaussian", "part", weight_type="sampling"),
        lambda: by_quadrature("inverse_gaussian", outside=DATA.part),
    ),
    ("The gamma", lambda: many_events(PVF(1, 0.5)), lambda: many_events(Gamma(1)), lambda: 2),
    ("lognormal", lambda: many_events(PVF(1, 0.5)), lambda: many_events(LogNormal(1)), lambda: 2),
    ("needs log_moment_formula", lambda: own(log_moment_formula=None), *OWN_WORKS),
    ("Subclass Frailty itself", lambda: own(Gamma), *OWN_WORKS),
    ("sf.domains.VARIANCE", lambda: own(domains={"theta": POSITIVE}), *OWN_WORKS),
    ("declare theta", lambda: own(fields=()), *OWN_WORKS),
    (
        "Include every term",
        lambda: own(log_moment_formula=lambda self, d, s, v: -(1 / v + d) * np.log1p(v * s)),
        *OWN_WORKS,
    ),
    (
        "such as the variance",
        lambda: own(log_moment_formula=lambda self, d, s, shape: log_moment(self, d, s, 1 / shape)),
        *OWN_WORKS,
    ),
    ("Give Own a log_density_formula", lambda: own().updated_quantile(0.5), *OWN_MEDIAN),
    (
        "normalising constant",
        lambda: own(log_density_formula=lambda self, u, v: (np.log(u) - u) / v - np.log(u)),
        *OWN_MEDIAN,
    ),
]


@pytest.mark.parametrize(
    ("advice", "mistake", "cured", "expected"), CURES, ids=[c[0] for c in CURES]
)
def test_the_advice_works(advice, mistake, cured, expected):
    with pytest.raises((ValueError, TypeError), match=advice):
        mistake()
    assert_allclose(cured(), expected(), rtol=1e-5)
