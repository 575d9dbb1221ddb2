"""Curves with bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.typing import Array
from ..prediction.table import PredictionTable
from .canvas import MUTED, add_lines, canvas, interval_name, legend, ratio_ticks, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BANDS = 6
_COLOURS = 10
_MOST_NAMED = 2 * _COLOURS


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


def plot_prediction(
    prediction: PredictionTable, labels: Any, ax: Axes | None, bands: bool
) -> Figure:
    """Draw each row's curve. Past a few the bands are left out, and past many the legend."""
    table = prediction.predicted
    if table.ndim != 2 or table.columns.name != "time":
        raise ValueError("Only a prediction over a grid of times can be drawn as a curve.")
    names = list(table.index if labels is None else labels)
    if len(names) != len(table):
        raise ValueError(f"There are {len(table)} curves but {len(names)} labels.")
    figure, ax = canvas(ax, 8 if _MOST_BANDS < len(table) <= _MOST_NAMED else 6.4)
    earlier_top = ax.get_ylim()[1] if ax.has_data() else 0
    times = table.columns.to_numpy(float)
    parts = np.array([table, prediction.lower, prediction.upper])[:, :, np.argsort(times)]
    times = np.sort(times)
    if prediction.stepped and times[0] > 0:
        origin = np.full((3, len(table), 1), 1.0 * (prediction.which == "survival"))
        times, parts = np.r_[0, times], np.concatenate([origin, parts], axis=2)
    if len(table) > _MOST_NAMED:
        draw_many(ax, times, parts[0], prediction.stepped)
    else:
        shaded = bands and len(table) <= _MOST_BANDS
        lines = [
            draw_band(
                ax,
                times,
                y,
                (low, high) if shaded else None,
                prediction.stepped,
                linestyle="-" if i < _COLOURS else "--",
            )
            for i, (y, low, high) in enumerate(zip(*parts, strict=True))
        ]
        kind = f" ({prediction.kind})" if prediction.kind not in (None, "baseline") else ""
        if any(str(name) for name in names):
            legend(ax, lines, [text(name) + kind for name in names])
    title = (
        "baseline " * (prediction.kind == "baseline") + prediction.which.replace("_", " ")
    ).capitalize()
    # Axis limits that were set stop following the data, and these axes may be drawn on again.
    ax.autoscale()
    ax.set(xlabel="Time", ylabel=title, xlim=(0, None))
    if prediction.which == "survival":
        ax.set_ylim(0, 1.02)
    elif (highest := parts[0][np.isfinite(parts[0])].max(initial=0)) > 0:
        # The far end of a band can be vast, and would flatten the curves.
        ax.set_ylim(0, max(earlier_top, min(1.05 * ax.dataLim.y1, 3 * highest)))
    return figure


def _corners(times: Array, curve: Array) -> Array:
    """Give the corners of a step function, leaving out the points along its flat stretches."""
    known = np.isfinite(curve)
    times, curve = times[known], curve[known]
    kept = np.diff(curve, prepend=np.nan) != 0
    kept[-1:] = True
    return np.column_stack([times[kept].repeat(2)[1:], curve[kept].repeat(2)[:-1]])


def draw_many(ax: Axes, times: Array, curves: Array, stepped: bool) -> None:
    """Draw a bundle of curves in one faint colour."""
    paths = [_corners(times, y) if stepped else np.column_stack([times, y]) for y in curves]
    alpha = min(0.7, max(0.02, 4 / len(curves) ** 0.65))
    add_lines(ax, paths, colors="C0", linewidths=0.7, alpha=alpha)
    ax.autoscale_view()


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
            f"{interval_name(alpha)} {interval[0]:.3g} to {interval[1]:.3g}",
        ],
    )
    return figure
