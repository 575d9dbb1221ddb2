"""The estimated step functions, and reading or drawing them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..prediction.new_data import checked_times
from ..results.prediction import Prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VALUE_COLUMNS = ["estimate", "se", "lower", "upper"]
_MOST_PLOTTED_TIMES = 2000


@dataclass(frozen=True, repr=False)
class SurvivalCurves:
    """A step function for each group, as ``kaplan_meier`` and ``nelson_aalen`` return them.

    Printing it shows ``groups``.

    Attributes
    ----------
    table : DataFrame
        One row for each group and event time, indexed by group: the ``time``, the weighted numbers
        ``at_risk`` and of ``events``, the ``estimate``, its standard error ``se``, and its
        pointwise confidence interval, ``lower`` to ``upper``.
    groups : DataFrame
        One row for each group: the number of ``rows`` (with frequency weights, their sum), the
        weighted number of ``events``, the ``last_time`` of follow-up, and the ``median`` survival
        time with its confidence interval. A median that is not reached is NaN.
    which : {"survival", "cumulative_hazard"}
        What the curves estimate.
    alpha : float
        Significance level; 0.05 gives 95% confidence intervals.

    References
    ----------
    Brookmeyer, R. and Crowley, J. (1982). A confidence interval for the median survival time.
    Biometrics 38, 29-41.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> curves = sf.kaplan_meier("Surv(time, status) ~ sex", sf.datasets.load("lung"))
    >>> curves.table.head(3).round(3)
         time  at_risk  events  estimate     se  lower  upper
    sex
    1    11.0    138.0     3.0     0.978  0.012  0.934  0.993
    1    12.0    135.0     1.0     0.971  0.014  0.925  0.989
    1    13.0    134.0     2.0     0.957  0.017  0.906  0.980
    """

    table: pd.DataFrame
    groups: pd.DataFrame
    which: str
    alpha: float

    def at(self, times: ArrayLike) -> Prediction:
        """Evaluate the curves at given times.

        Parameters
        ----------
        times : array_like
            The times. Past the end of a group's follow-up, its curve is NaN.

        Returns
        -------
        Prediction
            Estimates, standard errors and confidence intervals, with a row for each group and a
            column for each time. Its ``summary_frame()`` puts them in one table.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> curves = sf.kaplan_meier("Surv(time, status) ~ sex", sf.datasets.load("lung"))
        >>> curves.at([180, 365]).summary_frame().round(3)
              time  predicted     se  lower  upper
        sex
        1    180.0      0.644  0.041  0.558  0.718
        1    365.0      0.336  0.043  0.253  0.421
        2    180.0      0.842  0.039  0.748  0.904
        2    365.0      0.526  0.060  0.404  0.635
        """
        grid = checked_times(times)
        initial = 1.0 if self.which == "survival" else 0.0
        before_first_event = [initial, 0.0, initial, initial]
        group_of_step = self.groups.index.get_indexer(self.table.index)
        values = np.empty((len(VALUE_COLUMNS), len(self.groups), len(grid)))
        for group, last_time in enumerate(self.groups["last_time"]):
            steps = self.table[group_of_step == group]
            heights = np.vstack([before_first_event, steps[VALUE_COLUMNS]])
            steps_taken = np.searchsorted(steps["time"], grid, "right")
            values[:, group] = np.where(grid <= last_time, heights[steps_taken].T, np.nan)
        estimate, se, lower, upper = (
            pd.DataFrame(part, self.groups.index, pd.Index(grid, name="time")) for part in values
        )
        return Prediction(estimate, se, lower, upper, self.which, None, self.alpha, stepped=True)

    def plot(self, ax: Axes | None = None, bands: bool = True) -> Figure:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        bands : bool
            Whether to shade the pointwise confidence intervals.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import sm_frailty as sf
        >>> curves = sf.kaplan_meier("Surv(time, status) ~ sex", sf.datasets.load("lung"))
        >>> figure = curves.plot(bands=False)
        """
        times = np.unique(np.r_[0, self.table["time"], self.groups["last_time"]])
        shown = np.unique(np.linspace(0, len(times) - 1, _MOST_PLOTTED_TIMES).round().astype(int))
        index = self.groups.index
        labels = [
            ", ".join(
                f"{name} = {value}" for name, value in zip(index.names, row, strict=True) if name
            )
            for row in index.to_frame().itertuples(index=False)
        ]
        return self.at(times[shown]).plot(labels, ax, bands)

    def __repr__(self) -> str:
        return self.groups.to_string()
