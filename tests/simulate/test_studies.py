import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_frailty as sf
from sm_frailty.exceptions import ConvergenceWarning
from sm_frailty.simulate import run_study


def test_the_summary_by_hand():
    values = iter([1.0, 2.0, -1.0, 6.0])

    def analysis(x):
        if x < 0:
            raise ArithmeticError("negative")
        row = {"estimate": x, "se": x / 2, "lower": x - 1.5, "upper": x + 1.5, "pvalue": x / 30}
        return pd.DataFrame(row, ["mean"])

    with pytest.warns(ConvergenceWarning, match="1 analyses failed.*negative"):
        study = run_study(lambda rng: next(values), analysis, {"mean": 2}, 4)
    row, sd = study.summary_frame().loc["fit", "mean"], np.sqrt(7)
    expected = {"mean": 3, "bias": 1, "bias_mcse": sd / np.sqrt(3), "empirical_se": sd}
    expected |= {
        "model_se": 1.5,
        "rmse": np.sqrt(17 / 3),
        "coverage": 2 / 3,
        "coverage_mcse": 1 / 3,
    }
    expected |= {"rejection": 1 / 3, "used": 3, "failed": 1}
    assert_allclose(row[list(expected)], list(expected.values()))
    assert study.failures["replication"].tolist() == [2]


def test_fits_and_tests_are_tabulated():
    def generate(rng):
        return sf.simulate.shared_frailty(12, 3, coefficients={"x": 0.5}, seed=rng)

    def fit(data):
        return sf.cox_frailty("Surv(time, status) ~ x + frailty(id)", data).fit()

    analyses = {"gamma": fit, "test": lambda data: fit(data).test_frailty()}
    rows = run_study(generate, analyses, {"x": 0.5, "theta": 0}, 4, seed=3).replications
    direct = [fit(generate(rng)) for rng in np.random.default_rng(3).spawn(4)]
    assert_allclose(rows.query("quantity == 'x'")["se"], [one.bse["x"] for one in direct])
    assert_allclose(
        rows.query("analysis == 'test'")["pvalue"], [one.test_frailty().pvalue for one in direct]
    )
    variances = rows.query("quantity == 'theta'")
    assert (variances["estimate"] == 0).any() and (variances["upper"] > 0).all()


def test_mistakes_are_not_counted_as_failures():
    with pytest.raises(TypeError, match="must return results"):
        run_study(lambda rng: 1, lambda data: 3.0, n_replications=2)
    with pytest.raises(ValueError, match=r"Every analysis failed.*no column"):
        run_study(lambda rng: {"t": [1]}, lambda d: sf.cox_frailty("Surv(time) ~ 1", d), None, 2)
