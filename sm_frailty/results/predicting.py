"""The methods that predict."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from .._data import Rows
from .._messages import check_alpha, choose, show, warn
from .._numerics import sum_by
from .._typing import Array
from ..estimation.marginal import Spans
from ..exceptions import DataError, ExtrapolationWarning, UnsupportedError
from ..formula import columns
from ..formula.design import NewRows
from ..formula.expression import Scope
from ..formula.labels import grouping, locate
from ..formula.response import as_times
from .core import CoreResults
from .curves import Curve, curve_of
from .forecast import Forecast, LogEstimate
from .laws import Given, Law, Laws, PluggedIn, SharedLaws
from .prediction import Prediction, limits
from .quantities import Quantity, Term, Uncertainty

_WHICH = ("linear", "hazard", "cumulative_hazard", "survival", "quantile")
_KINDS = ("marginal", "conditional", "dynamic")


@dataclass(frozen=True)
class _Request:
    """Who is to be predicted for, and what is assumed of their frailty."""

    exog: Any
    kind: str | None = None
    frailty: Any = None
    survived: Any = None
    member: str = "new"
    history: Any = None
    unseen: str = "raise"


def checked_times(times: Any, name: str = "times") -> Array:
    """Read times that a caller gave as numbers or durations."""
    values = as_times(columns.plain(times if np.ndim(times) else [times]), name)
    if not len(values) or not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError(f"{name} must be finite and not negative, and there must be at least one.")
    return values


class PredictingResults(CoreResults):
    """Results that can predict."""

    @cached_property
    def _curve(self) -> Curve:
        return curve_of(self._estimate)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._estimate, lambda: self.model._fitter.expansion(self._estimate))

    def _fitted_exposures(self) -> Quantity:
        """Give the exposures that the frailties' posteriors depend on."""
        likelihood = self._uncertainty.expansion.point.likelihood
        cells = len(likelihood.cell_cluster) - likelihood.left_truncated * len(likelihood.events)
        spans = likelihood.spans.take(likelihood.spans.cell < cells)
        return self._curve.exposure(likelihood.data.rows, spans, cells)

    @property
    def _laws(self) -> Laws:
        return self.model._laws(self._estimate, self._fitted_exposures)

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
        request, z = _Request(exog, **assumed), stats.norm.isf(alpha / 2)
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

    def _warn_if_beyond(self, stratum: Array, times: Array) -> None:
        last = self._estimate.follow_up[stratum]
        if self._is_cox and (beyond := times > last * (1 + 1e-9)).any():
            warn(
                f"Time {times[beyond][0]:g} is past the end of follow-up, {last[beyond][0]:g}. A"
                " Cox baseline knows nothing there, and is held at its last value.",
                ExtrapolationWarning,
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

    def _new_rows(self, exog: Any, groups: bool, slopes: bool) -> NewRows:
        if exog is not None:
            return self.model._encode(exog, groups=groups, slopes=slopes)
        data = self.model._rows()
        labels = [
            [pd.Series(g.labels.get_level_values(i)[g.codes]) for i in range(g.labels.nlevels)]
            for g in data.groups
            if groups
        ]
        return NewRows(
            data.index,
            np.arange(len(data)),
            data.rows,
            data.slopes,
            [g.codes for g in data.groups],
            labels,
            None,
        )

    def _by_row(self, request: _Request, new: NewRows, given: Any, name: str) -> pd.Series:
        """Read one value, one for each row, or the name of a column of the new data."""
        if isinstance(given, str):
            if request.exog is None:
                raise ValueError(
                    f"{name}={given!r} names a column, so pass the data as the first argument."
                )
            scope = Scope(request.exog, {})
            column = scope.column(given)
            if column is None:
                raise scope.no_column(given)
        else:
            column = Scope(pd.DataFrame(index=new.index), {}).aligned(
                given if np.ndim(given) else [given] * len(new.index), name
            )
        return column.iloc[new.kept]

    def _forecast(self, request: _Request, needs_kind: bool = True) -> tuple[NewRows, Forecast]:
        kind, has_frailty = request.kind, bool(self._spec.components or self._spec.design.slopes)
        existing = choose("member", request.member, ("new", "existing")) == "existing"
        choose("unseen", request.unseen, ("raise", "marginal"))
        if kind is None and has_frailty and needs_kind:
            raise ValueError(
                'With a frailty, say which curve you mean: kind="marginal" for the population,'
                ' "conditional" for a cluster or a given frailty, or "dynamic" given a cluster\'s'
                " history."
            )
        if kind is not None:
            choose("kind", kind, _KINDS)
        by_cluster = kind in ("conditional", "dynamic") and request.frailty is None
        if request.frailty is not None and kind != "conditional":
            raise ValueError('frailty= needs kind="conditional".')
        if (existing and kind != "dynamic") or (request.history is not None and not by_cluster):
            raise ValueError(
                'member= and history= describe a cluster\'s history. Use kind="dynamic".'
            )

        random = has_frailty and kind is not None and request.frailty is None
        new = self._new_rows(request.exog, random and by_cluster, random)
        count = len(new.kept)
        law: Law = Given(np.ones(count))
        if request.frailty is not None:
            values = columns.numbers(
                self._by_row(request, new, request.frailty, "frailty"), "frailty", "argument"
            )
            if not np.all(np.isfinite(values) & (values >= 0)):
                raise ValueError(
                    "frailty must be finite and not negative; it multiplies the hazard."
                )
            law = Given(values)
        elif random and by_cluster:
            law = self._cluster_law(request, new)
        elif random:
            law = self._laws.law(
                [np.full(count, -1)] * len(self._spec.design.group_labels), new.slopes
            )

        if request.survived is not None:
            survived = checked_times(
                self._by_row(request, new, request.survived, "survived"), "survived"
            )
        elif existing and request.exog is not None:
            raise ValueError(
                'member="existing" needs survived=, the end of each survivor\'s follow-up.'
            )
        else:
            survived = self.model._rows().stop if existing else np.full(count, -1.0)
        return new, Forecast(self._curve, self._uncertainty, new.rows, law, survived, existing)

    def _cluster_law(self, request: _Request, new: NewRows) -> Law:
        laws, groups = self._laws, new.groups
        if request.history is not None:
            laws, labels = self._laws_from(request.history)
            groups = [locate(labels, new.group_labels[0])]
        known = np.all(np.array(groups) >= 0, axis=0)
        if not known.all() and request.unseen == "raise":
            row = int(np.argmin(known))
            place = next(i for i, codes in enumerate(groups) if codes[row] < 0)
            label = ", ".join(show(column.iloc[row]) for column in new.group_labels[place])
            name = self._spec.design.group_names[place]
            raise DataError(
                f"The cluster {label} of {name} has no history to predict from. Use "
                'kind="marginal", or unseen="marginal" to do so for just such clusters.'
            )
        law = laws.law(groups, new.slopes, typical=request.kind == "conditional")
        return PluggedIn(law, known) if request.kind == "conditional" else law

    def _laws_from(self, history: Any) -> tuple[Laws, pd.Index]:
        """Give the laws of the clusters in some new rows with outcomes, and their labels."""
        fitted = self._laws
        if not isinstance(fitted, SharedLaws):
            raise UnsupportedError(
                "history= needs a model with one shared frailty. Refit with those rows."
            )
        past = self.model._encode(history, groups=True, outcome=True)
        times, count = past.times, len(past.kept)
        assert times is not None
        if count < len(past.index):
            raise DataError(
                f"The history has {len(past.index) - count} incomplete rows. Drop or complete them."
            )
        clusters = grouping(self._spec.design.parsed.groupings[0], past.group_labels[0])
        rows, ones, never = np.arange(count), np.ones(count), np.zeros(count, dtype=bool)
        start = (
            -ones
            if times.start is None or self._spec.options.get("left_truncated")
            else times.start
        )
        self._warn_if_beyond(past.rows.stratum, times.stop)
        spans, size = Spans(rows, clusters.codes, start, times.stop, ones, never), len(clusters)
        cells = {"events": sum_by(clusters.codes, 1.0 * (times.cause >= 0), size)}
        if times.upper is not None:
            within = np.isfinite(times.upper)
            intervals = Spans(
                rows, size + np.cumsum(within) - 1, times.stop, times.upper, ones, never
            )
            spans = Spans.join([spans, intervals.take(within)])
            cells |= {"interval_cell": clusters.codes[within], "interval_weight": ones[within]}
        exposures = self._curve.exposure(past.rows, spans, spans.cell.max() + 1)
        cells |= {"exposure": exposures.value[:size], "interval_exposure": exposures.value[size:]}
        return SharedLaws(fitted.family, fitted.values, cells, lambda: exposures), clusters.labels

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
                "hazard",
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
            self._forecast(_Request(x, "marginal")) for x in (exposed, reference)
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
