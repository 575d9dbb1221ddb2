"""State probabilities from a start after time zero."""

import numpy as np
import pytest
from five_models import MODELS
from numpy.testing import assert_allclose

import sm_frailty as sf

FORMULA = "Surv(start, time, status) ~ 1"


def fit(**options):
    return sf.multi_state_frailty(
        FORMULA, MODELS["multi_state"].data, baseline="weibull", **options
    ).fit()


def staying(res, start, stop):
    """Give the chance of staying in the first state, from its two Weibull hazards."""
    rates, shapes = (
        res.params[[f"{name}[1]", f"{name}[2]"]].to_numpy() for name in ("lambda", "rho")
    )
    return np.exp(-rates @ (stop**shapes - start**shapes))


def test_the_clock_of_the_first_state_is_not_reset():
    res = fit(clock="reset")
    from_start = res.transition_probabilities(None, [1.5], start=1, alpha=None)
    to_horizon = res.transition_probabilities(None, [1], horizon=1.5, alpha=None)
    for found in (from_start, to_horizon):
        assert_allclose(found.predicted.iloc[0, 0], staying(res, 1, 1.5), atol=0.008)
    assert abs(staying(res, 0, 0.5) - staying(res, 1, 1.5)) > 0.05


@pytest.mark.parametrize("start", [0.5, 50, 500])
def test_a_late_start_is_as_accurate_as_an_early_one(start):
    res, stop = fit(), start + 1
    times = np.linspace(start, stop, 20_001)

    def cumulative(k):
        return res.params[f"lambda[{k}]"] * times ** res.params[f"rho[{k}]"]

    healthy = np.exp(-(cumulative(1) + cumulative(2)) + cumulative(1)[0] + cumulative(2)[0])
    ill = np.trapezoid(healthy * np.exp(cumulative(3) - cumulative(3)[-1]), cumulative(1))
    found = res.transition_probabilities(None, [stop], start=start, alpha=None).predicted
    assert_allclose(found.iloc[:2, 0], [staying(res, start, stop), ill], rtol=1e-5)
