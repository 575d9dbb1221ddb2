"""Following the advice of each error about a prediction gives the right answer."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from exponential_fits import (
    HISTORIES,
    NEW,
    ONE,
    TIME,
    Cure,
    causes,
    cox,
    histories,
    history_of,
    laplace,
    one,
    rates,
)
from numpy.testing import assert_allclose
from scipy import stats

import sm_frailty as sf
from sm_frailty.prediction import delta_method
from sm_frailty.prediction.occupancy import paths

OWN = ONE[ONE.g == NEW["g"]]
STRANGER = NEW | {"g": 99}
GAPPY = OWN.assign(x=OWN.x.where(OWN.id != 3))
KNOWN = {"kind": "conditional", "frailty": 1}


def survival(data=NEW, fit=one, **options):
    return fit().predict(data, "survival", [TIME], **options)


def marginal():
    return laplace(one(), rates(one()) * TIME)


def dynamic(rows=OWN, span=TIME):
    return laplace(one(), rates(one()) * span, *history_of(one(), rows))


def staying(fit, data=NEW, **options):
    """Give the probability of still being in the first state."""
    return fit.transition_probabilities(data, [TIME], alpha=None, **options).predicted.iloc[0]


def leaving(fit, x=NEW["x"]):
    """Give the hazard of leaving the first state."""
    return rates(fit, x)[:2].sum()


def with_entry():
    return histories('x + only(start, [3]) + frailty(g, structure="shared")')


def ill_since(entered, frailty=1):
    """Give the probability of staying ill from 0.2, when the hazard depends on the entry."""
    fit = with_entry()
    rate = rates(fit)[2] * np.exp(fit.params["start[3]"] * entered)
    return np.exp(-frailty * rate * (TIME - 0.2))


def still_ill(data=NEW, **options):
    found = with_entry().transition_probabilities(
        data, [TIME], start=0.2, state=2, kind="conditional", alpha=None, **options
    )
    return found.predicted.iloc[1]


@cache
def two_first_states():
    rows = HISTORIES[HISTORIES.trans != 1]
    rows = rows.assign(id=np.arange(len(rows)))
    formula = "Surv(start, time, status) ~ x"
    return sf.multi_state_frailty(formula, rows, baseline="exponential").fit()


@cache
def two_groupings():
    return sf.mixed_cox("Surv(time, status) ~ x + (1 | g) + (1 | kind)", ONE).fit(lr_tests=False)


def independent():
    return causes('x + frailty(g, structure="independent")')


def tau(fit, name):
    return fit.params[name] / (fit.params[name] + 2)


def median_interval(alpha):
    """Without a frailty the log of the median is linear in the estimates, to first order."""
    fit = one("x")
    gradient = np.array([NEW["x"], 1 / fit.params.iloc[1]])
    margin = stats.norm.isf(alpha / 2) * np.sqrt(gradient @ fit.cov_params() @ gradient)
    return np.log(2) / rates(fit) * np.exp([-margin, margin])


CURES = [
    Cure(
        'kind="marginal" for the population', survival, lambda: survival(kind="marginal"), marginal
    ),
    Cure('"dynamic" given', survival, lambda: survival(kind="dynamic"), dynamic),
    Cure(
        'frailty= needs kind="conditional"',
        lambda: survival(kind="marginal", frailty=2),
        lambda: survival(kind="conditional", frailty=2),
        lambda: np.exp(-2 * rates(one()) * TIME),
    ),
    Cure(
        'Use kind="dynamic"',
        lambda: survival(kind="marginal", history=OWN[:4]),
        lambda: survival(kind="dynamic", history=OWN[:4]),
        lambda: dynamic(OWN[:4]),
    ),
    Cure(
        "needs survived=",
        lambda: survival(kind="dynamic", member="existing"),
        lambda: survival(kind="dynamic", member="existing", survived=0.2),
        lambda: dynamic(span=TIME - 0.2),
    ),
    Cure(
        'Use kind="marginal"',
        lambda: survival(STRANGER, kind="dynamic"),
        lambda: survival(STRANGER, kind="marginal"),
        marginal,
    ),
    Cure(
        'or unseen="marginal"',
        lambda: survival({"x": 0.5, "g": [3, 99]}, kind="dynamic"),
        lambda: survival({"x": 0.5, "g": [3, 99]}, kind="dynamic", unseen="marginal"),
        lambda: [dynamic(), marginal()],
    ),
    Cure(
        "Drop or complete them",
        lambda: survival(kind="dynamic", history=GAPPY),
        lambda: survival(kind="dynamic", history=GAPPY.dropna()),
        lambda: dynamic(OWN[OWN.id != 3]),
    ),
    Cure(
        "pass the data as the first argument",
        lambda: one().predict(None, "cumulative_hazard", "time", **KNOWN),
        lambda: one().predict(ONE, "cumulative_hazard", "time", **KNOWN),
        lambda: rates(one(), ONE.x.to_numpy()) * ONE.time,
    ),
    Cure(
        'Ask for which="survival"',
        lambda: one().predict(NEW, times=[TIME], kind="marginal"),
        lambda: survival(kind="marginal"),
        marginal,
    ),
    Cure(
        "this one is already smooth",
        lambda: one().baseline_hazard([TIME], bandwidth=1),
        lambda: one().baseline_hazard([TIME]).predicted,
        lambda: rates(one(), 0),
    ),
    Cure(
        "one row each",
        lambda: one().marginal_hazard_ratio({"x": [1, 2]}, {"x": 0}),
        lambda: one().marginal_hazard_ratio({"x": 1}, {"x": 0}, [0]).hazard_ratio,
        lambda: np.exp(one().params["x"]),
    ),
    Cure(
        r"Did you mean 'theta'",
        lambda: one().profile("Theta"),
        lambda: one().profile("theta", [0]),
        lambda: one("x").llf,
    ),
    Cure(
        "Predict again with alpha=0.1",
        lambda: one("x").get_prediction(NEW, "quantile", alpha=None).conf_int(0.1),
        lambda: one("x").get_prediction(NEW, "quantile", alpha=0.1).conf_int(),
        lambda: median_interval(0.1),
    ),
    Cure(
        "pickled.*Predict again with alpha=0.1",
        lambda: pickle.loads(pickle.dumps(one("x").get_prediction(NEW, "quantile"))).conf_int(0.1),
        lambda: one("x").get_prediction(NEW, "quantile", alpha=0.1).conf_int(),
        lambda: median_interval(0.1),
    ),
    # Choosing a frailty
    Cure(
        "Choose with term=: 'g:1', 'g:2'",
        lambda: independent().kendall_tau(),
        lambda: independent().kendall_tau(term="g:2"),
        lambda: tau(independent(), "theta[2]"),
    ),
    Cure(
        "or with outcome=: 1, 2",
        lambda: independent().kendall_tau(),
        lambda: independent().kendall_tau(outcome=1),
        lambda: tau(independent(), "theta[1]"),
    ),
    Cure(
        "Leave term= out",
        lambda: independent().kendall_tau("g:1", outcome=2),
        lambda: independent().kendall_tau(outcome=2),
        lambda: tau(independent(), "theta[2]"),
    ),
    Cure(
        "Leave outcome= out",
        lambda: one().kendall_tau(outcome=1),
        lambda: one().kendall_tau(),
        lambda: tau(one(), "theta"),
    ),
    Cure(
        "several groupings. Choose with term=: 'g'",
        lambda: two_groupings().random_effects_cov(),
        lambda: two_groupings().random_effects_cov("g"),
        lambda: two_groupings().params["sigma2[g]"],
    ),
    Cure(
        r"Add frailty\(g\)",
        lambda: causes("x").compare_clusters(TIME),
        lambda: causes("x + frailty(g)").compare_clusters(TIME).patients,
        lambda: np.full(20, 15),
    ),
    # Competing risks
    Cure(
        'ask for which="cumulative_hazard"',
        lambda: causes().predict(NEW, "hazard", [TIME], kind="marginal"),
        lambda: causes().predict(NEW, "cumulative_hazard", [TIME], kind="marginal"),
        lambda: (
            -np.log(laplace(causes(), leaving(causes()) * TIME))
            * rates(causes())
            / leaving(causes())
        ),
        rtol=1e-3,
    ),
    Cure(
        "the same times for every row",
        lambda: causes().predict(NEW | {"t": TIME}, "survival", "t", **KNOWN),
        lambda: survival(fit=causes, **KNOWN),
        lambda: np.exp(-leaving(causes()) * TIME),
        rtol=1e-4,
    ),
    Cure(
        r"needs a value for each of \[1, 2\]",
        lambda: survival(fit=causes, kind="conditional", frailty={1: 2}),
        lambda: survival(fit=causes, kind="conditional", frailty={1: 2, 2: 0.5}),
        lambda: np.exp(-rates(causes()) @ [2, 0.5] * TIME),
        rtol=1e-4,
    ),
    Cure(
        r"Use transition_probabilities\(start=",
        lambda: survival(fit=causes, survived=0.2, **KNOWN),
        lambda: staying(causes(), start=0.2, **KNOWN),
        lambda: np.exp(-leaving(causes()) * (TIME - 0.2)),
        rtol=1e-4,
    ),
    Cure(
        r'compare transition_probabilities\(kind="marginal"\)',
        lambda: causes().marginal_hazard_ratio({"x": 1}, {"x": 0}),
        lambda: [staying(causes(), {"x": x}, kind="marginal") for x in (1, 0)],
        lambda: [laplace(causes(), leaving(causes(), x) * TIME) for x in (1, 0)],
        rtol=1e-3,
    ),
    Cure(
        "Give times=",
        lambda: causes().transition_probabilities(NEW, start=4, **KNOWN),
        lambda: causes().transition_probabilities(NEW, [4.5], start=4, **KNOWN).predicted.iloc[0],
        lambda: np.exp(-leaving(causes()) * 0.5),
        rtol=1e-3,
    ),
    # Multi-state models
    Cure(
        "Use transition_probabilities",
        lambda: survival(fit=histories, **KNOWN),
        lambda: staying(histories(), **KNOWN),
        lambda: np.exp(-leaving(histories()) * TIME),
        rtol=1e-4,
    ),
    Cure(
        'needs kind="conditional" and a known cluster, or frailty=1',
        lambda: histories().predict(NEW, "hazard", [TIME], kind="marginal"),
        lambda: histories().predict(NEW, "hazard", [TIME], **KNOWN),
        lambda: rates(histories()),
    ),
    Cure(
        "To average over the frailties, use transition_probabilities",
        lambda: histories().predict(NEW, "hazard", [TIME], kind="marginal"),
        lambda: staying(histories(), kind="marginal"),
        lambda: laplace(histories(), leaving(histories()) * TIME),
        rtol=1e-3,
    ),
    Cure(
        "Give the covariates of the subjects",
        lambda: staying(histories(), None, **KNOWN),
        lambda: staying(histories(), {"x": 0}, **KNOWN),
        lambda: np.exp(-leaving(histories(), 0) * TIME),
        rtol=1e-4,
    ),
    Cure(
        "without that column",
        lambda: staying(histories(), NEW | {"trans": 1}, **KNOWN),
        lambda: staying(histories(), **KNOWN),
        lambda: np.exp(-leaving(histories()) * TIME),
        rtol=1e-4,
    ),
    Cure(
        "Choose with state=",
        lambda: staying(two_first_states()),
        lambda: staying(two_first_states(), state=1),
        lambda: np.exp(-rates(two_first_states())[0] * TIME),
        rtol=1e-4,
    ),
    # These histories are simulated, and 2% is about five Monte Carlo standard errors.
    Cure(
        "Drop that column.*entered=",
        lambda: still_ill(NEW | {"start": 0.1}, frailty=1),
        lambda: still_ill(frailty=1, entered=0.1),
        lambda: ill_since(0.1),
        rtol=0.02,
    ),
    Cure(
        "a mapping with one for each transition",
        lambda: still_ill(frailty=[1, 1, 0.5]),
        lambda: still_ill(frailty={1: 1, 2: 1, 3: 0.5}),
        lambda: ill_since(0.2, 0.5),
        rtol=0.02,
    ),
    Cure(
        "make the time of entry a covariate",
        lambda: staying(histories("x + strata(start > 0.2)")),
        lambda: still_ill(frailty=1),
        lambda: ill_since(0.2),
        rtol=0.02,
    ),
]


@pytest.mark.parametrize("cure", CURES, ids=lambda cure: cure.message)
def test_the_cure_gives_the_right_answer(cure):
    cure.check()


def test_a_history_under_a_nested_frailty_is_added_by_refitting():
    formula, past = "Surv(time, status) ~ x + frailty(g/kind, theta=[0.3, 0])", OWN.assign(g=99)
    fit = sf.parametric_frailty(formula, ONE, baseline="exponential").fit()
    new = STRANGER | {"kind": "a"}
    with pytest.raises(sf.exceptions.UnsupportedError, match="Refit with those rows"):
        fit.predict(new, "survival", [TIME], kind="dynamic", history=past)
    both = pd.concat([ONE, past], ignore_index=True)
    fit = sf.parametric_frailty(formula, both, baseline="exponential").fit()
    events, exposure = history_of(fit, past)
    expected = (1 + rates(fit) * TIME / (1 / 0.3 + exposure)) ** -(1 / 0.3 + events)
    assert_allclose(fit.predict(new, "survival", [TIME], kind="dynamic").iloc[0], expected, 1e-6)


def test_too_much_memory_for_standard_errors(monkeypatch):
    fit = causes(baseline="cox")
    expected = fit.get_prediction(NEW, "survival", [TIME], kind="marginal").predicted
    fit = pickle.loads(pickle.dumps(fit))
    monkeypatch.setattr(delta_method, "_MOST_ENTRIES", 10)
    with pytest.raises(sf.exceptions.LimitError, match="Use predict, or alpha=None"):
        fit.get_prediction(NEW, "survival", [TIME], kind="marginal")
    assert_allclose(fit.predict(NEW, "survival", [TIME], kind="marginal"), expected)
    assert_allclose(staying(fit, kind="marginal"), expected.iloc[0])


def test_too_many_stays(monkeypatch):
    fit = histories("x", baseline="cox", clock="reset")
    monkeypatch.setattr(paths, "_MOST_STAYS", 2)
    with pytest.raises(sf.exceptions.LimitError, match="Ask for earlier times"):
        staying(fit)
    before_any_event = fit.transition_probabilities(NEW, [0.005], alpha=None)
    assert_allclose(before_any_event.predicted.iloc[:, 0], [1, 0, 0])


def test_a_cox_curve_stays_at_its_last_value():
    with pytest.warns(sf.exceptions.ExtrapolationWarning, match="stays at its last value"):
        found = cox().predict(NEW, "survival", [ONE.time.max(), 99], kind="marginal")
    assert found.iloc[0, 0] == found.iloc[0, 1]
