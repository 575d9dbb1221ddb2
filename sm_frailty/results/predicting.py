"""The methods that predict."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from .._core.data import Rows
from .._core.messages import check_alpha, choose
from .._core.typing import Array
from .forecast import Forecast, LogEstimate
from .laws import Given
from .prediction import Prediction, limits
from .quantities import Term
from .requests import ForecastingResults, Request, checked_times

_WHICH = ("linear", "hazard", "cumulative_hazard", "survival", "quantile")


class PredictingResults(ForecastingResults):
    """Results that can predict."""

    def predict(
        self, exog: Any = None, which: str = "linear", times: Any = None, **options: Any
    ) -> Any:
        """Predict, without standard errors. The arguments are those of ``get_prediction``.

        Returns
        -------
        DataFrame or Series
            One row for each row of the data, and one column for each time or probability.
        """
        return self._predict(exog, which, times, errors=False, **options).predicted

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "linear",
        times: Any = None,
        *,
        kind: str | None = None,
        frailty: ArrayLike | str | None = None,
        survived: ArrayLike | str | None = None,
        member: str = "new",
        history: Any = None,
        unseen: str = "raise",
        q: ArrayLike = 0.5,
        bandwidth: float | None = None,
        alpha: float = 0.05,
        scale: str = "log-log",
    ) -> Prediction:
        """Predict, with limits that allow for the coefficients, the baseline and the frailty.

        Parameters
        ----------
        exog : DataFrame or mapping, optional
            New data; by default, the rows of the fit. An incomplete row gives NaN.
        which : {"linear", "hazard", "cumulative_hazard", "survival", "quantile"}
            What to predict. The linear predictor is not centred.
        times : array_like or str, optional
            The times, or the name of a column with one for each row. By default, a grid over the
            follow-up.
        kind : {"marginal", "conditional", "dynamic"}
            Required with a frailty, but for the linear predictor. Marginal is the population's
            curve. Conditional is that of the row's cluster, at its predicted frailty, or at
            ``frailty``. Dynamic averages over the frailty given the cluster's history.
        frailty : float, array_like or str, optional
            The frailty to condition on: one value, one a row, or a column's name.
        survived : float, array_like or str, optional
            A time that each row is known to have reached. Curves start afresh there.
        member : {"new", "existing"}
            For dynamic predictions: whether the row joins its cluster, or is a survivor whose
            follow-up, to ``survived``, is already in the history.
        history : DataFrame, optional
            Rows with outcomes, to use as the clusters' histories instead of the data of the fit.
        unseen : {"raise", "marginal"}
            What to do for a cluster without a history.
        q : float or array_like
            For quantiles, the probability of having failed.
        bandwidth : float, optional
            The half-width of the kernel that smooths a Cox baseline into a hazard.
        alpha : float
            One less the level of the limits.
        scale : {"log-log", "log"}
            The transform of survival on which the limits are symmetric. R's default is ``"log"``.

        Returns
        -------
        Prediction
        """
        request = {
            "kind": kind,
            "frailty": frailty,
            "survived": survived,
            "member": member,
            "history": history,
            "unseen": unseen,
        }
        return self._predict(exog, which, times, True, q, bandwidth, alpha, scale, **request)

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
        choose("which", which, _WHICH)
        choose("scale", scale, ("log-log", "log"))
        check_alpha(alpha)
        if times is not None and which in ("linear", "quantile"):
            raise ValueError(
                f'times does not apply to which="{which}". Ask for which="survival", say.'
            )
        request, z = Request(exog, **assumed), stats.norm.isf(alpha / 2)
        new, forecast = self._forecast(request, needs_kind=which != "linear")
        count, across = len(new.kept), None
        row = np.arange(count)
        with np.errstate(all="ignore"):
            if which == "linear":
                parts = self._linear(forecast, request.kind, errors, z)
            elif which == "quantile":
                across = pd.Index(np.atleast_1d(np.asarray(q, dtype=float)), name="q")
                parts = self._quantiles(
                    forecast, row.repeat(len(across)), np.tile(across, count), errors, z, scale
                )
            else:
                if isinstance(times, str):
                    at = checked_times(self._by_row(request, new, times, "times"))
                else:
                    grid = self._curve.default_times() if times is None else checked_times(times)
                    across, row, at = (
                        pd.Index(grid, name="time"),
                        row.repeat(len(grid)),
                        np.tile(grid, count),
                    )
                if times is not None:
                    self._warn_if_beyond(new.rows.stratum[row], at)
                found = (
                    forecast.log_hazard(row, at, errors, bandwidth)
                    if which == "hazard"
                    else forecast.log_cumulative(row, at, errors)
                )
                se = found.standard_error(self._uncertainty) if errors else np.nan * found.value
                parts = limits(which, found.value, se, z, scale)

        def table(values: Array) -> Any:
            full = np.full((len(new.index), len(values) // count), np.nan)
            full[new.kept] = values.reshape(count, -1)
            return (
                pd.Series(full[:, 0], new.index, name=which)
                if across is None
                else pd.DataFrame(full, new.index, across)
            )

        predicted, error, lower, upper = map(table, parts)
        return Prediction(
            predicted,
            error,
            lower,
            upper,
            which,
            request.kind,
            alpha,
            self._is_cox and which != "hazard",
        )

    def _linear(self, forecast: Forecast, kind: str | None, errors: bool, z: float) -> list[Array]:
        linear, row = (
            self._curve.linear(forecast.rows, centred=False),
            np.arange(len(forecast.rows)),
        )
        found = LogEstimate(linear.value, [Term(np.ones(len(row)), linear, row)], 0.0)
        if kind in ("conditional", "dynamic"):
            relative = forecast.log_relative_hazard(row, forecast.survived, errors)
            value = linear.value + relative.value - forecast.linear.value
            found = LogEstimate(value, found.terms + relative.terms[:-1], relative.own_variance)
        se = found.standard_error(self._uncertainty) if errors else np.nan * found.value
        return [found.value, se, found.value - z * se, found.value + z * se]

    def _quantiles(
        self, forecast: Forecast, row: Array, q: Array, errors: bool, z: float, scale: str
    ) -> list[Array]:
        """Find where the survival curve, and each edge of its band, comes down to 1 - q."""
        if not np.all((q > 0) & (q < 1)):
            raise ValueError("q must lie strictly between 0 and 1.")

        def crossing(edge: int) -> Array:
            def is_past(time: Array) -> Array:
                found = forecast.log_cumulative(row, time, edge > 0)
                se = found.standard_error(self._uncertainty) if edge else 0 * q
                return limits("survival", found.value, se, z, scale)[edge] <= 1 - q

            return self._curve.first_time(forecast.rows.stratum[row], is_past)

        estimate = crossing(0)
        if not errors:
            return [estimate] * 4
        # Far below the estimate the band can open out again, so search only down from it.
        lower, upper = np.fmin(crossing(2), estimate), crossing(3)
        return [estimate, (upper - lower) / (2 * z), lower, upper]

    def baseline_hazard(
        self,
        times: ArrayLike | None = None,
        cumulative: bool = False,
        alpha: float = 0.05,
        bandwidth: float | None = None,
    ) -> Prediction:
        """Give each stratum's hazard for all covariates at zero and a frailty of one.

        Parameters
        ----------
        times, alpha, bandwidth
            As in ``get_prediction``.
        cumulative : bool
            Give the cumulative hazard.

        Returns
        -------
        Prediction
            With one row for each stratum. A Cox baseline is NaN past the stratum's follow-up.
        """
        check_alpha(alpha)
        labels = self.model._strata_labels()
        count, grid = (
            len(labels),
            self._curve.default_times() if times is None else checked_times(times),
        )
        rows = Rows(np.zeros((count, len(self._spec.fe_names))), np.zeros(count), np.arange(count))
        forecast = Forecast(
            self._curve, self._uncertainty, rows, Given(np.ones(count)), np.full(count, -1.0), False
        )
        row, at = rows.stratum.repeat(len(grid)), np.tile(grid, count)
        with np.errstate(all="ignore"):
            found = (
                forecast.log_cumulative(row, at, True)
                if cumulative
                else forecast.log_hazard(row, at, True, bandwidth)
            )
            parts = limits(
                "cumulative_hazard" if cumulative else "hazard",
                found.value,
                found.standard_error(self._uncertainty),
                stats.norm.isf(alpha / 2),
                "log-log",
            )
        beyond = self._is_cox & (at > self._estimate.follow_up[row])
        value, se, lower, upper = (
            pd.DataFrame(
                np.where(beyond, np.nan, part).reshape(count, -1),
                labels,
                pd.Index(grid, name="time"),
            )
            for part in parts
        )
        which = "cumulative_hazard" if cumulative else "hazard"
        return Prediction(
            value, se, lower, upper, which, "baseline", alpha, self._is_cox and cumulative
        )

    def marginal_hazard_ratio(
        self, exposed: Any, reference: Any, times: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give the population's hazard ratio over time.

        The frail fail first, and sooner in the group at higher risk, so the ratio among survivors
        drifts away from the conditional one.

        Parameters
        ----------
        exposed, reference : mapping or DataFrame
            The covariates of the two groups, one row each, in one stratum.
        times, alpha
            As in ``get_prediction``.

        Returns
        -------
        DataFrame
            Columns ``hazard_ratio``, ``lower``, ``upper`` and ``conditional``, by time.
        """
        check_alpha(alpha)
        grid = (
            np.unique(np.r_[0, self._curve.default_times()])
            if times is None
            else checked_times(times)
        )
        (a, first), (b, second) = (
            self._forecast(Request(x, "marginal")) for x in (exposed, reference)
        )
        if len(a.index) != 1 or len(b.index) != 1 or a.rows.stratum[0] != b.rows.stratum[0]:
            raise ValueError("exposed and reference must be one row each, in the same stratum.")
        row = np.zeros(len(grid), dtype=np.intp)
        if times is not None:
            self._warn_if_beyond(a.rows.stratum[row], grid)
        with np.errstate(all="ignore"):
            top, bottom = (part.log_relative_hazard(row, grid, True) for part in (first, second))
            terms = top.terms + [
                Term(-term.slope, term.quantity, term.index) for term in bottom.terms
            ]
            margin = stats.norm.isf(alpha / 2) * np.sqrt(self._uncertainty.variance(terms))
            ratio, conditional = (
                top.value - bottom.value,
                (first.linear.value - second.linear.value)[row],
            )
            logs = {
                "hazard_ratio": ratio,
                "lower": ratio - margin,
                "upper": ratio + margin,
                "conditional": conditional,
            }
            return np.exp(pd.DataFrame(logs, pd.Index(grid, name="time")))

    def predict_frailties(self, alpha: float = 0.05, term: str | None = None) -> pd.DataFrame:
        """Describe each cluster's frailty given its data, at the estimated parameters.

        Parameters
        ----------
        alpha : float
            One less the level of the equal-tailed posterior interval.
        term : str, optional
            The grouping, if the model has several.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``sd``, ``lower`` and ``upper``, by cluster label.
        """
        check_alpha(alpha)
        group = self._component(term).group
        with np.errstate(all="ignore"):
            posterior = self._laws.posterior(group, alpha)
        return pd.DataFrame(vars(posterior), index=self._spec.design.group_labels[group])
