"""Residual plots."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.nonparametric.smoothers_lowess import lowess

from .._typing import Array
from .canvas import HIGH, MUTED, canvas, legend, text


def plot_scatter(
    x: Array, y: Array, level: float, labels: tuple[str, str], ax: Axes | None
) -> Figure:
    """Draw residuals with their local mean."""
    figure, ax = canvas(ax)
    many = len(x) > 1000
    ax.scatter(
        x,
        y,
        4 if many else 14,
        alpha=max(0.04, min(0.7, 500 / len(x))),
        linewidths=0,
        rasterized=many,
    )
    ax.axhline(level, color="k", linestyle=":", linewidth=0.8)
    values, which = np.unique(x, return_inverse=True)
    if len(values) > 10:
        # No robust reweighting: skewed residuals have mean zero, but not median zero.
        values, means = lowess(y, x, frac=0.5, it=0, delta=0.01 * np.ptp(x)).T
    else:
        means = np.bincount(which, y) / np.bincount(which)
    ax.plot(values, means, color=HIGH, marker="o" if len(values) <= 10 else None)
    ax.set(xlabel=text(labels[0], 60), ylabel=text(labels[1], 45))
    return figure


def plot_schoenfeld(
    times: Array, position: Array, values: Array, coefficient: float, name: str, ax: Axes | None
) -> Figure:
    """Draw scaled Schoenfeld residuals on the Kaplan-Meier scale of time."""
    figure, ax = canvas(ax)
    plot_scatter(
        position, values, coefficient, ("Time (Kaplan-Meier scale)", f"Coefficient of {name}"), ax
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
    curve = SurvfuncRight(values, 1.0 * event, freq_weights=weights)
    (line,) = ax.step(
        np.r_[0, curve.surv_times], np.r_[0, np.cumsum(curve.n_events / curve.n_risk)], where="post"
    )
    diagonal = ax.axline((0, 0), slope=1, color=MUTED, linestyle="--", linewidth=1)
    ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals")
    legend(ax, [line, diagonal], ["Nelson-Aalen", "a correct model"])
    return figure
