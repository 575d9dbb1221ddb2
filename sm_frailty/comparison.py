"""Comparing results: information criteria and likelihood-ratio tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .inference.comparison import nested_test, rank_fits
from .inference.hypothesis import HypothesisTest


def compare(fits: Mapping[Any, Any] | Sequence[Any], criterion: str = "aic") -> pd.DataFrame:
    """Rank fits of the same rows by an information criterion.

    Parameters
    ----------
    fits : mapping or sequence of results
        The fits, by name or in a list.
    criterion : {"aic", "bic"}
        What to sort by.

    Returns
    -------
    DataFrame
        Columns ``llf``, ``df``, ``aic``, ``bic`` and ``delta``, best first.

    Raises
    ------
    UnsupportedError
        If the likelihoods are not comparable, as with Cox against parametric, or different rows.
    """
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))
    return rank_fits({name: fit._fitted for name, fit in named.items()}, criterion)


def lr_test(restricted: Any, full: Any) -> HypothesisTest:
    """Test a fit against a larger one that contains it.

    Parameters
    ----------
    restricted, full : results
        Two fits of the same rows, in either order.

    Returns
    -------
    HypothesisTest
        The statistic is referred to chi-square, or to a mixture of them when the smaller model has
        a parameter on the edge of its range. The mixture is exact for one such parameter; for
        several it treats their estimates as independent.
    """
    return nested_test(restricted._fitted, full._fitted)
