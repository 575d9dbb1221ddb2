import numpy as np
from numpy.testing import assert_allclose

from sm_frailty.prediction.risk_table import RiskTable


def test_curves_with_late_entry_ties_and_weights():
    entry, stop = np.array([0, 0, 0, 2, 1]), np.array([2, 2, 3, 3, 5])
    event, weights = np.array([True, False, True, False, True]), np.array([1, 2, 0.5, 3, 1.5])
    table = RiskTable.from_rows(entry, stop, event)
    hazards = np.array([1 / 5, 0.5 / 5, 1.5 / 1.5])
    assert_allclose(table.times, [2, 3, 5])
    assert_allclose(table.nelson_aalen(weights), np.cumsum(hazards))
    assert_allclose(np.exp(-table.kaplan_meier(weights)), np.cumprod(1 - hazards))
