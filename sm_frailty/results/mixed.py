"""The results of a mixed-effects Cox model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..inference.variance_posterior import sample_variances
from ..plots.of_fits import plot_random_effects
from ..prediction.cluster_effects import predict_random_effects, random_effects_cov
from .base import FrailtyResults
from .variance_posterior import VariancePosterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixedCoxResults(FrailtyResults):
    """D."""

    def predict_random_effects(self, alpha: float = 0.05, term: str | None = None) -> pd.DataFrame:
        """D."""
        return predict_random_effects(self._fitted, alpha, term)

    def random_effects_cov(self, term: str | None = None) -> pd.DataFrame:
        """D."""
        return random_effects_cov(self._fitted, term)

    def posterior(self, n_points: int | None = None) -> VariancePosterior:
        """D."""
        return VariancePosterior(**vars(sample_variances(self._fitted, n_points)))

    def plot_random_effects(
        self,
        effect: str | None = None,
        alpha: float = 0.05,
        term: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """D."""
        return plot_random_effects(self._fitted, effect, alpha, term, ax)
