"""The results of a competing-risks model, and the report that compares its clusters."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.multitest import multipletests, multitest_alias

from .._core.messages import check_alpha, choose, listing, show, warn
from .._core.outcomes import crossed
from .._core.typing import Array
from ..exceptions import DataWarning, UnsupportedError
from .following import Simulation
from .occupancy.frailties import Assumptions
from .occupancy.markov import Query
from .occupancy.standardized import standardize
from .prediction import Prediction
from .requests import Request
from .states import StateResults, probability_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WHICH = ("linear", "hazard", "cumulative_hazard", "cumulative_incidence", "survival")


def _cumulative_hazards(values: Array, states: int) -> tuple[Array, Array]:
    """Share each fall in log survival among the causes as their incidence rises."""
    table = np.vstack([np.eye(1, states), values.reshape(-1, states)])
    survival, rises = np.maximum(table[:, 0], 1e-300), np.diff(table, axis=0)
    fall, lost = -np.diff(np.log(survival)), -np.diff(survival)
    rate = np.where(fall > 1e-9, fall / np.where(lost > 0, lost, 1), 1 / survival[1:])
    count = len(rate)
    # By a step's end, its rise counts with the rate, and its survival lowers the rate.
    own = np.zeros((count + 1, states, count, states))
    for j, k in np.ndindex(count, states):
        own[j : j + 2, k, j, k] = -rate[j], rate[j]
        own[j : j + 2, 0, j, k] -= rises[j, k] * rate[j] / survival[j : j + 2] / 2
    matrix = np.cumsum(own[1:], axis=2).reshape(count * states, -1)
    return np.cumsum(rises * rate[:, None], axis=0).ravel(), matrix


class CompetingRisksResults(StateResults):
    """The results of ``CompetingRisksFrailty``.

    They have the tables, tests and diagnostics of ``FrailtyResults``. Predictions and residuals
    have a row for each row of the data and each cause. ``get_prediction`` also takes
    ``which="cumulative_incidence"``, and its ``"survival"`` is freedom from every cause.
    """

    def _predict(
        self,
        exog: Any,
        which: str,
        times: Any,
        errors: bool,
        q: ArrayLike = 0.5,
        bandwidth: float | None = None,
        alpha: float = 0.05,
        scale: str = "log-log",
        **assumed: Any,
    ) -> Prediction:
        request, outcomes = Request(exog, **assumed), self._outcomes
        averaged = bool(self._spec.components) and (
            request.kind in ("marginal", "dynamic") or request.unseen == "marginal"
        )
        if choose("which", which, _WHICH) == "hazard" and averaged:
            raise UnsupportedError(
                'Averaged over the frailties, ask for which="cumulative_hazard" instead.'
            )
        if which in ("linear", "hazard") or (which == "cumulative_hazard" and not averaged):
            return super()._predict(
                exog, which, times, errors, q, bandwidth, alpha, scale, **assumed
            )
        check_alpha(alpha)
        if isinstance(times, str):
            raise UnsupportedError(f'which="{which}" takes the same times for every row.')
        grid, states = self._times(times), len(outcomes.states)
        is_hazard = which == "cumulative_hazard"
        cuts = np.unique(np.r_[grid, np.linspace(0, 1, 60 * is_hazard) ** 2 * grid.max()])
        transform = (lambda values: _cumulative_hazards(values, states)) if is_hazard else None
        index, values, se = self._follow(
            request, [Query(0, -1.0, cuts)], errors, Simulation(), transform
        )
        chosen = slice(0, 1) if which == "survival" else slice(1, None)
        values, se = (part[:, chosen, np.searchsorted(cuts, grid)] for part in (values, se))
        parts = probability_limits(values, se, alpha, is_hazard)
        causes = [] if which == "survival" else outcomes.labels
        tables = self._tables(index, pd.Index(grid, name="time"), parts, causes, "cause")
        return Prediction(*tables, which, request.kind, alpha, self._is_cox)  # type: ignore[call-arg]

    @cached_property
    def _is_first_row(self) -> Array:
        """Mark one row of each patient, among those of the data as it was given."""
        data, width = self.model._rows(), len(self._outcomes)
        start, censored = data.entry[::width], data.event.reshape(-1, width).sum(axis=1) == 0
        if not (late := start > 0).any():
            return ~late

        def keys(rows: Array, times: Array) -> pd.MultiIndex:
            table = pd.DataFrame({"g": data.groups[0].codes[::width], "time": times})[rows]
            return pd.MultiIndex.from_frame(
                table.assign(nth=table.groupby(["g", "time"]).cumcount())
            )

        later = late.copy()
        later[late] = keys(late, start).isin(keys(censored, data.stop[::width]))
        if later.any() and not np.array_equal(later, late):
            warn(
                f"Of {late.sum()} rows that start late, {later.sum()} start where a censored row of"
                " their cluster ends. Those are taken to continue it, and not to be further"
                " patients.",
                DataWarning,
            )
        return ~later

    def _standardized(self, times: Array, errors: bool) -> list[Array]:
        laws, data, width = self._joint_laws, self.model._rows(), len(self._outcomes)
        assumptions = Assumptions(lambda: laws, self._uncertainty, errors)
        first = self._is_first_row
        rows, weights = data.rows.take(first.repeat(width)), data.weights[::width][first]
        distinct, same = np.unique(times, return_inverse=True)
        with np.errstate(all="ignore"):
            parts = standardize(self._curve, self._outcomes, rows, weights, distinct, assumptions)
        return [part[:, same].swapaxes(1, 2) for part in parts]

    def standardized_incidence(
        self, times: ArrayLike | None = None, alpha: float | None = 0.05
    ) -> Prediction:
        """Give the cumulative incidence that all the patients together would have at each cluster.

        A patient whose follow-up is split counts once, with the covariates of the first row.

        Parameters
        ----------
        times : array_like, optional
            By default, an even grid over the follow-up.
        alpha : float or None
            One less the level of the limits. None skips the errors, which is faster.

        Returns
        -------
        Prediction
            With a row for each cluster and cause. The errors allow for the frailties being
            predicted, and for all the parameters.
        """
        if alpha is not None:
            check_alpha(alpha)
        grid, labels = self._times(times), self._outcomes.labels
        values, *variances = (part[:, 1:] for part in self._standardized(grid, alpha is not None))
        parts = probability_limits(
            values, np.sqrt(variances[0]) if variances else values * np.nan, alpha
        )
        clusters = self._spec.design.group_labels[0]
        tables = self._tables(clusters, pd.Index(grid, name="time"), parts, labels, "cause")
        return Prediction(
            *tables, "cumulative_incidence", "standardized", alpha or np.nan, self._is_cox
        )  # type: ignore[call-arg]

    def compare_clusters(
        self, times: ArrayLike, alpha: float = 0.05, correction: str | None = None
    ) -> pd.DataFrame:
        """Compare the clusters by their excess cumulative incidence, and flag the outliers.

        The excess is a cluster's standardised incidence less the unweighted mean over all clusters.

        Parameters
        ----------
        times : float or array_like
            When to compare.
        alpha : float
            One less the level of the limits, and the level of the flags.
        correction : str, optional
            A method of ``statsmodels.stats.multitest.multipletests``, such as ``"holm"`` or
            ``"fdr_bh"``. It adjusts the p-values over the clusters, for each cause and time.

        Returns
        -------
        DataFrame
            By cluster, cause and time: ``patients`` and ``events`` up to that time, which only
            frequency weights multiply; ``incidence`` with its ``incidence_se``; ``excess`` with its
            ``se``, ``lower``, ``upper`` and ``pvalue``; and
            ``flag``, which is ``"high"``, ``"low"`` or empty.
        """
        check_alpha(alpha)
        if correction is not None:
            choose("correction", correction, multitest_alias)
        grid, data, labels = self._times(times), self.model._rows(), self._outcomes.labels
        values, variance, of_excess = (part[:, 1:] for part in self._standardized(grid, True))
        excess, se = values - values.mean(axis=0), np.sqrt(of_excess)
        # With no variance between clusters there is only rounding to test.
        excess, se = (np.where(se > 1e-9, part, 0) for part in (excess, se))
        pvalue = 2 * stats.norm.sf(np.abs(excess) / np.maximum(se, 1e-300))
        if correction is not None:
            pvalue = np.apply_along_axis(
                lambda p: multipletests(p, alpha, correction)[1], 0, pvalue
            )
        cell, margin = (
            data.groups[0].codes * len(labels) + data.outcome,
            stats.norm.isf(alpha / 2) * se,
        )
        events = [np.bincount(cell, data.copies * data.event * (data.stop <= at)) for at in grid]
        columns = {
            "patients": (
                np.bincount(cell, data.copies * self._is_first_row.repeat(len(labels)))
                .repeat(len(grid))
                .astype(int)
            ),
            "events": np.transpose(events).astype(int),
            "incidence": values,
            "incidence_se": np.sqrt(variance),
            "excess": excess,
            "se": se,
            "lower": excess - margin,
            "upper": excess + margin,
            "pvalue": pvalue,
            "flag": np.where(pvalue < alpha, np.where(excess > 0, "high", "low"), ""),
        }
        cells = crossed(self._spec.design.group_labels[0], labels, "cause")
        index = crossed(cells, list(grid), "time")
        return pd.DataFrame({name: part.ravel() for name, part in columns.items()}, index)

    def plot_excess_incidence(
        self, time: float, outcome: Any = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw ``compare_clusters`` as a caterpillar for one cause, or side by side for all."""
        from ..plots.clusters import plot_caterpillars

        table, labels = self.compare_clusters([time], alpha).droplevel(-1), self._outcomes.labels
        chosen = labels if outcome is None else [labels[self._outcome(outcome)]]
        title = f"Excess incidence at {self._times([time])[0]:g}"
        return plot_caterpillars(table, chosen, "excess", title, alpha, ax, log=False)

    def plot_standardized_incidence(
        self,
        outcome: Any = None,
        times: ArrayLike | None = None,
        highlight: ArrayLike = (),
        ax: Axes | None = None,
    ) -> Figure:
        """Draw every cluster's standardised incidence of one cause, by default the first.

        The clusters in ``highlight`` are named and coloured. It returns the figure.
        """
        from ..plots.clusters import plot_cluster_curves

        label = self._outcomes.labels[self._outcome(outcome)]
        curves = self.standardized_incidence(times, None).predicted.xs(label, level=-1)
        chosen = self._cluster_positions(highlight)
        return plot_cluster_curves(curves, chosen, f"cause {label}", self._is_cox, ax)

    def plot_stacked_incidence(
        self, clusters: ArrayLike, times: ArrayLike | None = None, ax: Axes | None = None
    ) -> Figure:
        """Stack the standardised incidences, with a panel for each of some clusters."""
        from ..plots.stacked import plot_stacked

        found, width = self.standardized_incidence(times, None), len(self._outcomes)
        rows = (width * self._cluster_positions(clusters)[:, None] + np.arange(width)).ravel()
        return plot_stacked(replace(found, predicted=found.predicted.iloc[rows]), None, ax)

    def _cluster_positions(self, clusters: Any) -> Array:
        labels, given = (
            list(self._spec.design.group_labels[0]),
            clusters if np.ndim(clusters) else [clusters],
        )
        for stray in (label for label in given if label not in labels):
            raise ValueError(f"There is no cluster {show(stray)}. There are {listing(labels)}.")
        return np.array([labels.index(label) for label in given], dtype=np.intp)
