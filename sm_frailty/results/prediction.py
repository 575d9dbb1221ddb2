"""The table that a prediction comes in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Prediction:
    """Predictions with pointwise confidence limits.

    Attributes
    ----------
    predicted, se, lower, upper : DataFrame or Series
        One row for each row of the data, with its index, and one column for each time or
        probability. The linear predictor, and a prediction at each row's own time, is a Series.
    which, kind : str
        What was predicted.
    alpha : float
        One less the level of the limits.
    stepped : bool
        Whether the curves are step functions.
    """

    predicted: Any
    se: Any
    lower: Any
    upper: Any
    which: str
    kind: str | None
    alpha: float
    stepped: bool

    def summary_frame(self) -> pd.DataFrame:
        """Give one tidy table, with a row for each pair of a row and a time."""
        parts = {name: getattr(self, name) for name in ("predicted", "se", "lower", "upper")}
        index, first = self.predicted.index, {}
        if self.predicted.ndim == 2:
            columns = self.predicted.columns
            index, first = index.repeat(len(columns)), {columns.name: np.tile(columns, len(index))}
        return pd.DataFrame(
            first | {name: part.to_numpy().ravel() for name, part in parts.items()}, index
        )

    def plot(self, labels: Any = None, ax: Axes | None = None, bands: bool = True) -> Figure:
        """Draw a curve with its band for each row.

        Parameters
        ----------
        labels : sequence of str, optional
            A name for each row; by default its index label.
        ax : Axes, optional
            Where to draw. Draw several predictions on the same axes to compare them.
        bands : bool
            Whether to shade the confidence bands.

        Returns
        -------
        Figure
        """
        from ..plots.curves import plot_prediction

        return plot_prediction(self, labels, ax, bands)


def limits(which: str, log_value: Array, se: Array, z: float, scale: str) -> list[Array]:
    """Give the estimate, its standard error and its limits, from a logarithm and its error."""
    value = np.exp(log_value)
    spread = np.where((value > 0) | (which == "hazard"), se * value, 0 * value)
    if scale == "log":
        ends = [np.maximum(value - z * spread, 0), value + z * spread]
    else:
        ends = [
            np.where(value > 0, np.exp(log_value + sign * z * se), spread if sign > 0 else value)
            for sign in (-1, 1)
        ]
    if which != "survival":
        return [value, spread, *ends]
    survival = np.exp(-value)
    return [
        survival,
        np.where(survival > 0, spread * survival, 0 * survival),
        np.exp(-ends[1]),
        np.exp(-ends[0]),
    ]
