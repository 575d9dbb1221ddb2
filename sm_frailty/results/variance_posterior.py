"""What ``MixedCoxResults.posterior`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..inference.variance_posterior import PosteriorSample
from ..plots.density import plot_density

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class VariancePosterior(PosteriorSample):
    """D."""

    def plot(self, param: str | None = None, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """D."""
        density = self.density(param)
        return plot_density(density, self.summary_frame(alpha).loc[density.index.name], alpha, ax)
