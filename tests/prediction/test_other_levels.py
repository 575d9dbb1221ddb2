"""A prediction gives its confidence intervals at any level."""

import pickle

import numpy as np
import pandas as pd
import pytest
from exponential_fits import ONE, causes, cox, histories, one
from numpy.testing import assert_allclose, assert_array_equal

import sm_frailty as sf

NEW = pd.DataFrame({"x": [0.5, np.nan, -1], "g": [3, 4, 5]})
TIMES, SURV = [0.6, 0, 0.2], "Surv(time, status) ~ kind"


def curve(fit, which, times=TIMES, kind="marginal", **options):
    return lambda alpha: fit().get_prediction(NEW, which, times, kind=kind, alpha=alpha, **options)


PREDICTIONS = {
    "linear": curve(cox, "linear", None, "conditional"),
    "hazard": curve(cox, "hazard"),
    "cumulative hazard": curve(one, "cumulative_hazard", kind="dynamic"),
    "cumulative hazard, log": curve(one, "cumulative_hazard", scale="log"),
    "survival": curve(cox, "survival", kind="conditional"),
    "survival, log": curve(cox, "survival", scale="log"),
    "own times": curve(one, "survival", "g"),
    "quantile": curve(one, "quantile", None, q=[0.2, 0.5]),
    "quantile, Cox": curve(cox, "quantile", None),
    "baseline": lambda alpha: cox().baseline_hazard([*TIMES, 99], True, alpha),
    "incidence": curve(causes, "cumulative_incidence"),
    "event-free": curve(causes, "survival"),
    "marginal cause": curve(causes, "cumulative_hazard"),
    "standardized": lambda alpha: causes().standardized_incidence([0.6], alpha),
    "states": lambda alpha: histories("x").transition_probabilities(NEW, TIMES, alpha=alpha),
    "stay": lambda alpha: histories("x").length_of_stay(NEW, TIMES, alpha=alpha),
    "Kaplan-Meier": lambda alpha: sf.kaplan_meier(SURV, ONE, alpha=alpha).at([*TIMES, 99]),
    "Kaplan-Meier, log": lambda alpha: sf.kaplan_meier(SURV, ONE, alpha=alpha, scale="log").at(
        TIMES
    ),
    "Kaplan-Meier, to zero": lambda alpha: sf.kaplan_meier(
        "Surv(t) ~ 1", {"t": [1, 2, 3]}, alpha=alpha
    ).at([0, 1, 2, 3]),
    "Nelson-Aalen": lambda alpha: sf.nelson_aalen(SURV, ONE, alpha=alpha).at(TIMES),
}


@pytest.mark.parametrize("name", PREDICTIONS)
def test_another_level_is_that_of_asking_at_the_start(name):
    found, asked = PREDICTIONS[name](0.05), PREDICTIONS[name](0.2)
    ends = np.column_stack([asked.lower.to_numpy().ravel(), asked.upper.to_numpy().ravel()])
    assert_array_equal(asked.conf_int(), ends)
    assert np.nansum(np.diff(found.conf_int())) > np.nansum(np.diff(ends))
    copies = [] if name.startswith("quantile") else [pickle.loads(pickle.dumps(found))]
    for prediction in (found, *copies):
        assert_allclose(prediction.conf_int(alpha=0.2), ends, rtol=1e-10)
        pd.testing.assert_frame_equal(
            prediction.summary_frame(0.2), asked.summary_frame(), rtol=1e-10
        )


def test_a_survival_that_underflows_keeps_its_upper_end():
    found, asked = (
        one("x").get_prediction({"x": 12}, "survival", [1], alpha=a) for a in (0.5, 0.01)
    )
    assert found.predicted.iloc[0, 0] == 0 < asked.upper.iloc[0, 0]
    assert_array_equal(found.conf_int(0.01), asked.conf_int())


def test_quantiles_outlive_the_rows_and_the_new_data():
    fit, new = sf.cox_frailty("Surv(time, status) ~ x + frailty(g)", ONE).fit(), NEW.copy()
    found, asked = (
        fit.get_prediction(new, "quantile", kind="dynamic", alpha=a) for a in (0.05, 0.2)
    )
    fit.remove_data()
    new["x"] = 9.0
    assert_array_equal(found.conf_int(0.2), asked.conf_int())


def test_a_pickled_prediction_has_only_its_tables():
    content = pickle.dumps(PREDICTIONS["quantile"](0.05))
    assert content.count(b"sm_frailty") == 1 and b"sm_frailty.results.prediction" in content


def test_the_level_is_checked():
    with pytest.raises(ValueError, match="alpha is 95"):
        PREDICTIONS["linear"](0.05).conf_int(95)
