"""Several fits' hazard ratios in one figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .plots.of_fits import plot_hazard_ratios_of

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
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits, 1))
    fitted = {name: fit._fitted for name, fit in named.items()}
    return plot_hazard_ratios_of(fitted, params, alpha, ax)
