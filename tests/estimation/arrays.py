"""Data for the tests that call the fitters directly."""

import numpy as np
import pandas as pd

from sm_frailty._core.data import Grouping, SurvivalData


def survival_data(table, stop="time", start=None, offset=None):
    """Lay out a table from ``support.simulated``: covariates x and z, and clusters id."""
    labels, codes = np.unique(table.id, return_inverse=True)
    return SurvivalData(
        stop=table[stop].to_numpy(float),
        event=table.status.to_numpy(bool),
        exog=table[["x", "z"]].to_numpy(float),
        offset=np.zeros(len(table)) if offset is None else table[offset].to_numpy(float),
        weights=np.ones(len(table)),
        strata=Grouping.single(len(table)),
        index=table.index,
        start=None if start is None else table[start].to_numpy(float),
        groups=[Grouping("id", codes, pd.Index(labels))],
        slopes=[np.empty((len(table), 0))],
    )
