"""Fits with constant hazards and a gamma frailty, whose predictions have closed forms."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from five_models import MODELS

import sm_frailty as sf

ONE, CAUSES, HISTORIES = (MODELS[name].data for name in ("cox", "competing", "multi_state"))
NEW, TIME = {"x": 0.5, "g": 3}, 0.6
SHARED = 'frailty(g, structure="shared")'


@cache
def one(terms="x + frailty(g)", **options):
    formula = f"Surv(time, status) ~ {terms}"
    return sf.parametric_frailty(formula, ONE, baseline="exponential", **options).fit()


@cache
def cox(terms="x + frailty(g)", **options):
    return sf.cox_frailty(f"Surv(time, status) ~ {terms}", ONE, **options).fit()


@cache
def causes(terms=f"x + {SHARED}", baseline="exponential", **options):
    formula = f"Surv(time, status) ~ {terms}"
    return sf.competing_risks_frailty(formula, CAUSES, baseline=baseline, **options).fit()


@cache
def histories(terms=f"x + {SHARED}", baseline="exponential", **options):
    formula = f"Surv(start, time, status) ~ {terms}"
    return sf.multi_state_frailty(formula, HISTORIES, baseline=baseline, **options).fit()


def rates(fit, x=NEW["x"]):
    """Give each outcome's hazard at a frailty of one."""
    slopes = fit.fe_params[[name for name in fit.fe_params.index if name.startswith("x")]]
    return fit.baseline_params.to_numpy() * np.exp(slopes.to_numpy() * x)


def laplace(fit, exposure, events=0, past=0):
    """Give E exp(-U exposure) for a gamma frailty, after some events and past exposure."""
    shape = 1 / fit.frailty_params.iloc[0]
    return (1 + exposure / (shape + past)) ** -(shape + events)


def history_of(fit, rows):
    """Give the events and the exposure of some rows with one outcome."""
    return rows.status.sum(), np.sum(rates(fit, rows.x.to_numpy()) * rows.time)


@dataclass(frozen=True)
class Cure:
    """A call that fails with a message, the call that follows its advice, and the right answer."""

    message: str
    fails: object
    cured: object
    answer: object
    rtol: float = 1e-6

    def check(self):
        with pytest.raises((ValueError, NotImplementedError), match=self.message):
            self.fails()
        found, answer = (np.ravel(np.asarray(f(), float)) for f in (self.cured, self.answer))
        assert np.isfinite(found).all()
        np.testing.assert_allclose(found, answer, rtol=self.rtol, atol=1e-12, strict=True)
