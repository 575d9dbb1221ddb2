"""What the methods that predict return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..plots.curves import plot_prediction
from ..prediction.intervals import hazard_interval as limits
from ..prediction.table import PredictionTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Prediction", "limits"]


@dataclass(frozen=True)
class Prediction(PredictionTable):
    """D."""

    def plot(self, labels: Any = None, ax: Axes | None = None, bands: bool = True) -> Figure:
        """D."""
        return plot_prediction(self, labels, ax, bands)
