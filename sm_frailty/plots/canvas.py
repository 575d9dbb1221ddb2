"""What the plots share: axes, labels and colours."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
import numpy as np

MUTED, HIGH, LOW = "0.55", "C3", "C0"
_MOST_INSIDE = 6


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        message = "Plots need matplotlib. Install it with: pip install matplotlib"
        raise ImportError(message) from error
    return pyplot


def canvas(ax: Axes | None, width: float = 6.4, height: float = 4.4) -> tuple[Figure, Axes]:
    """Give the caller's axes with their figure, or new ones."""
    if ax is None:
        ax = _pyplot().subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return cast("Figure", ax.figure), ax


def panels(
    ax: Axes | None, count: int, cure: str, width: float, height: float
) -> tuple[Figure, list[Axes]]:
    """Give the caller's axes for a single panel, or else new panels, three to a row."""
    if ax is not None and count > 1:
        raise ValueError(f"This has {count} panels, and ax= takes one. Choose it with {cure}.")
    if count == 1:
        figure, ax = canvas(ax, max(width, 6.4), height)
        return figure, [ax]
    rows, columns = -(-count // 3), min(count, 3)
    figure = _pyplot().figure(figsize=(width * columns + 0.8, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def text(label: Any, width: int = 34, lines: int = 3) -> str:
    """Write a label as plain text, wrapped. A very long one keeps its start and its end."""
    written = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    parts = textwrap.wrap(written, width)
    if len(parts) > lines:
        parts = [*parts[: lines - 1], "…" + written[1 - width :]]
    return "\n".join(parts).replace("$", r"\$")


def interval_name(alpha: float) -> str:
    """Name an interval by its level, without rounding that."""
    return f"{100 * (1 - alpha):g}% interval"


def add_lines(ax: Axes, paths: Sequence[Any], **style: Any) -> None:
    """Draw many lines at once, each an array of shape (points, 2)."""
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection(paths, **style))


def legend(
    ax: Axes,
    handles: Sequence[Any],
    labels: Sequence[str],
    title: str | None = None,
    beside: bool = False,
) -> None:
    """Add entries to the legend; a long one goes beside the axes."""
    earlier = ax.get_legend()
    if earlier is not None:
        handles = [*earlier.legend_handles, *handles]
        labels = [*(entry.get_text() for entry in earlier.get_texts()), *labels]
    beside = beside or len(labels) > _MOST_INSIDE
    box = ax.legend(
        handles,
        ["label"] * len(labels),
        title=title and text(title),
        edgecolor="none",
        framealpha=0.7,
        fontsize="x-small" if beside else "small",
        loc="upper left" if beside else "best",
        bbox_to_anchor=(1, 1) if beside else None,
    )
    # Before matplotlib 3.10, a label that begins with an underscore is otherwise left out.
    for entry, label in zip(box.get_texts(), labels, strict=True):
        entry.set_text(label)


def ratio_ticks(axis: Axis) -> None:
    """Label a log axis with plain numbers."""
    from matplotlib import ticker

    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1.0,) if decades > 3 else (1.0, 2.0, 5.0)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if decades > 0.9 else ticker.MaxNLocator(6, steps=[1, 2, 5])
    )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())
