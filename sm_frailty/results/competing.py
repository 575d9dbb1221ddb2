"""The results of a competing-risks model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from ..inference.cluster_comparison import compare_clusters
from ..plots import of_outcomes
from ..prediction.incidence import predict_causes, standardized_incidence
from .prediction import Prediction
from .several_outcomes import SeveralOutcomesResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CompetingRisksResults(SeveralOutcomesResults):
    """D."""

    _predict = staticmethod(predict_causes)

    def standardized_incidence(
        self, times: ArrayLike | None = None, alpha: float | None = 0.05
    ) -> Prediction:
        """D."""
        return Prediction(**vars(standardized_incidence(self._fitted, times, alpha)))

    def compare_clusters(
        self, times: ArrayLike, alpha: float = 0.05, correction: str | None = None
    ) -> pd.DataFrame:
        """D."""
        return compare_clusters(self._fitted, times, alpha, correction)

    def plot_excess_incidence(
        self, time: float, outcome: Any = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """D."""
        return of_outcomes.plot_excess_incidence(self._fitted, time, outcome, alpha, ax)

    def plot_standardized_incidence(
        self,
        outcome: Any = None,
        times: ArrayLike | None = None,
        highlight: ArrayLike = (),
        ax: Axes | None = None,
    ) -> Figure:
        """D."""
        return of_outcomes.plot_standardized_incidence(self._fitted, outcome, times, highlight, ax)

    def plot_stacked_incidence(
        self, clusters: ArrayLike, times: ArrayLike | None = None, ax: Axes | None = None
    ) -> Figure:
        """D."""
        return of_outcomes.plot_stacked_incidence(self._fitted, clusters, times, ax)
