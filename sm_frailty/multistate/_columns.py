"""Reading the columns that the arguments of the multi-state tools name."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing
from .._core.typing import Array
from ..exceptions import DataError
from ..formula import columns
from ..formula.labels import factorize
from ..formula.scope import Scope


def read_column(scope: Scope, source: Any, role: str) -> pd.Series:
    """Return a column, given its name or its values. ``role`` names the argument in messages."""
    if not isinstance(source, str):
        return scope.aligned(source, role)
    column = scope.column(source)
    if column is None:
        raise DataError(str(scope.no_column(source)))
    return column


def read_status(column: pd.Series, name: str) -> Array:
    """Read a status as ``Surv`` does, giving 0, 1 or NaN."""
    if columns.looks_numeric(column):
        raise DataError(columns.text_as_numbers(column, name, "status"))
    codes, levels = factorize(column)
    for censored in (0, 1):
        if set(levels) <= {censored, censored + 1}:
            return np.r_[np.asarray(levels, dtype=float) - censored, np.nan][codes]
    raise DataError(
        f"The status {name} has the values {listing(levels)}, not 0/1, 1/2 or True/False. Compare "
        "it with the value that means the event, and pass the result."
    )
