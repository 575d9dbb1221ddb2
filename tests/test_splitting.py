"""Splitting follow-up into episodes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import R

import sm_frailty as sf
from sm_frailty.exceptions import DataError


def test_splitting_against_survsplit(lung):
    pieces = sf.split_follow_up("Surv(time, status)", lung, [150, 400])
    assert len(pieces) == R["piecewise"]["rows"] and "start" not in lung
    fit = sf.cox_frailty("Surv(start, stop, event) ~ sex:C(episode)", pieces).fit()
    assert_allclose(fit.params, R["piecewise"]["varying"], rtol=1e-6)


def test_splitting_by_hand():
    data = pd.DataFrame({"a": [0, 2, 1], "b": [5, 3, np.nan], "e": [1, 0, 1]}, index=list("xyz"))
    pieces = sf.split_follow_up("Surv(a, b, e)", data, [3, 2])
    assert list(pieces.index) == list("xxxyz")
    expected = [[0, 2, 0, 1], [2, 3, 0, 2], [3, 5, 1, 3], [2, 3, 0, 2], [np.nan] * 4]
    assert_allclose(pieces[["start", "stop", "event", "episode"]], expected)
    with pytest.raises(DataError, match="already have the column 'episode'"):
        sf.split_follow_up("Surv(a, b, e)", data.assign(episode=1), [2])
