"""When each row of a model's long table entered its state."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._core.typing import Array
from ..formula.histories import check_histories
from ..formula.prepare import Prepared


def entry_times(prepared: Prepared) -> Array:
    """Check the histories of the subjects in use, and give the start of each row's stay.

    Rows that the model leaves out still tell when a stay began. A subject with a gap in the
    columns of the history itself cannot be checked.
    """
    assert prepared.histories is not None
    used, (rows, is_checkable) = prepared.positions, prepared.histories
    subject, state = (pd.factorize(rows[role])[0] for role in ("id", "from"))
    start = rows["start"].to_numpy()
    if is_checkable.any():
        check_histories(*(rows.loc[is_checkable, name].to_numpy() for name in rows.columns))
    order = np.lexsort((start, subject))
    opens_stay = np.r_[True, (np.diff(subject[order]) != 0) | (np.diff(state[order]) != 0)]
    stay_starts, stay_of_row = start[order][opens_stay], np.cumsum(opens_stay) - 1
    entered = pd.Series(stay_starts[stay_of_row], rows.index[order])
    return entered[used].to_numpy()
