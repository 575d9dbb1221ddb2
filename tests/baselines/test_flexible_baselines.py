"""Piecewise constant and spline baselines."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import BASELINES, FREE, R, simulated

import sm_frailty as sf
from sm_frailty.baselines import Piecewise, Spline
from sm_frailty.exceptions import DataError, InfiniteEstimateWarning

FORMULA = "Surv(time, status) ~ x + z + frailty(id)"


def test_piecewise_is_poisson_regression(lung):
    fit = sf.parametric_frailty(
        "Surv(time, status) ~ age + sex", lung, baseline=Piecewise([150, 400])
    ).fit()
    assert_allclose(
        [*np.log(fit.baseline_params), *fit.fe_params], R["piecewise"]["coef"], rtol=1e-6
    )
    assert_allclose(fit.bse_fe, R["piecewise"]["se"][3:], rtol=1e-6)


def test_default_cuts_share_the_events(lung):
    fit = sf.parametric_frailty("Surv(time, status) ~ 1", lung, baseline="piecewise").fit()
    events = (fit.params / fit.bse) ** 2
    assert_allclose(events.sum(), 165)
    assert len(events) == 5 and np.ptp(events) < 4


def test_pieces_without_data(lung):
    with pytest.raises(DataError, match=r"Nobody is at risk in the piece \(2000"):
        sf.parametric_frailty("Surv(time, status) ~ 1", lung, baseline=Piecewise([100, 2000]))
    with pytest.warns(InfiniteEstimateWarning, match="lambda1"):
        sf.parametric_frailty("Surv(time, status) ~ 1", lung, baseline=Piecewise([2, 100])).fit()


def test_the_penalty_runs_from_a_free_curve_to_a_line():
    data = simulated(baseline="gompertz", clusters=200)
    free, stiff = (
        sf.parametric_frailty(FORMULA, data, baseline=Spline(5, weight)).fit()
        for weight in (0, 1e4)
    )
    assert free.df_model == 3 + 7
    assert_allclose(stiff.df_model, 3 + 2, atol=0.01)
    assert_allclose(stiff.aic, -2 * stiff.llf + 2 * stiff.df_model)
    assert_allclose(stiff.model.loglike(stiff.params), stiff.llf)
    hazard = stiff.baseline_hazard([0.5, 1.5, 2.5]).predicted.iloc[0]
    assert abs(np.diff(hazard, 2)[0]) < 1e-4 * hazard.mean()


def test_automatic_smoothing_minimises_the_aic_and_finds_the_hazard():
    data, (form, params) = (
        simulated(baseline="loglogistic", clusters=1500),
        BASELINES["loglogistic"],
    )
    fit = sf.parametric_frailty(FORMULA, data, baseline="spline").fit()
    for factor in (0.05, 20):
        other = sf.parametric_frailty(
            FORMULA, data, baseline=Spline(smoothing=fit.smoothing * factor)
        ).fit()
        assert fit.aic < other.aic
    times = [0.3, 0.7, 1.2, 2, 3]
    found = fit.baseline_hazard(times)
    assert np.all(np.abs(found.predicted - form.hazard(times, params)) < 3 * found.se)


@pytest.mark.parametrize("baseline", ["piecewise", "spline"])
@pytest.mark.parametrize("name", FREE)
def test_every_family_with_strata(name, baseline):
    data, env = simulated(name, "exponential", 150), {"f": FREE[name]}
    formula = "Surv(time, status) ~ x + z + strata(arm) + frailty(id, dist=f)"
    fit, cox = (
        sf.parametric_frailty(formula, data, baseline=baseline, eval_env=env).fit(),
        sf.cox_frailty(formula, data, eval_env=env).fit(),
    )
    assert fit.converged
    assert np.all(np.abs(fit.params[cox.params.index] - cox.params) < cox.bse)


def test_a_spline_does_not_depend_on_units():
    data = simulated()
    moved = data.assign(time=data.time * 3600, z=data.z + 200)
    a, b = (sf.parametric_frailty(FORMULA, part, baseline="spline").fit() for part in (data, moved))
    assert_allclose(
        [*a.fe_params, *a.frailty_params, a.df_model],
        [*b.fe_params, *b.frailty_params, b.df_model],
        rtol=1e-5,
    )
    new = pd.DataFrame({"x": [1], "z": [0]})
    assert_allclose(
        a.predict(new, "survival", [1], kind="marginal"),
        b.predict(new.assign(z=200), "survival", [3600], kind="marginal"),
        rtol=1e-5,
    )
