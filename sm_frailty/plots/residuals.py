"""Residual plots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.typing import Array
from ..prediction.risk_table import RiskTable
from .canvas import HIGH, MUTED, canvas, legend, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _local_mean(x: Array, y: Array, weights: Array, at: float) -> float:
    """Fit a line to the half of the weight nearest a point.

    Unlike lowess it takes weights, and does not discount outliers: skewed residuals have mean zero,
    but not median zero.
    """
    gap = x - at
    distance = np.abs(gap)
    half_width = np.quantile(distance, 0.5, weights=weights, method="inverted_cdf")
    # Where most rows share one value, the window must still contain a second.
    half_width = 1.05 * max(half_width, distance[distance > distance.min()].min())
    root = np.sqrt(weights * np.maximum(1 - (distance / half_width) ** 3, 0) ** 3)
    return np.linalg.lstsq(np.column_stack([root, root * gap / half_width]), root * y)[0][0]


def plot_scatter(
    x: Array,
    y: Array,
    level: float,
    labels: tuple[str, str],
    ax: Axes | None,
    weights: Array | None = None,
) -> Figure:
    """Draw residuals with their local mean."""
    weights = np.ones(len(x)) if weights is None else weights
    figure, ax = canvas(ax)
    many = len(x) > 1000
    ax.scatter(
        x,
        y,
        4 if many else 14,
        alpha=max(0.04, min(0.7, 1200 / len(x))),
        linewidths=0,
        rasterized=many,
    )
    ax.axhline(level, color="k", linestyle=":", linewidth=0.8)
    values, which = np.unique(x, return_inverse=True)
    means = np.bincount(which, weights * y) / np.bincount(which, weights)
    if len(values) > 10:
        # Narrow bins keep the smoothing quick for any number of rows.
        bins = np.unique(np.round((x - values[0]) / np.ptp(x) * 2000), return_inverse=True)[1]
        total = np.bincount(bins, weights)
        centres, heights = (np.bincount(bins, weights * part) / total for part in (x, y))
        grid = np.linspace(values[0], values[-1], 60)
        ax.plot(grid, [_local_mean(centres, heights, total, at) for at in grid], color=HIGH)
    else:
        ax.plot(values, means, color=HIGH, marker="o")
    ax.set(xlabel=text(labels[0], 60), ylabel=text(labels[1], 40))
    return figure


def plot_schoenfeld(
    times: Array,
    position: Array,
    values: Array,
    coefficient: float,
    name: str,
    ax: Axes | None,
    weights: Array | None = None,
) -> Figure:
    """Draw scaled Schoenfeld residuals on the Kaplan-Meier scale of time."""
    figure, ax = canvas(ax)
    plot_scatter(
        position,
        values,
        coefficient,
        ("Time (Kaplan-Meier scale)", f"Coefficient of {name}"),
        ax,
        weights,
    )
    order = np.argsort(times)
    ticks = np.linspace(position.min(), position.max(), 6)
    ax.set_xticks(
        ticks,
        [f"{float(f'{time:.3g}'):g}" for time in np.interp(ticks, position[order], times[order])],
    )
    return figure


def plot_cox_snell(values: Array, event: Array, weights: Array, ax: Axes | None) -> Figure:
    """Draw the cumulative hazard of the residuals, which under the model is the diagonal."""
    figure, ax = canvas(ax)
    risk = RiskTable.from_rows(np.full(len(values), -np.inf), values, event)
    (line,) = ax.step(np.r_[0, risk.times], np.r_[0, risk.nelson_aalen(weights)], where="post")
    diagonal = ax.axline((0, 0), slope=1, color=MUTED, linestyle="--", linewidth=1)
    ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals")
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, [line, diagonal], ["Nelson-Aalen", "a correct model"])
    return figure
