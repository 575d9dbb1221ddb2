"""What the results of competing-risks and multi-state models share, but for states over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from .._core.jet import as_jet, variables
from .._core.messages import check_alpha, choose
from .._core.numerics import chunks, weighted_quantiles
from .._core.outcomes import Outcomes, crossed, position_of
from ..domains import CORRELATION, UNIT
from ..exceptions import UnsupportedError
from ..formula.design import NewRows
from . import FrailtyResults
from .correlation_tests import correlation_lr_test, correlation_score_test
from .inference import HypothesisTest
from .joint_laws import JointLaws
from .quantities import Term
from .requests import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..models.several_outcomes import OutcomesModel


class OutcomeResults(FrailtyResults):
    """Results with a frailty for each cluster and outcome."""

    model: OutcomesModel

    @property
    def _outcomes(self) -> Outcomes:
        return self.model._outcomes

    @property
    def _joint_laws(self) -> JointLaws:
        return cast(JointLaws, self._laws)

    def _outcome(self, label: Any) -> int:
        outcomes = self._outcomes
        return 0 if label is None else position_of(label, outcomes.labels, outcomes.name)

    def _pair(self, labels: Sequence[Any] | None) -> tuple[int, int]:
        if labels is None and len(self._outcomes) == 2:
            return 0, 1
        if labels is None or len(set(labels)) != 2:
            raise ValueError(f"Choose two with outcomes=, such as {self._outcomes.labels[:2]!r}.")
        return self._outcome(labels[0]), self._outcome(labels[1])

    def _by_row(self, request: Request, new: NewRows, given: Any, name: str) -> pd.Series:
        """Also read a mapping with a value for each outcome."""
        if not isinstance(given, Mapping):
            return super()._by_row(request, new, given, name)
        if set(given) != set(self._outcomes.labels):
            raise ValueError(f"{name} needs a value for each of {self._outcomes.labels!r}.")
        return pd.Series([given[label] for label in self._outcomes.labels]).iloc[
            self._row_outcomes(new)
        ]

    def _row_outcomes(self, new: NewRows) -> Any:
        return (
            self.model._rows().outcome if new.table_index is None else new.slopes[0].argmax(axis=1)
        )

    def predict_frailties(  # type: ignore[override]
        self, alpha: float = 0.05, *, parameter_uncertainty: bool = True
    ) -> pd.DataFrame:
        """Describe each cluster's frailty for each outcome, given the data.

        Parameters
        ----------
        alpha : float
            One less the level of the prediction intervals.
        parameter_uncertainty : bool
            Widen the intervals and ``sd`` for the estimated coefficients, baselines and variances.
            Without that they are those of the exact posterior at the estimates, and cover far too
            seldom when the clusters are few or large. A variance estimated at zero leaves the
            intervals no width.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``sd``, ``lower`` and ``upper``, by cluster and outcome. Under a
            nested structure this is the product of the two levels.
        """
        check_alpha(alpha)
        laws, outcomes = self._joint_laws, self._outcomes
        clusters, parts = np.arange(laws.shape[0]), []
        with np.errstate(all="ignore"):
            for part in chunks(len(clusters), len(outcomes), 500):
                logs, weights = laws.draws(clusters[part], laws.values)
                values, weights = np.exp(logs), np.broadcast_to(weights[:, None], logs.shape)
                mean = np.sum(values * weights, axis=2)
                drawn = mean, np.sum((values - mean[..., None]) ** 2 * weights, axis=2)
                moments = [moment.ravel() for moment in laws.means(clusters[part]) or drawn]
                values, weights = (x.reshape(mean.size, -1) for x in (values, weights))
                parts.append(
                    [*moments, *weighted_quantiles(values, weights, [alpha / 2, 1 - alpha / 2])]
                )
            mean, variance, lower, upper = np.hstack(parts)
            if parameter_uncertainty:
                term = Term(np.ones(len(mean)), laws.log_typical, np.arange(len(mean)))
                extra = self._uncertainty.variance([term])
                # This part of the error is mostly the clusters' own mean, so it takes Student's t.
                margin = stats.t.isf(alpha / 2, len(clusters) - 1) * np.sqrt(extra)
                lower = np.minimum(lower, mean * np.exp(-np.hypot(np.log(lower / mean), margin)))
                upper = mean * np.exp(np.hypot(np.log(upper / mean), margin))
                variance += extra * mean**2
        index = crossed(self._spec.design.group_labels[0], outcomes.labels, outcomes.name)
        columns = {"mean": mean, "sd": np.sqrt(variance), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index)

    def frailty_correlations(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the correlation of each pair of a cluster's frailties, under that structure.

        For lognormal frailties it is the correlation of their logarithms.

        Parameters
        ----------
        alpha : float
            One less the level of the Wald intervals.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``se``, ``lower``, ``upper`` and ``largest``, the most that the
            family can attain at the estimated variances.
        """
        check_alpha(alpha)
        if self.model._frailty.structure != "correlated":
            raise UnsupportedError('Correlations are estimated under structure="correlated".')
        count, first, is_gamma = (
            len(self._outcomes),
            self._first_frailty,
            not self.model._frailty.is_laplace,
        )
        values, cov, rows = self.params[first:], self.normalized_cov_params[first:, first:], {}
        parts, z = variables(values), stats.norm.isf(alpha / 2)
        for place, (a, b) in enumerate(combinations(range(count), 2)):
            link = count + place * (not is_gamma)
            rho, both = parts[link], values[a] * values[b] > 0
            if is_gamma and count > 2:
                rho = as_jet(rho * np.sqrt(parts[a] * parts[b]) if both else 0.0)
            slope = rho.jacobian(len(values))
            se = (
                np.sqrt(slope @ cov @ slope)
                if both and not self._errorless[first + link]
                else np.nan
            )
            limits = (UNIT if is_gamma else CORRELATION).wald_interval(rho.value, z * se)
            largest = np.sqrt(values[a] * values[b]) / values[:count].max() if both else np.nan
            labels = self._outcomes.labels[a], self._outcomes.labels[b]
            rows[labels] = rho.value, se, *limits, largest if is_gamma else 1.0
        columns = ["estimate", "se", "lower", "upper", "largest"]
        return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), columns)

    def test_correlation(
        self, method: str = "score", outcomes: Sequence[Any] | None = None
    ) -> HypothesisTest:
        """Test that a cluster's frailties for different outcomes are uncorrelated.

        Either test can be asked of a fit under any structure; it makes the fits that it needs.

        Parameters
        ----------
        method : {"score", "lr"}
            The score test needs no joint fit. It correlates the clusters' predicted log frailties
            for one outcome with their martingale residuals for another, and is two-sided. The
            likelihood-ratio test compares correlated with independent frailties of the fit's
            family, for all outcomes together.
        outcomes : pair, optional
            The two outcomes of the score test, if there are more.

        Returns
        -------
        HypothesisTest
        """
        frailty = self.model._frailty
        if self._spec.weight_type == "sampling":
            raise UnsupportedError("The tests of correlation take no sampling weights.")
        if choose("method", method, ("score", "lr")) == "score":
            return correlation_score_test(self.model, *self._pair(outcomes))
        if outcomes is not None:
            raise ValueError('The likelihood-ratio test is of all outcomes; use method="score".')
        joint = replace(
            frailty, structure="correlated", separate=True, families=frailty.families[-1:]
        )
        return correlation_lr_test(self.model, joint, self._estimate, joint == frailty)

    def residuals(self, which: str = "martingale", kind: str = "conditional") -> Any:
        """Compute conditional residuals, with a row for each subject and outcome at risk.

        The arguments are those of ``FrailtyResults.residuals``.
        """
        if kind == "marginal" and self._spec.components:
            raise UnsupportedError('With several outcomes, residuals need kind="conditional".')
        return super().residuals(which, kind)

    def marginal_hazard_ratio(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """Refuse: with several outcomes, compare the groups' probabilities instead."""
        raise UnsupportedError(
            'With several outcomes, compare transition_probabilities(kind="marginal") instead.'
        )

    def plot_frailties(  # type: ignore[override]
        self,
        outcome: Any = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        *,
        parameter_uncertainty: bool = True,
    ) -> Figure:
        """Draw ``predict_frailties`` as a caterpillar for one outcome, or side by side for all."""
        from ..plots.clusters import plot_caterpillars

        table = self.predict_frailties(alpha, parameter_uncertainty=parameter_uncertainty)
        labels = self._outcomes.labels
        chosen = labels if outcome is None else [labels[self._outcome(outcome)]]
        return plot_caterpillars(table, chosen, "mean", "Frailty", alpha, ax, log=True)

    def plot_frailty_pairs(
        self, outcomes: Sequence[Any] | None = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw the clusters' frailties for two outcomes against each other.

        The contours hold ``1 - alpha`` of each posterior, at the estimated parameters, in its
        normal approximation on the log scale. It returns the figure.
        """
        from ..plots.clusters import plot_pairs

        check_alpha(alpha)
        pair, laws, parts = list(self._pair(outcomes)), self._joint_laws, []
        with np.errstate(all="ignore"):
            for part in chunks(laws.shape[0], laws.shape[1], 500):
                logs, weights = laws.draws(np.arange(laws.shape[0])[part], laws.values)
                logs = np.maximum(logs[:, pair], -12)
                gaps = logs - logs @ weights[..., None]
                parts.append(
                    ((logs - gaps)[..., 0], (gaps * weights[:, None]) @ gaps.swapaxes(1, 2))
                )
        means, covariances = map(np.concatenate, zip(*parts, strict=True))
        names = [f"{self._outcomes.name} {self._outcomes.labels[k]}" for k in pair]
        return plot_pairs(means, covariances, self._spec.design.group_labels[0], names, alpha, ax)

    def plot_funnel(self, outcome: Any = None, ax: Axes | None = None) -> Figure:
        """Draw each cluster's observed over expected events against the expected.

        The limits are those of chance alone. The outcome is the first by default, and it returns
        the figure.
        """
        from ..plots.clusters import plot_funnel

        k, data, name = self._outcome(outcome), self.model._rows(), self.model._frailty.group
        own, groups = data.weights * (data.outcome == k), data.groups[0]
        observed, expected = (
            np.bincount(groups.codes, own * part)
            for part in (data.event, self._curve.row_exposures(data))
        )
        expected *= observed.sum() / expected.sum()
        title = f"{self._outcomes.name}: {self._outcomes.labels[k]}, by {name}"
        return plot_funnel(observed, expected, groups.labels, title, ax)

    def _model_facts(self) -> dict[str, str]:
        facts, options = super()._model_facts(), self._spec.options
        facts |= {"Structure": options["structure"]} if self._spec.families else {}
        return facts | ({"Clock": options["clock"]} if "clock" in options else {})

    def _notes(self) -> list[str]:
        outcomes, notes = self._outcomes, super()._notes()
        counts = "; ".join(
            f"{self._outcome_title(k)}: {count}" for k, count in enumerate(outcomes.events)
        )
        if self._spec.families and self._spec.options["structure"] == "correlated":
            notes = notes + self._correlation_notes()
        if self.method == "two_stage":
            notes.append(
                "The coefficients come from the fit stratified by cluster; the log-likelihood is "
                "that of the frailty model with them held."
            )
        return [
            *self._problems,
            f"Events by {outcomes.name} - {counts}.",
            *notes[len(self._problems) :],
        ]

    def _outcome_title(self, k: int) -> str:
        return str(self._outcomes.labels[k])

    def _correlation_notes(self) -> list[str]:
        notes, link = [], self._spec.frailty_names[-1]
        if len(self._outcomes) > 2 and not self.model._frailty.is_laplace:
            notes.append(
                f"{link} is the shape of the frailties' common part. The correlation of two is "
                f"{link} times the product of their standard deviations."
            )
        for (a, b), row in self.frailty_correlations().iterrows():
            if not all(self.frailty_params.iloc[self._outcome(label)] for label in (a, b)):
                notes.append(
                    f"With a variance of zero, {a} and {b} have no correlation to estimate."
                )
            elif not self.model._frailty.is_laplace:
                place = ""
                if self.on_boundary[link] and row["estimate"] == 0:
                    place = ' The estimate is on zero; a negative one needs dist="lognormal".'
                elif self.on_boundary[link] and row["estimate"] > row["largest"] - 1e-9:
                    place = " The estimate is on that bound."
                    place += ' dist="lognormal" allows up to 1.' * bool(row["largest"] < 0.9995)
                notes.append(
                    f"The correlation of {a} and {b} is {row['estimate']:.3f}. At these variances "
                    f"additive gamma frailties allow 0 to {row['largest']:.3f}.{place}"
                )
        return notes
