"""A frailty structure needs one class and one registration."""

import numpy as np
import pytest
from five_models import MODELS, curves
from numpy.testing import assert_allclose

import sm_frailty as sf
from sm_frailty import structures
from sm_frailty.structures.independent import IndependentIntegrator
from sm_frailty.structures.over_outcomes import CellsOverOutcomes


class ByOrigin(CellsOverOutcomes):
    """The transitions out of one state share a frailty."""

    name = "by_origin"

    def cell_of_outcome(self):
        return self.outcomes.origin

    def integrator_of(self, cells):
        return IndependentIntegrator(self.families[0], cells)


@pytest.fixture
def fit(monkeypatch):
    monkeypatch.setattr(structures, "STRUCTURES", [*structures.STRUCTURES, ByOrigin])
    formula = 'Surv(start, time, status) ~ x + frailty(g, structure="by_origin")'
    return sf.multi_state_frailty(formula, MODELS["multi_state"].data).fit()


def test_it_is_a_shared_frailty_of_cluster_and_origin(fit):
    formula = "Surv(start, time, status) ~ x:strata(trans) + frailty(g:`from`)"
    twin = sf.cox_frailty(formula, MODELS["multi_state"].data).fit()
    assert_allclose(
        [fit.llf, *fit.params, *fit.bse], [twin.llf, *twin.params, *twin.bse], rtol=1e-5
    )
    means = fit.predict_frailties()["mean"].to_numpy().reshape(-1, 3)
    assert_allclose(means[:, 1:].ravel(), twin.predict_frailties()["mean"], rtol=1e-5)


def test_it_predicts_and_resamples(fit):
    assert_allclose(curves(fit, {"x": 0.3}, kind="marginal").sum(axis=0), 1)
    assert np.isfinite(fit.bootstrap(2, seed=1).params).all(axis=None)
    assert "by_origin" in str(fit.summary())
