"""Curves with bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._typing import Array
from .canvas import MUTED, canvas, legend, ratio_ticks, text

if TYPE_CHECKING:
    from ..results.prediction import Prediction

_MOST_COLOURS = 10


def draw_band(
    ax: Axes, x: Array, y: Array, band: tuple[Array, Array] | None, stepped: bool, **style: Any
) -> Any:
    """Draw one curve over its band, and give the line."""
    (line,) = ax.plot(x, y, drawstyle="steps-post" if stepped else "default", **style)
    if band is not None:
        ax.fill_between(
            x,
            *band,
            step="post" if stepped else None,
            color=line.get_color(),
            alpha=0.16,
            linewidth=0,
        )
    return line


def plot_prediction(prediction: Prediction, labels: Any, ax: Axes | None, bands: bool) -> Figure:
    """Draw each row's curve. Many rows are drawn thin, without bands or a legend."""
    table = prediction.predicted
    if table.ndim != 2 or table.columns.name != "time":
        raise ValueError("Only a prediction over a grid of times can be drawn as a curve.")
    names = list(table.index if labels is None else labels)
    if len(names) != len(table):
        raise ValueError(f"There are {len(table)} curves but {len(names)} labels.")
    figure, ax = canvas(ax)
    times = table.columns.to_numpy(float)
    parts = np.array([table, prediction.lower, prediction.upper])[:, :, np.argsort(times)]
    times = np.sort(times)
    if prediction.stepped and times[0] > 0:
        origin = np.full((3, len(table), 1), 1.0 * (prediction.which == "survival"))
        times, parts = np.r_[0, times], np.concatenate([origin, parts], axis=2)
    if len(table) > _MOST_COLOURS:
        draw_many(ax, times, parts[0], prediction.stepped)
    else:
        lines = [
            draw_band(ax, times, y, (low, high) if bands else None, prediction.stepped)
            for y, low, high in zip(*parts, strict=True)
        ]
        kind = f" ({prediction.kind})" if prediction.kind not in (None, "baseline") else ""
        if any(str(name) for name in names):
            legend(ax, lines, [text(name) + kind for name in names])
    title = (
        "baseline " * (prediction.kind == "baseline") + prediction.which.replace("_", " ")
    ).capitalize()
    ax.set(xlabel="Time", ylabel=title, xlim=(0, None))
    if prediction.which == "survival":
        ax.set_ylim(0, 1.02)
    elif np.isfinite(parts[0]).any():
        # The far end of a band can be vast, and would flatten the curves.
        top = np.nanmax(parts[0][np.isfinite(parts[0])])
        ax.set_ylim(
            0, min(ax.get_ylim()[1], max(3 * top, 1e-300)) if len(ax.lines) == len(table) else None
        )
    return figure


def draw_many(ax: Axes, times: Array, curves: Array, stepped: bool) -> None:
    """Draw a bundle of curves in one faint colour."""
    style = "steps-post" if stepped else "default"
    ax.plot(
        times,
        curves.T,
        color="C0",
        linewidth=0.7,
        alpha=min(0.7, max(0.02, 4 / len(curves) ** 0.65)),
        drawstyle=style,
    )


def plot_hazard_ratio(table: pd.DataFrame, stepped: bool, ax: Axes | None) -> Figure:
    """Draw the marginal hazard ratio against the conditional one."""
    figure, ax = canvas(ax)
    table = table.sort_index()
    ratio, lower, upper, conditional = table.to_numpy().T
    line = draw_band(ax, table.index.to_numpy(), ratio, (lower, upper), stepped)
    fixed = ax.axhline(conditional[0], color=line.get_color(), linestyle="--", linewidth=1)
    ax.axhline(1, color="k", linestyle=":", linewidth=0.8)
    ax.set(yscale="log", xlabel="Time", ylabel="Hazard ratio")
    ratio_ticks(ax.yaxis)
    legend(ax, [line, fixed], ["marginal", "conditional"])
    return figure


def plot_profile(
    profile: pd.Series,
    estimate: float,
    interval: tuple[float, float],
    cutoff: float,
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw a profile log-likelihood, and where it falls to the cutoff."""
    figure, ax = canvas(ax)
    (line,) = ax.plot(profile.index, profile.to_numpy())
    ax.axhline(cutoff, color=MUTED, linestyle="--", linewidth=1)
    ends = np.clip(interval, profile.index.min(), profile.index.max())
    shade = ax.axvspan(ends[0], ends[1], color=line.get_color(), alpha=0.12, linewidth=0)
    (top,) = ax.plot([estimate], [profile.max()], "o", color=line.get_color(), clip_on=False)
    ax.set(xlabel=text(profile.index.name, 60), ylabel="Profile log-likelihood")
    ax.ticklabel_format(axis="y", useOffset=False)
    legend(
        ax,
        [top, shade],
        [
            f"estimate {estimate:.3g}",
            f"{1 - alpha:.0%} interval {interval[0]:.3g} to {interval[1]:.3g}",
        ],
    )
    return figure


def plot_density(
    density: pd.Series, interval: tuple[float, float], mode: float, alpha: float, ax: Axes | None
) -> Figure:
    """Draw a posterior density with its credible interval."""
    figure, ax = canvas(ax)
    x, y = density.index.to_numpy(), density.to_numpy()
    (line,) = ax.plot(x, y)
    inside = np.unique(np.clip(x, *interval))
    shade = ax.fill_between(
        inside, np.interp(inside, x, y), color=line.get_color(), alpha=0.16, linewidth=0
    )
    mark = ax.axvline(mode, color=line.get_color(), linestyle="--", linewidth=1)
    ax.set(xlabel=text(density.index.name, 60), ylabel="Posterior density", ylim=(0, None))
    legend(
        ax,
        [mark, shade],
        [
            f"joint mode {mode:.3g}",
            f"{1 - alpha:.0%} interval {interval[0]:.3g} to {interval[1]:.3g}",
        ],
    )
    return figure
