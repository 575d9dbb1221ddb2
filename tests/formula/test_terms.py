"""Strata in interactions, columns that cannot be identified, and covariates from the exit time."""

import pickle

import numpy as np
import pandas as pd
import pytest
from five_models import MODELS
from numpy.testing import assert_allclose
from support import assert_same_fit

import sm_frailty as sf
from sm_frailty.exceptions import DataError, DataWarning, ExtrapolationWarning

every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
SPLIT = "Surv(start, stop, event) ~ "


@every_model
def test_strata_in_an_interaction_stratify(model):
    data = model.data.assign(a=lambda d: d.x * (d.kind == "a"), b=lambda d: d.x * (d.kind == "b"))
    assert_same_fit(model.fit(data, "x:strata(kind)"), model.fit(data, "a + b + strata(kind)"))


def test_strata_in_an_interaction_against_r():
    fit = sf.cox_frailty("Surv(stop, event) ~ rx:strata(enum)", sf.datasets.load("bladder")).fit()
    assert_allclose(fit.params, [-0.3706064, -0.5656546, -0.6241330, -0.4289770], atol=1e-6)


@every_model
def test_an_empty_cell_is_left_out(model):
    data = model.data.assign(size=lambda d: np.where(d.kind == "a", d.id % 3, d.id % 2))
    fit = model.fit(data, "kind * C(size)")
    by_hand = data.assign(both=1 * ((data.kind == "b") & (data["size"] == 1)))
    expected = model.fit(by_hand, "kind + C(size) + both")
    assert_same_fit(fit, expected)
    assert "kind[T.b]:C(size)[T.2]" in str(fit.summary())
    back = pickle.loads(pickle.dumps(fit))
    assert_allclose(back.predict(data[:9]), expected.predict(by_hand[:9]), atol=1e-6)
    with pytest.warns(ExtrapolationWarning, match=r"never saw.*C\(size\)\[T.2\]"):
        back.predict({"kind": "b", "size": 2})


@pytest.mark.parametrize(
    "terms", ["C(sex) * C(episode)", "C(sex) + C(sex):C(episode)", "sex * episode"]
)
def test_an_effect_by_episode_against_r(lung, terms):
    fit = sf.cox_frailty(SPLIT + terms, sf.split_follow_up("Surv(time, status)", lung, [180])).fit()
    assert_allclose(fit.llf, -743.1571, atol=1e-4)
    assert len(fit.params) == 2 and "Left out" in str(fit.summary())
    linear = fit.predict({"sex": [1, 2, 1, 2], "episode": [1, 1, 2, 2]}).to_numpy()
    assert_allclose(linear[1::2] - linear[::2], [-0.93065, -0.93065 + 0.60659], atol=1e-5)


@pytest.mark.parametrize(
    ("model", "term", "options"),
    [
        (sf.cox_frailty, "frailty(id)", {}),
        (sf.cox_frailty, "cluster(id)", {"weights": "frail", "ties": "breslow"}),
        (sf.mixed_cox, "(1 | id)", {}),
        (sf.parametric_frailty, "frailty(id)", {"baseline": sf.baselines.Piecewise([30, 150])}),
    ],
)
def test_a_factor_by_episode(kidney, model, term, options):
    split = sf.split_follow_up("Surv(time, status)", kidney, [30])
    split = split.assign(
        early=lambda d: (d.sex - 1) * (2 - d.episode), late=lambda d: (d.sex - 1) * (d.episode - 1)
    )
    fit = model(f"{SPLIT} C(sex):C(episode) + {term}", split, **options).fit()
    assert_same_fit(fit, model(f"{SPLIT} early + late + {term}", split, **options).fit())


def test_a_weibull_baseline_identifies_the_episode(kidney):
    split = sf.split_follow_up("Surv(time, status)", kidney, [30])
    assert len(sf.parametric_frailty(SPLIT + "C(sex) * C(episode)", split).fit().fe_params) == 3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age * one", "one is constant"),
        ("age * twice", "twice is a combination of 'age'"),
        ("age + ns(age, 2)", "collinear"),
    ],
)
def test_what_the_user_wrote_is_never_left_out(kidney, terms, message):
    with pytest.raises(DataError, match=message):
        sf.cox_frailty("Surv(time, status) ~ " + terms, kidney.assign(one=1, twice=2 * kidney.age))


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(time, status) ~ sex + sex:log(time)",
        "Surv(time / 7, status) ~ sex:time",
        "Surv(time, status) ~ sex + offset(log(time))",
        "Surv(time, status) ~ sex + strata(time > 100)",
        "Surv(end - entered, status) ~ as.numeric(end)",
        "Surv(0 * age, time, status) ~ sex:time",
        "Surv(time, status) ~ sex:np.log(time.abs())",
    ],
)
def test_a_covariate_from_the_exit_time(lung, formula):
    entered = pd.Timestamp("2001-01-01") + pd.to_timedelta(lung.index, unit="D")
    data = lung.assign(entered=entered, end=entered + pd.to_timedelta(lung.time, unit="D"))
    with pytest.warns(DataWarning, match="the time at which its own row ends"):
        sf.cox_frailty(formula, data)
    sf.cox_frailty("Surv(end - entered, status) ~ entered + I(age / median(time))", data)


def test_the_exit_time_on_split_rows_is_valid(lung):
    split = sf.split_follow_up("Surv(time, status)", lung, lung.time[lung.status == 2])
    fit = sf.cox_frailty(SPLIT + "sex + sex:stop", split).fit()
    assert_allclose(fit.params, [-0.950194, 0.001425], atol=1e-6)  # R's tt()
    once = sf.split_follow_up("Surv(time, status)", lung, [180])
    fit = sf.cox_frailty(SPLIT + "sex * I(stop > 180)", once).fit()
    assert_allclose(fit.params, [-0.93065, 0.60659], atol=1e-5)
    with pytest.warns(DataWarning, match="own row ends"):
        sf.cox_frailty(SPLIT + "sex + sex:stop", once)
