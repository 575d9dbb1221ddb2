"""Several fits' hazard ratios in one figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .plots.of_fits import plot_hazard_ratios_of
from .results.base import fitted_model_of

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

    It shows how far the conclusions depend on the model, such as on having a frailty.

    Parameters
    ----------
    fits : mapping or sequence of results
        The fits, by name or in a list. A coefficient need not be in all of them.
    params : list of str, optional
        The coefficients to draw. By default all, which for several outcomes come by outcome.
    alpha : float
        Significance level; 0.05 gives 95% confidence intervals.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure

    References
    ----------
    Lewis, S. and Clarke, M. (2001). Forest plots: trying to see the wood and the trees. BMJ 322,
    1479-1480.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> kidney = sf.datasets.load("kidney")
    >>> plain = sf.cox_frailty("Surv(time, status) ~ sex", kidney).fit()
    >>> frail = sf.cox_frailty("Surv(time, status) ~ sex + frailty(id)", kidney).fit()
    >>> figure = sf.forest_plot({"plain": plain, "frailty": frail})
    """
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits, 1))
    fitted = {name: fitted_model_of(fit) for name, fit in named.items()}
    return plot_hazard_ratios_of(fitted, params, alpha, ax)
