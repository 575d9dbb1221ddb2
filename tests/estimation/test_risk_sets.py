"""Risk sets built from outside, against the same weights on rows split at every event time."""

import numpy as np
import pandas as pd
import pytest
from arrays import survival_data
from numpy.testing import assert_allclose
from support import simulated

import sm_frailty as sf
from sm_frailty.estimation.coordinates import Coordinates
from sm_frailty.estimation.cox import CoxLikelihood
from sm_frailty.estimation.estimate import Settings
from sm_frailty.estimation.laplace.fitter import LaplaceFitter
from sm_frailty.estimation.marginal_fitter import MarginalFitter
from sm_frailty.estimation.risk_sets import Coverage, JumpTimes, RiskSets, at_risk_while_observed
from sm_frailty.structures.integration.effects import Effects, EffectTerm
from sm_frailty.structures.shared import SharedIntegrator

DATA = simulated(clusters=25, size=6).assign(stays=lambda d: (d.status == 0) & (d.arm == "a"))


def decay(time):
    return np.exp(-0.4 * time)


class Lingering(RiskSets):
    """Some censored rows stay at risk after their exit at T, with weight decay(t) / decay(T)."""

    def __init__(self, times, data, spans):
        self.observed = at_risk_while_observed(times, data, spans)
        self.later = Coverage.of(times, 0 * spans.row, spans.stop, np.full(len(spans.row), np.inf))
        self.by_span = DATA.stays.to_numpy()[spans.row] / decay(spans.stop)
        self.by_jump = decay(np.repeat(times.time, times.sizes))

    def over_spans(self, jumps, scale, cell=None, cells=0):
        later = self.later.over_spans(jumps * self.by_jump, scale * self.by_span, cell, cells)
        return self.observed.over_spans(jumps, scale, cell, cells) + later

    def over_risk_sets(self, scale, values=None, cell=None, extra=None):
        scale = scale if values is None else scale * values[cell]
        scale = scale if extra is None else scale + extra[0] * extra[1]
        later = self.by_jump * self.later.over_risk_sets(scale * self.by_span)
        return self.observed.over_risk_sets(scale) + later

    def binned(self, design, edges):
        observed, later = self.observed.binned(design, edges), self.later.binned(design, edges)
        return lambda risk, jumps: (
            observed(risk, jumps) + later(risk * self.by_span, jumps * self.by_jump)
        )

    def turnover(self):
        return self.observed.turnover()


def split_rows():
    """Give each lingering row one more row for each later event time, its weight as an offset."""
    times = np.unique(DATA.rounded[DATA.status == 1])
    pieces = pd.DataFrame({"start": np.r_[0, times[:-1]], "stop": times})
    later = DATA[DATA.stays].merge(pieces, how="cross").query("stop > rounded")
    later = later.assign(log_weight=np.log(decay(later.stop) / decay(later.rounded)))
    observed = DATA.assign(start=0.0, stop=DATA.rounded, log_weight=0.0)
    return pd.concat([observed, later], ignore_index=True)


@pytest.mark.parametrize("term", ["", " + frailty(id)", " + (1 | id)"])
def test_weights_that_change_with_time(term):
    data = survival_data(DATA, stop="rounded")
    structure = SharedIntegrator.absent(len(data))
    if "frailty" in term:
        structure = SharedIntegrator(sf.frailties.Gamma(), data.groups[0].codes)
    times = JumpTimes.of(data, efron=True)
    likelihood = CoxLikelihood(data, structure, Coordinates.of(data), False, times, Lingering)
    formula = "Surv(start, stop, status) ~ x + z + offset(log_weight)" + term
    if "|" in term:
        effects = Effects([EffectTerm(0, len(data.groups[0]), None, ["variance"])])
        found = LaplaceFitter(likelihood, effects).fit(Settings())
        expected = sf.mixed_cox(formula, split_rows()).fit(method="ml")
    else:
        found = MarginalFitter(likelihood).fit(Settings())
        expected = sf.cox_frailty(formula, split_rows()).fit()
    assert not found.on_edge.any()
    assert_allclose(found.llf, expected.llf, rtol=1e-9)
    assert_allclose(found.params, expected.params, rtol=1e-5)
    assert_allclose(np.sqrt(np.diag(found.cov)), expected.bse, rtol=1e-4)
