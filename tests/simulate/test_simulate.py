"""The simulators."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import BASELINES, FAMILIES

import sm_frailty as sf
from sm_frailty.simulate import MeanOneLogNormal, TwoPoint, shared_frailty


@pytest.mark.parametrize(("form", "params"), BASELINES.values(), ids=BASELINES)
def test_times_follow_the_baseline(form, params):
    data = shared_frailty(
        3000,
        1,
        frailty=FAMILIES["gamma"],
        baseline=form,
        baseline_params=params,
        coefficients={"x": 1},
        seed=3,
    )
    exposure = data.frailty * np.exp(data.x) * form.cumulative_hazard(data.time, params)
    assert stats.kstest(exposure, "expon").pvalue > 0.01


def test_accrual_follow_up_and_dropout():
    data = shared_frailty(20_000, 1, frailty=0, accrual=84, follow_up=24, seed=0)
    assert (
        not data.status.any() and stats.kstest(data.time, stats.uniform(24, 84).cdf).pvalue > 0.01
    )
    assert_allclose(
        shared_frailty(20_000, 1, censoring=stats.expon(scale=3), seed=0).status.mean(),
        0.75,
        atol=0.01,
    )


def test_unequal_clusters_and_seeds():
    data = shared_frailty(
        cluster_size=[3, 1, 5], frailty=TwoPoint(1), seed=np.random.default_rng(5)
    )
    assert (
        data.groupby("id").size().tolist() == [3, 1, 5]
        and (data.groupby("id").frailty.nunique() == 1).all()
    )
    pd.testing.assert_frame_equal(
        data, shared_frailty(cluster_size=[3, 1, 5], frailty=TwoPoint(1), seed=5)
    )
    assert_allclose(len(shared_frailty(2000, stats.randint(1, 10), seed=0)), 10_000, rtol=0.03)


@pytest.mark.parametrize("kind", [TwoPoint, MeanOneLogNormal])
def test_mean_one_frailties(kind):
    values = kind(0.5).rvs(400_000, seed=0)
    assert_allclose([values.mean(), values.var()], [1, 0.5], rtol=0.015)


def test_refusals():
    with pytest.raises(ValueError, match="never fail"):
        shared_frailty(100, frailty=sf.frailties.CompoundPoisson(2, 3), seed=0)
    with pytest.raises(ValueError, match="Gamma"):
        shared_frailty(10, frailty="gamma")
    with pytest.raises(ValueError, match="theta from 0"):
        TwoPoint(5)
