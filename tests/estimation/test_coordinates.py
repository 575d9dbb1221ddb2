"""The internal scale, and its named blocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arrays import survival_data
from numpy.testing import assert_allclose, assert_array_equal
from support import simulated

import sm_frailty as sf
from sm_frailty._core.data import Grouping
from sm_frailty.estimation.coordinates import Coordinates


def test_blocks_are_found_by_name():
    data = survival_data(simulated(clusters=5))
    data = replace(data, strata=Grouping("s", np.arange(20) % 2, pd.Index(["a", "b"])))
    coordinates = Coordinates.of(data, baselines=[sf.baselines.Weibull()] * 2)
    params = np.arange(7)
    found = [params[coordinates.block(name)] for name in ("coefficients", "baseline", "frailty")]
    for blocks in found, coordinates.split(params):
        assert [block.tolist() for block in blocks] == [[0, 1], [2, 3, 4, 5], [6]]
    assert coordinates.baseline_blocks == [slice(2, 4), slice(4, 6)]


@pytest.mark.parametrize(
    ("codes", "weights", "means"),
    [
        ([0, 1, 0, 1], None, [2, 6]),
        ([0, 1, 0, 1], np.array([3, 1, 1, 3]), [1.5, 8]),
        ([0, 0, 0, 0], np.array([3, 1, 1, 3]), [4.75]),
    ],
)
def test_centring_within_groups(codes, weights, means):
    groups = Grouping("g", np.array(codes), pd.Index(range(len(means))))
    column = np.array([1.0, 2, 3, 10])
    found, deviations = groups.centre(column, weights)
    assert_allclose(found, means)
    assert_allclose(deviations, column - np.take(means, codes))
    assert_array_equal(groups.centre(0.1 + 1e9 / 3 * groups.codes, weights)[1], 0)
