"""Tests that the clusters do not differ."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import KIDNEY, simulated

import sm_frailty as sf


def test_the_boundary_test(kidney):
    fit, plain = (
        sf.cox_frailty(KIDNEY, kidney).fit(),
        sf.cox_frailty("Surv(time, status) ~ sex + age", kidney).fit(),
    )
    statistic = 2 * (-181.6386265 + 184.3445681)
    for test in (fit.test_frailty(), sf.lr_test(plain, fit), sf.lr_test(fit, plain)):
        assert_allclose(
            [test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 1) / 2], rtol=1e-6
        )


def test_homogeneity_against_its_definition():
    data = simulated(clusters=12)
    fit = sf.cox_frailty(
        "Surv(entry, time, status) ~ x + z + cluster(id)", data, ties="breslow"
    ).fit()
    exog, member = data[["x", "z"]].to_numpy(), pd.get_dummies(data.id).to_numpy(float)
    residual, statistic, variance, drift = np.zeros(12), 0, 0, 0
    for row in data[data.status == 1].sort_values("time").itertuples():
        share = (
            np.exp(exog @ fit.params)
            * ((data.entry < row.time) & (data.time >= row.time)).to_numpy()
        )
        share /= share.sum()
        chance = share @ member
        gain = 2 * (residual - chance - chance @ (residual - chance))
        statistic, variance = statistic + gain[row.id - 1], variance + chance @ gain**2
        drift += (share * (member @ gain)) @ exog
        residual += member[row.Index] - chance
    variance -= drift @ fit.model.fit(cov_type="nonrobust").cov_params() @ drift
    assert_allclose(fit.test_homogeneity().statistic, statistic / np.sqrt(variance), rtol=1e-7)


@pytest.mark.slow
def test_homogeneity_holds_its_level():
    formula = "Surv(time, status) ~ x + z + strata(arm) + cluster(id)"
    z = [
        sf.cox_frailty(formula, simulated(1.0, seed=seed)).fit().test_homogeneity().statistic
        for seed in range(150)
    ]
    assert abs(np.mean(z)) < 0.25 and 0.8 < np.std(z) < 1.2
