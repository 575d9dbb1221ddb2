"""Several fits' hazard ratios in one figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._core.messages import choose

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def forest_plot(
    fits: Mapping[Any, Any] | Sequence[Any],
    params: Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Figure:
    """Draw the hazard ratios of several fits side by side.

    Parameters
    ----------
    fits : mapping or sequence of results
        The fits, by name or in a list. A coefficient need not be in all of them.
    params : list of str, optional
        The coefficients to draw. By default all, which for several outcomes come by outcome.
    alpha : float
        One less the level of the Wald intervals.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure
    """
    from .plots.intervals import plot_forests

    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits, 1))
    tables = {name: fit.hazard_ratios(alpha) for name, fit in named.items()}
    known = list(pd.concat(tables).index.unique(-1)) if tables else []
    rows = known if params is None else [choose("coefficient", name, known) for name in params]
    if not rows:
        raise ValueError("There are no coefficients to draw.")
    return plot_forests({name: table.reindex(rows) for name, table in tables.items()}, alpha, ax)
