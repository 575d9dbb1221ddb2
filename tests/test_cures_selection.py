"""The advice in the messages of select_model works, and its cells are the fits made one by one."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import assert_same_fit

import sm_frailty as sf
from sm_frailty.exceptions import ConvergenceWarning

KIDNEY = sf.datasets.load("kidney").assign(weight=lambda d: 1 + d.id % 3)
SEX = "Surv(time, status) ~ sex"
FRAILTY = f"{SEX} + frailty(id)"


def select(formula=FRAILTY, baselines="exponential", frailties="gamma", data=KIDNEY, **options):
    return sf.select_model(formula, data, baselines, frailties, progress=False, **options)


def alone(formula=FRAILTY, baseline="exponential", data=KIDNEY, **options):
    return sf.parametric_frailty(formula, data, baseline=baseline, **options).fit(lr_tests=False)


def cox(formula=FRAILTY, **options):
    return sf.cox_frailty(formula, KIDNEY, **options).fit(lr_tests=False)


def repeated():
    return alone(data=KIDNEY.loc[KIDNEY.index.repeat(KIDNEY.weight)].reset_index())


# The advice, the arguments that bring it, those that follow it, and the same model by itself.
CURES = [
    ("at least one baseline", {"baselines": []}, {"baselines": ["exponential"]}, alone),
    ("and one frailty", {"frailties": []}, {"frailties": ["none"]}, lambda: alone(SEX)),
    ('baselines="cox" on its own', {"baselines": ["cox", "weibull"]}, {"baselines": "cox"}, cox),
    ("exactly one frailty", {"formula": SEX}, {"formula": FRAILTY}, alone),
    ("exactly one frailty", {"formula": f"{FRAILTY} + frailty(disease)"}, {}, alone),
    ("exactly one frailty", {"formula": f"{SEX} + (1 | id)"}, {}, alone),
    ("Choose from 'aic', 'bic'", {"criterion": "AIC"}, {"criterion": "aic"}, alone),
    ("Write frailties='gamma'", {"dist": "gamma"}, {"frailties": "gamma"}, alone),
    ("Leave it out", {"formula": f"{SEX} + frailty(id, df=5)"}, {}, alone),
    ("Did you mean 'weights'", {"weight": "weight"}, {"weights": "weight"}, repeated),
    (
        "Write ties='breslow'",
        {"baselines": "cox", "method": "breslow"},
        {"baselines": "cox", "ties": "breslow"},
        lambda: cox(ties="breslow"),
    ),
    (
        "Add + strata(disease)",
        {"strata": "disease"},
        {"formula": f"{FRAILTY} + strata(disease)"},
        lambda: alone(f"{FRAILTY} + strata(disease)"),
    ),
]


@pytest.mark.parametrize(("advice", "wrong", "cured", "expected"), CURES, ids=[c[0] for c in CURES])
def test_the_advice_works(advice, wrong, cured, expected):
    with pytest.raises((ValueError, TypeError), match=re.escape(advice)):
        select(**wrong)
    assert_same_fit(select(**cured).best, expected())


@pytest.mark.slow
def test_a_spline_in_place_of_cox():
    with pytest.raises(ValueError, match='"spline"'):
        select(baselines=["cox", "exponential"])
    grid = select(baselines=["spline", "exponential"], frailties="none")
    assert_same_fit(grid.fits["spline", "none"], alone(SEX, "spline"))


def test_a_setting_that_no_family_has():
    with pytest.warns(sf.exceptions.DataWarning, match=r"no effect\. Did you mean 'theta'"):
        assert_same_fit(select(f"{SEX} + frailty(id, thetta=5)").best, alone())


def test_sandwich_standard_errors_come_from_a_refit():
    with pytest.raises(TypeError, match=re.escape('best.model.fit(cov_type="robust")')):
        select(robust=True)
    assert_same_fit(select().best.model.fit(cov_type="robust"), alone(f"{FRAILTY} + cluster(id)"))


def test_wald_tests_with_sampling_weights():
    sampled = {"weights": "weight", "weight_type": "sampling"}
    with pytest.raises(ValueError, match="Use Wald tests"):
        select(**sampled)
    # With a constant hazard in each sex, the log rates and their sandwich have closed forms.
    sums = KIDNEY[["status", "time"]].mul(KIDNEY.weight, axis=0).groupby(KIDNEY.sex).sum()
    rate = sums.status / sums.time
    scores = KIDNEY.weight * (KIDNEY.status - KIDNEY.sex.map(rate) * KIDNEY.time)
    variance = np.square(scores / KIDNEY.sex.map(sums.status)).sum()
    found = alone(SEX, **sampled).wald_test("sex = 0", scalar=True).statistic
    assert_allclose(found, np.log(rate[2] / rate[1]) ** 2 / variance)


def test_failures_say_why_and_their_advice_works():
    data = KIDNEY.assign(time=KIDNEY.time - 2)
    with pytest.warns(ConvergenceWarning, match="see failures"):
        grid = select(baselines=["exponential", "weibull"], data=data)
    assert "small positive time" in grid.failures["weibull", "gamma"]
    data["time"] = data.time.clip(lower=0.5)
    assert_same_fit(select(baselines="weibull", data=data).best, alone(FRAILTY, "weibull", data))


@pytest.mark.parametrize(
    ("spelling", "family", "ours"),
    [
        ('frailty(id, sparse=FALSE, eps=1e-8, method="em")', "gamma", "frailty(id)"),
        ('frailty.gamma(id, method="fixed", theta=0.5)', "gamma", "frailty(id, theta=0.5)"),
        ('frailty(id, dist="gauss")', "lognormal", 'frailty(id, dist="lognormal")'),
        ("frailty.gaussian(id, theta=0.5)", "gauss", 'frailty(id, dist="lognormal", sigma2=0.5)'),
        ("frailty.gaussian(id)", "gaussian", 'frailty(id, dist="lognormal")'),
    ],
)
def test_the_spellings_of_r(spelling, family, ours):
    assert_same_fit(select(f"{SEX} + {spelling}", frailties=family).best, alone(f"{SEX} + {ours}"))


@dataclass(frozen=True)
class OwnGamma(sf.frailties.Frailty):
    theta: float | None = None
    domains = {"theta": sf.domains.VARIANCE}  # noqa: RUF012

    def log_moment_formula(self, d, s, theta):
        moment = special.gammaln(1 / theta + d) - special.gammaln(1 / theta) + d * np.log(theta)
        return moment - (1 / theta + d) * np.log1p(theta * s)


@pytest.mark.parametrize("baseline", ["exponential", "cox"])
@pytest.mark.parametrize("term", ["frailty(id)", "frailty(id, theta=0.5)"])
def test_a_family_of_ones_own(baseline, term):
    grid = select(f"{SEX} + {term}", baseline, {"own": OwnGamma(), "gamma": "gamma"})
    assert_same_fit(grid.fits[baseline, "own"], grid.fits[baseline, "gamma"])
    assert_allclose(grid.aic["own"], grid.aic["gamma"])
    assert "OwnGamma" in str(grid.fits[baseline, "own"].summary())


@pytest.mark.parametrize("frailties", [OwnGamma(), [OwnGamma()]])
def test_a_family_of_ones_own_without_a_label(frailties):
    grid = select(frailties=frailties)
    assert "OwnGamma" in grid.best_key[1]
    assert_same_fit(grid.best, alone())
