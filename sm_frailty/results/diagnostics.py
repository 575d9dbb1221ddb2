"""Residuals, and tests of the model's assumptions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from .._core.data import SurvivalData
from .._core.messages import choose
from .._core.numerics import sum_by
from .._core.typing import Array
from ..estimation.coordinates import Coordinates
from ..estimation.covariance import invert_information
from ..estimation.cox import CoxLikelihood, CoxPoint
from ..estimation.estimate import Expansion, Settings
from ..estimation.marginal_fitter import MarginalFitter
from ..estimation.risk_sets import Coverage, EventShares, JumpTimes
from ..estimation.score_tests import homogeneity_score, time_trend_scores
from ..estimation.structure import Shared
from ..exceptions import DataError, UnsupportedError
from .inference import HypothesisTest
from .predicting import PredictingResults

_RESIDUALS = ("martingale", "deviance", "cox_snell", "schoenfeld", "scaled_schoenfeld")


def transformed_times(data: SurvivalData, transform: str, at: Array) -> Array:
    """Put some event times on the scale along which a coefficient may drift."""
    choose("transform", transform, ("km", "rank", "identity", "log"))
    if transform == "log" and not at.min() > 0:
        raise DataError(
            'There is an event at time zero, which has no logarithm. Use transform="km".'
        )
    if transform in ("identity", "log"):
        return at if transform == "identity" else np.log(at)
    times, position = np.unique(data.stop, return_inverse=True)
    leaving = sum_by(position, data.copies, len(times))
    if transform == "rank":
        return (np.cumsum(leaving) - (leaving - 1) / 2)[np.searchsorted(times, at)]
    entering = sum_by(np.searchsorted(times, data.entry, "right"), data.copies, len(times))
    at_risk = np.cumsum(entering - leaving) + leaving
    survival = np.cumprod(1 - sum_by(position, data.copies * data.event, len(times)) / at_risk)
    return 1 - np.r_[1, survival][np.searchsorted(times, at)]


class DiagnosingResults(PredictingResults):
    """Results that can be checked."""

    def _exact_rows(self, purpose: str) -> SurvivalData:
        data = self.model._rows()
        if data.upper is not None:
            raise UnsupportedError(
                f"{purpose} needs exact event times. Use the martingale residuals."
            )
        return data

    def _row_frailties(self, data: SurvivalData) -> Array:
        if not (self._spec.components or data.slopes):
            return np.ones(len(data))
        law = self._laws.law([groups.codes for groups in data.groups], data.slopes, True)
        mean = law.evaluate(
            np.arange(len(data)), np.zeros(len(data)), self._estimate.frailty_values
        )[1]
        # A stable frailty has an infinite mean only in a cluster that was never at risk.
        return np.where(np.isinf(mean), 1, mean)

    def _expected_events(self, kind: str) -> Array:
        data = self.model._rows()
        exposure = self._curve.row_exposures(data)
        if kind == "marginal" and (self._spec.components or data.slopes):
            self._exact_rows('kind="marginal"')
            law = self._laws.law([np.full(len(data), -1)] * len(data.groups), data.slopes)
            unseen = replace(data, start=None, stop=data.entry, event=np.zeros(len(data), bool))
            before = self._curve.row_exposures(unseen)
            ends = [
                law.evaluate(np.arange(len(data)), x, self._estimate.frailty_values)[0]
                for x in (before, before + exposure)
            ]
            return ends[0] - ends[1]
        expected = self._row_frailties(data) * exposure
        if data.upper is not None:
            # Add the mean exposure inside the interval, given a failure there.
            point = self._uncertainty.expansion.point
            cells = slice(len(point.likelihood.events), None)
            score = point.integral.slope[cells] * point.exposure[cells]
            expected[data.bracketed] += 1 - score / data.weights[data.bracketed]
        return expected

    def _schoenfeld(self) -> Array:
        data = self._exact_rows("A Schoenfeld residual")
        times = self._estimate.jump_times or JumpTimes.of(data, efron=True)
        coverage = Coverage.of(times, data.strata.codes, data.entry, data.stop, data.event)
        risk = (
            data.weights * self._row_frailties(data) * np.exp(self._curve.linear(data.rows).value)
        )
        exog, total = data.exog - data.exog.mean(axis=0), coverage.over_risk_sets(risk)
        time = EventShares(times, data).time[data.event]
        means = [
            times.mean_by_time(coverage.over_risk_sets(risk * x) / total)[time] for x in exog.T
        ]
        return exog[data.event] - np.reshape(means, (exog.shape[1], len(time))).T

    def residuals(self, which: str = "martingale", kind: str = "conditional") -> Any:
        """Compute residuals.

        Parameters
        ----------
        which : {"martingale", "deviance", "cox_snell", "schoenfeld", "scaled_schoenfeld"}
            The first three have one value for each row, and the others one for each event and
            covariate. Scaled Schoenfeld residuals scatter about the coefficient at their time.
        kind : {"conditional", "marginal"}
            Conditional residuals use each cluster's predicted frailty, as R's do. Marginal ones use
            the population's hazard; only then are Cox-Snell residuals unit exponential.

        Returns
        -------
        Series or DataFrame
            With the index of the data. They are not multiplied by the weights.
        """
        choose("which", which, _RESIDUALS)
        choose("kind", kind, ("conditional", "marginal"))
        data = self.model._rows()
        with np.errstate(all="ignore"):
            if which.endswith("schoenfeld"):
                if kind == "marginal":
                    raise UnsupportedError(
                        'Schoenfeld residuals are conditional. Use kind="conditional".'
                    )
                values, k = self._schoenfeld(), len(self._spec.fe_names)
                if which == "scaled_schoenfeld":
                    variation = (
                        (values.T * data.weights[data.event]) @ values
                        if self._spec.components or self._estimate.robust or not self._is_cox
                        else None
                    )
                    cov = (
                        self.normalized_cov_params[:k, :k]
                        if variation is None
                        else np.linalg.inv(variation)
                    )
                    values = self.params[:k] + data.weights[data.event].sum() * values @ cov
                return pd.DataFrame(values, data.index[data.event], self._spec.fe_names)
            expected = self._expected_events(kind)
            values = expected if which == "cox_snell" else data.failed - expected
            if which == "deviance":
                values = np.sign(values) * np.sqrt(
                    np.maximum(-2 * (values + special.xlogy(data.failed, expected)), 0)
                )
        return pd.Series(values, data.index, name=which)

    @property
    def resid(self) -> pd.Series:
        """The martingale residuals."""
        return self.residuals()

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor, without the frailty."""
        data = self.model._rows()
        return pd.Series(
            self._curve.linear(data.rows, centred=False).value, data.index, name="linear"
        )

    def _cox_expansion(self) -> Expansion:
        if self._is_cox:
            return self._uncertainty.expansion
        fitter = self.model._cox_fitter()
        estimate = fitter.fit(Settings(quick=True))
        if not estimate.converged:
            raise ArithmeticError("The Cox fit that this test needs did not converge.")
        return fitter.expansion(estimate)

    def test_proportional_hazards(self, transform: str = "km") -> pd.DataFrame:
        """Test whether each term's effect, given the frailty, is constant over time.

        This is the score test of R's ``cox.zph``, extended to allow for the estimated frailties.
        A parametric model is refitted with a Cox baseline, so that its form cannot mislead.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"}
            The scale of time along which a coefficient may drift.

        Returns
        -------
        DataFrame
            Columns ``statistic``, ``df`` and ``pvalue``, by term, with ``GLOBAL`` last.
        """
        data, terms = (
            self._exact_rows("The test of proportional hazards"),
            np.array(self._spec.fe_terms, dtype=object),
        )
        if not len(terms):
            raise ValueError("The model has no covariates to test.")
        if data.weight_type == "sampling" or self._spec.options.get("ties") in (
            "exact",
            "discrete",
        ):
            raise UnsupportedError(
                "The score test takes neither sampling weights nor exact ties. Use split_follow_up"
                " and a Wald test."
            )
        expansion = self._cox_expansion()
        assert isinstance(expansion.point, CoxPoint)
        likelihood = expansion.point.likelihood
        trend = np.repeat(
            transformed_times(likelihood.data, transform, likelihood.times.time),
            likelihood.times.sizes,
        )
        if not np.ptp(trend):
            raise DataError("All events are at one time, so no effect can be seen to change.")
        score, variance = time_trend_scores(expansion, trend)
        chosen = [terms == term for term in dict.fromkeys(terms)] + [
            np.ones(len(terms), dtype=bool)
        ]
        table = pd.DataFrame(
            [
                (score[c] @ invert_information(variance[np.ix_(c, c)]) @ score[c], c.sum())
                for c in chosen
            ],
            index=[*dict.fromkeys(terms), "GLOBAL"],
            columns=["statistic", "df"],
        )
        return table.assign(pvalue=stats.chi2.sf(table["statistic"], table["df"]))

    def test_homogeneity(self, term: str | None = None) -> HypothesisTest:
        """Test that the clusters do not differ, by Commenges and Andersen's score test.

        It rests on the Cox fit without a frailty, and assumes no family.

        Parameters
        ----------
        term : str, optional
            The grouping, if the model has several. Without a frailty, that of ``cluster()``.

        Returns
        -------
        HypothesisTest
            The standardised score, with its one-sided p-value.
        """
        data = self._exact_rows("The test of homogeneity")
        groups = (
            data.cluster
            if data.cluster and not self._spec.components
            else data.groups[self._component(term).group]
        )
        if data.weight_type not in (None, "frequency"):
            raise UnsupportedError(
                'The test of homogeneity takes only weight_type="frequency". Use test_frailty.'
            )
        data = replace(data, groups=[groups]).take(
            np.repeat(np.arange(len(data)), data.copies.astype(int))
        )
        data = replace(data, weights=np.ones(len(data)), weight_type=None)
        times = JumpTimes.of(data, efron=False)
        fitter = MarginalFitter(
            CoxLikelihood(data, Shared.absent(len(data)), Coordinates.of(data), False, times)
        )
        expansion = fitter.expansion(fitter.fit(Settings()))
        assert isinstance(expansion.point, CoxPoint)
        score, variance = homogeneity_score(
            expansion.point, expansion.quadratic.information, data.groups[0].codes
        )
        if not variance > 1e-9:
            raise DataError(f"The clusters of {groups.name} carry no information for this test.")
        z = score / np.sqrt(variance)
        return HypothesisTest(
            f"Commenges-Andersen test of {groups.name}",
            float(z),
            float(stats.norm.sf(z)),
            "normal, one-sided",
        )
