"""Reading who a prediction is for, and what it assumes of their frailty."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import choose, show, warn
from .._core.numerics import sum_by
from .._core.typing import Array
from ..estimation.marginal import Spans
from ..exceptions import DataError, ExtrapolationWarning, UnsupportedError
from ..formula import columns
from ..formula.design import NewRows
from ..formula.expression import Scope
from ..formula.labels import grouping, locate
from ..formula.response import as_times
from .core import CoreResults
from .curves import Curve, curve_of
from .forecast import Forecast
from .laws import Given, Law, Laws, PluggedIn, SharedLaws
from .quantities import Quantity, Uncertainty

_KINDS = ("marginal", "conditional", "dynamic")


@dataclass(frozen=True)
class Request:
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


class ForecastingResults(CoreResults):
    """Results that can turn a request into a forecast."""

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

    @cached_property
    def _laws(self) -> Laws:
        return self.model._laws(self._estimate, self._fitted_exposures)

    def _warn_if_beyond(self, stratum: Array, times: Array) -> None:
        last = self._estimate.follow_up[stratum]
        if self._is_cox and (beyond := times > last * (1 + 1e-9)).any():
            warn(
                f"Time {times[beyond][0]:g} is past the end of follow-up, {last[beyond][0]:g}. A"
                " Cox baseline knows nothing there, and is held at its last value.",
                ExtrapolationWarning,
            )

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
            data.offset[:, None],
        )

    def _by_row(self, request: Request, new: NewRows, given: Any, name: str) -> pd.Series:
        """Read one value, one for each row, or the name of a column of the new data."""
        index = new.index if new.table_index is None else new.table_index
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
            column = Scope(pd.DataFrame(index=index), {}).aligned(
                given if np.ndim(given) else [given] * len(index), name
            )
        return column.iloc[new.kept // (len(new.index) // len(index))]

    def _checked_request(self, request: Request, needs_kind: bool = True) -> tuple[bool, bool]:
        """Say whether the frailty is random, and whether the rows' clusters tell of it."""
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

        return has_frailty and kind is not None and request.frailty is None, by_cluster

    def _given_frailties(self, request: Request, new: NewRows) -> Array:
        given = self._by_row(request, new, request.frailty, "frailty")
        values = columns.numbers(given, "frailty", "argument")
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise ValueError("frailty must be finite and not negative; it multiplies the hazard.")
        return values

    def _forecast(self, request: Request, needs_kind: bool = True) -> tuple[NewRows, Forecast]:
        random, by_cluster = self._checked_request(request, needs_kind)
        new = self._new_rows(request.exog, random and by_cluster, random)
        count, existing = len(new.kept), request.member == "existing"
        law: Law = Given(np.ones(count))
        if request.frailty is not None:
            law = Given(self._given_frailties(request, new))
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

    def _cluster_law(self, request: Request, new: NewRows) -> Law:
        laws, groups = self._laws, new.groups
        if request.history is not None:
            laws, labels = self._laws_from(request.history)
            groups = [locate(labels, new.group_labels[0])]
        known = self._known_clusters(request, new, groups)
        law = laws.law(groups, new.slopes, typical=request.kind == "conditional")
        return PluggedIn(law, known) if request.kind == "conditional" else law

    def _known_clusters(self, request: Request, new: NewRows, groups: list[Array]) -> Array:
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
        return known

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
