"""Reading a known covariance between the levels of a grouping, such as a kinship matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.data import Grouping
from .._core.messages import listing
from ..exceptions import DataError
from ..formula.labels import locate
from ..structures.integration.effects import symmetric_root
from ..structures.integration.sparse_blocks import Matrix, by_blocks


def covariance_root(given: Any, groups: Grouping) -> Matrix:
    """Give a sparse square root of the part of a labelled matrix that belongs to some groups."""
    subject = f"The covariance of {groups.name}"
    matrix, labels = _labelled(given, subject)
    if matrix.shape != (len(labels), len(labels)):
        raise DataError(f"{subject} has shape {matrix.shape}, but {len(labels)} labels.")
    if labels.has_duplicates:
        raise DataError(f"{subject} repeats the label {listing(labels[labels.duplicated()])}.")
    levels = [pd.Series(groups.labels.get_level_values(i)) for i in range(groups.labels.nlevels)]
    place = locate(labels, levels)
    if (place < 0).any():
        raise DataError(
            f"{subject} has no row for {listing(groups.labels[place < 0])}. Its labels are "
            f"{listing(labels)}."
        )
    matrix = sparse.csr_array(matrix, dtype=float)[place][:, place]
    if not np.isfinite(matrix.data).all() or not (matrix.diagonal() > 0).all():
        raise DataError(f"{subject} must be finite, with a positive diagonal.")
    if abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
        raise DataError(f"{subject} is not symmetric. Give both of its triangles.")
    matrix.eliminate_zeros()
    try:
        return sparse.csr_array(by_blocks(matrix, symmetric_root))
    except np.linalg.LinAlgError:
        raise DataError(f"{subject} is not positive semidefinite.") from None


def _labelled(given: Any, subject: str) -> tuple[Any, pd.Index]:
    if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2:
        return given[0] if sparse.issparse(given[0]) else np.asarray(given[0]), pd.Index(given[1])
    if not isinstance(given, pd.DataFrame):
        raise TypeError(
            f"{subject} needs labels. Give a DataFrame indexed by them, or a pair (matrix, labels)."
        )
    # A matrix read from a file has text for column labels, whatever its index has.
    rows, columns = (pd.Index([str(x) for x in axis]) for axis in (given.index, given.columns))
    if columns.has_duplicates or set(rows) != set(columns):
        raise DataError(f"{subject} must have the same labels on its rows and its columns.")
    return given.to_numpy()[:, columns.get_indexer(rows)], given.index
