"""From information and scores to covariance matrices."""

import numpy as np
from scipy import linalg

from .._core.data import SurvivalData
from .._core.numerics import sum_by
from .._core.typing import Array


def invert_information(information: Array) -> Array:
    """Invert a matrix whose rows differ widely in scale; all NaN unless it is positive definite."""
    with np.errstate(all="ignore"):
        scale = np.outer(*[np.diag(information) ** -0.5] * 2)
        try:
            factor = linalg.cho_factor(information * scale)
        except (linalg.LinAlgError, ValueError):
            return np.full_like(information, np.nan)
        inverse = linalg.cho_solve(factor, np.eye(len(scale))) * scale
    return (inverse + inverse.T) / 2


class Units:
    """The independent units of the sandwich estimator: any clusters, or else the subjects."""

    def __init__(self, data: SurvivalData, cluster: Array | None) -> None:
        # A cluster() term overrides the frailty's own clusters.
        codes = cluster if data.cluster is None else data.cluster.codes
        alone = np.arange(len(data)) if data.subject is None else data.subject
        self.codes = alone if codes is None else codes
        self.count = int(self.codes.max()) + 1
        # A row with the frequency w is w units with 1/w of its score each, whose squares add up.
        self.scale = data.copies**-0.5 if codes is None else 1.0

    def total(self, by_row: Array) -> Array:
        """Sum scores within units, along the last axis."""
        return sum_by(self.codes, by_row * self.scale, self.count)

    def to_rows(self, by_unit: Array) -> Array:
        """Apply the transpose of ``total``."""
        return by_unit[self.codes] * self.scale
