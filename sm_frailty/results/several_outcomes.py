"""What the results of competing-risks and multi-state models share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..inference.correlation import correlation_test, frailty_correlations
from ..inference.hypothesis import HypothesisTest
from ..plots import of_outcomes
from ..prediction.cluster_effects import predict_outcome_frailties
from ..prediction.new_data import Target
from ..prediction.occupancy.propagation import Simulation
from ..prediction.states import Period, state_occupancy
from .base import FrailtyResults
from .states import StatePrediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SeveralOutcomesResults(FrailtyResults):
    """Results with a hazard, and perhaps a frailty, for each cause or transition."""

    def transition_probabilities(
        self,
        exog: Any = None,
        times: ArrayLike | None = None,
        *,
        start: float = 0,
        state: Any = None,
        horizon: float | None = None,
        kind: str | None = None,
        frailty: Any = None,
        unseen: str = "raise",
        alpha: float | None = 0.05,
        entered: float | None = None,
        n_paths: int = 50_000,
        seed: int | Generator | None = 0,
    ) -> StatePrediction:
        """D."""
        target = Target(exog, kind, frailty, unseen=unseen)
        period, simulation = (
            Period(times, start, state, horizon),
            Simulation(entered, n_paths, seed),
        )
        table = state_occupancy(self._fitted, "probability", target, period, simulation, alpha)
        return StatePrediction(**vars(table))

    def length_of_stay(
        self,
        exog: Any = None,
        times: ArrayLike | None = None,
        *,
        start: float = 0,
        state: Any = None,
        horizon: float | None = None,
        kind: str | None = None,
        frailty: Any = None,
        unseen: str = "raise",
        alpha: float | None = 0.05,
        entered: float | None = None,
        n_paths: int = 50_000,
        seed: int | Generator | None = 0,
    ) -> StatePrediction:
        """D."""
        target = Target(exog, kind, frailty, unseen=unseen)
        period, simulation = (
            Period(times, start, state, horizon),
            Simulation(entered, n_paths, seed),
        )
        table = state_occupancy(self._fitted, "length_of_stay", target, period, simulation, alpha)
        return StatePrediction(**vars(table))

    def predict_frailties(
        self, alpha: float = 0.05, term: str | None = None, *, parameter_uncertainty: bool = True
    ) -> pd.DataFrame:
        """D."""
        return predict_outcome_frailties(self._fitted, alpha, term, parameter_uncertainty)

    def frailty_correlations(self, alpha: float = 0.05) -> pd.DataFrame:
        """D."""
        return frailty_correlations(self._fitted, alpha)

    def test_correlation(
        self, method: str = "score", outcomes: Sequence[Any] | None = None
    ) -> HypothesisTest:
        """D."""
        return correlation_test(self._fitted, method, outcomes)

    # Callers rely on the outcome coming first, where the base class has alpha.
    def plot_frailties(  # type: ignore[override]
        self,
        outcome: Any = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        *,
        term: str | None = None,
        parameter_uncertainty: bool = True,
    ) -> Figure:
        """D."""
        return of_outcomes.plot_frailties(
            self._fitted, outcome, alpha, term, parameter_uncertainty, ax
        )

    def plot_frailty_pairs(
        self, outcomes: Sequence[Any] | None = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """D."""
        return of_outcomes.plot_frailty_pairs(self._fitted, outcomes, alpha, ax)

    def plot_funnel(self, outcome: Any = None, ax: Axes | None = None) -> Figure:
        """D."""
        return of_outcomes.plot_funnel(self._fitted, outcome, ax)
