"""The columns that a formula generates and a fit leaves out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..exceptions import ExtrapolationWarning
from .data import Rows
from .messages import listing, warn
from .outcomes import Outcomes
from .typing import Array


@dataclass(frozen=True)
class LeftOut:
    """Which of p generated columns have coefficients, and why the others have none.

    Attributes
    ----------
    names : list of str
        All p columns.
    kept : (k,)
        The positions of those with coefficients.
    redundant : (m,)
        The positions of those that, in every row of the fit, follow from the others and the
        stratum: ``exog @ relations.T == constants[stratum]``, to within ``tolerances``.
    relations : (m, p)
    constants : (strata, m)
    tolerances : (m,)
    outcomes
        With several outcomes, their layout with all p columns.
    """

    names: list[str]
    kept: Array
    redundant: Array
    relations: Array
    constants: Array
    tolerances: Array
    outcomes: Outcomes | None = None

    def apply(self, rows: Rows) -> Rows:
        """Keep the columns with coefficients. Warn of new rows that would need another."""
        departures = np.abs(rows.exog @ self.relations.T - self.constants[rows.stratum])
        needed = self.redundant[(departures > self.tolerances).any(axis=0)]
        if len(needed):
            warn(
                "Some new rows have a combination of covariates that the fit never saw, so their "
                f"prediction depends on {listing(self.names[j] for j in needed)}, which could not "
                "be estimated and is taken as zero.",
                ExtrapolationWarning,
            )
        return replace(rows, exog=rows.exog[:, self.kept])
