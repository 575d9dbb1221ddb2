"""Each piece of advice in a baseline's error messages gives the right answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sm_frailty as sf
from sm_frailty.baselines import Baseline, Piecewise, Spline, Weibull
from sm_frailty.domains import POSITIVE

KIDNEY = sf.datasets.load("kidney")
TIME, STATUS = KIDNEY.time.to_numpy(), KIDNEY.status.to_numpy()
RATE = STATUS.sum() / TIME.sum()
TWO_RATES = [
    STATUS[TIME <= 30].sum() / np.minimum(TIME, 30).sum(),
    STATUS[TIME > 30].sum() / np.maximum(TIME - 30, 0).sum(),
]


def estimates(baseline):
    return sf.parametric_frailty("Surv(time, status) ~ 1", KIDNEY, baseline=baseline).fit().params


def own(base=Baseline, **changes):
    """Fit a constant hazard, written with some changes; None leaves a part out."""
    parts = {"domains": {"a": POSITIVE}, "cumulative_hazard_formula": lambda self, t, a: a * t}
    parts = {name: part for name, part in (parts | changes).items() if part is not None}
    return estimates(type("Own", (base,), parts)())


def two_pieces(**changes):
    def plain(self, t, a, b):
        return a * np.minimum(t, 30) + b * np.maximum(t - 30, 0)

    domains = dict.fromkeys("ab", POSITIVE)
    return own(domains=domains, cumulative_hazard_formula=plain, **changes)


def masked_log_hazard(self, t, a, b):
    return np.log((t <= 30) * a + ~(t <= 30) * b)


def in_place(self, t, a):
    total = a * t / 2
    total += a * t / 2
    return total


def mean_time(**changes):
    return own(cumulative_hazard_formula=lambda self, t, a: t / a, **changes)


CURES = {
    "takes the parameters 'lambda', 'rho'": (
        lambda: Weibull().hazard(3, {"lambda": 0.1, "shape": 2}),
        lambda: Weibull().hazard(3, {"lambda": 0.1, "rho": 2}),
        0.6,
    ),
    "Give the cuts as a list": (
        lambda: Piecewise(1).hazard(3, [0.1, 0.5]),
        lambda: Piecewise([2]).hazard(3, [0.1, 0.5]),
        0.5,
    ),
    "Give the knots as a list": (
        lambda: Spline(2).hazard(1, [1] * 4),
        lambda: Spline([0, 2]).hazard(1, [1] * 4),
        2,
    ),
    "at least the two ends": (lambda: Spline([2]), lambda: Spline([0, 4]).hazard(1, [1] * 4), 1),
    "a list of increasing": (
        lambda: Piecewise([2, 1]),
        lambda: Piecewise([1, 2]).cumulative_hazard(3, [1, 2, 3]),
        6,
    ),
    "Keep the cuts inside": (
        lambda: estimates(Piecewise([30, 600])),
        lambda: estimates(Piecewise([30])),
        TWO_RATES,
    ),
    "needs cumulative_hazard_formula": (lambda: own(cumulative_hazard_formula=None), own, RATE),
    "needs its parameters": (lambda: own(domains=None), own, RATE),
    "Subclass Baseline itself": (lambda: own(Weibull), own, RATE),
    "Subtract its value": (
        lambda: own(cumulative_hazard_formula=lambda self, t, a: a * (t + 5)),
        lambda: own(cumulative_hazard_formula=lambda self, t, a: a * (t + 5) - a * 5),
        RATE,
    ),
    "Correct it": (
        lambda: own(log_hazard_formula=lambda self, t, a: a),
        lambda: own(log_hazard_formula=lambda self, t, a: np.log(a)),
        RATE,
    ),
    "leave it out": (lambda: own(log_hazard_formula=lambda self, t, a: np.log(a * t)), own, RATE),
    "Leave out multiplier": (lambda: mean_time(multiplier="a"), mean_time, 1 / RATE),
    "Set Own.multiplier": (lambda: own(has_multiplier=True), lambda: own(multiplier="a"), RATE),
    "a start_params method": (
        lambda: own(cumulative_hazard_formula=lambda self, t, a: np.log(a / 1e6) * t),
        lambda: np.log(
            own(
                cumulative_hazard_formula=lambda self, t, a: np.log(a / 1e6) * t,
                start_params=lambda self, rate: [1e6 * np.exp(2 * rate)],
            )
            / 1e6
        ),
        RATE,
    ),
    "a log_hazard_formula too": (
        two_pieces,
        lambda: two_pieces(log_hazard_formula=masked_log_hazard),
        TWO_RATES,
    ),
    "for np.where": (
        lambda: two_pieces(
            log_hazard_formula=lambda self, t, a, b: np.log(np.where(t <= 30, a, b))
        ),
        lambda: two_pieces(log_hazard_formula=masked_log_hazard),
        TWO_RATES,
    ),
    r"Write x = x \+ y": (
        lambda: own(cumulative_hazard_formula=in_place),
        lambda: own(cumulative_hazard_formula=lambda self, t, a: a * t / 2 + a * t / 2),
        RATE,
    ),
}


@pytest.mark.parametrize("advice", CURES)
def test_the_advice_works(advice):
    mistake, cured, expected = CURES[advice]
    with pytest.raises((ValueError, TypeError), match=advice):
        mistake()
    assert_allclose(cured(), expected, rtol=1e-6)
