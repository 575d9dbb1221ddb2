"""What the methods that predict states return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..plots.stacked import plot_stacked
from .prediction import Prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class StatePrediction(Prediction):
    """D."""

    def plot_stacked(self, order: list[Any] | None = None, ax: Axes | None = None) -> Figure:
        """D."""
        return plot_stacked(self, order, ax)
