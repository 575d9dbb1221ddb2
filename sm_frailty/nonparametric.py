"""A first look at the data: Kaplan-Meier and Nelson-Aalen curves, and the log-rank test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from ._core.data import Grouping, SurvivalData
from ._core.messages import check_alpha, choose
from .exceptions import DataError, FormulaError, LimitError, UnsupportedError
from .formula import columns
from .formula.prepare import caller_variables, prepare
from .formula.terms import parse
from .models.checks import with_near_times_tied
from .results.inference import HypothesisTest
from .results.predicting import checked_times
from .results.prediction import Prediction, limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COMPARED = 200
_VALUES = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True, repr=False)
class SurvivalCurves:
    """A step function for each group.

    Attributes
    ----------
    table : DataFrame
        One row for each group and event time, indexed by group: ``time``, ``at_risk``, ``events``,
        ``estimate``, ``se``, ``lower`` and ``upper``.
    groups : DataFrame
        For each group: ``rows``, ``events``, ``last_time``, and the ``median`` with its limits.
    which : {"survival", "cumulative_hazard"}
    alpha : float
    """

    table: pd.DataFrame
    groups: pd.DataFrame
    which: str
    alpha: float

    def at(self, times: ArrayLike) -> Prediction:
        """Read the curves at some times. Past a group's follow-up they are NaN."""
        grid, start = checked_times(times), 1.0 * (self.which == "survival")
        values, codes = (
            np.empty((4, len(self.groups), len(grid))),
            self.groups.index.get_indexer(self.table.index),
        )
        for code, last in enumerate(self.groups["last_time"]):
            steps = self.table[codes == code]
            padded = np.vstack([[start, 0, start, start], steps[list(_VALUES)]])
            values[:, code] = np.where(
                grid <= last, padded[np.searchsorted(steps["time"], grid, "right")].T, np.nan
            )
        estimate, se, lower, upper = (
            pd.DataFrame(part, self.groups.index, pd.Index(grid, name="time")) for part in values
        )
        return Prediction(estimate, se, lower, upper, self.which, None, self.alpha, True)

    def plot(self, ax: Axes | None = None, bands: bool = True) -> Figure:
        """Draw the curves with their bands, and return the figure."""
        times = np.unique(np.r_[0, self.table["time"], self.groups["last_time"]])
        times = times[np.unique(np.linspace(0, len(times) - 1, 2000).round().astype(int))]
        index = self.groups.index
        labels = [
            ", ".join(
                f"{name} = {value}" for name, value in zip(index.names, row, strict=True) if name
            )
            for row in index.to_frame().itertuples(index=False)
        ]
        return self.at(times).plot(labels, ax, bands)

    def __repr__(self) -> str:
        return self.groups.to_string()


def _read(formula: str, data: Any, pooled: bool, **reading: Any) -> tuple[SurvivalData, Grouping]:
    """Read ``Surv(...) ~ group``; the strata join the groups if ``pooled``."""
    parsed = parse(formula, [str(name) for name in columns.as_frame(data).columns])
    if parsed.frailties or parsed.random or parsed.offsets or parsed.cluster:
        raise FormulaError(
            "Write Surv(...) ~ group, with strata() at most; for clusters, fit CoxFrailty."
        )
    names = list(
        dict.fromkeys(
            [text for term in parsed.covariates for text in term] + parsed.strata * pooled
        )
    )
    terms = [f"cluster({', '.join(names)})"] * bool(names)
    terms += [f"strata({', '.join(parsed.strata)})"] * bool(parsed.strata and not pooled)
    rewritten = f"{parsed.response.text} ~ {' + '.join(terms) or 1}"
    sample = prepare(
        rewritten, data, caller_variables(None), weight_type="frequency", **reading
    ).data
    if sample.upper is not None:
        raise UnsupportedError(
            'These methods need exact times. Use ParametricFrailty with baseline="piecewise".'
        )
    return with_near_times_tied(sample), sample.cluster or Grouping.single(len(sample))


def _by_group(sample: SurvivalData, groups: Grouping) -> Iterator[tuple[Any, SurvfuncRight]]:
    order = np.argsort(groups.codes, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(groups.codes))[:-1]):
        curve = SurvfuncRight(
            sample.stop[rows],
            1.0 * sample.event[rows],
            sample.entry[rows],
            freq_weights=sample.weights[rows],
        )
        yield rows, curve


def _median(times: Any, survival: Any) -> float:
    """Take the middle of a stretch at exactly one half, as R does."""
    reached, passed = times[survival <= 0.5 + 1e-9], times[survival < 0.5 - 1e-9]
    return (
        np.nan if not len(reached) else (reached[0] + (passed if len(passed) else reached)[0]) / 2
    )


def _curves(
    which: str, formula: str, data: Any, alpha: float, scale: str, **reading: Any
) -> SurvivalCurves:
    check_alpha(alpha)
    choose("scale", scale, ("log-log", "log"))
    sample, groups = _read(formula, data, pooled=True, **reading)
    tables, summaries = [], []
    for code, (rows, curve) in enumerate(_by_group(sample, groups)):
        at_risk, events = 1.0 * curve.n_risk, curve.n_events
        with np.errstate(all="ignore"):
            # statsmodels' error is not Greenwood's once there are weights.
            if which == "survival":
                total = -np.log(
                    np.minimum.accumulate(
                        np.where(np.cumsum(events == at_risk), 0, curve.surv_prob)
                    )
                )
                variance = np.cumsum(events / (at_risk * (at_risk - events)))
            else:
                total, variance = np.cumsum(events / at_risk), np.cumsum(events / at_risk**2)
            values = limits(
                which, np.log(total), np.sqrt(variance) / total, stats.norm.isf(alpha / 2), scale
            )
        counts = {"time": curve.surv_times, "at_risk": at_risk, "events": events}
        tables.append(
            pd.DataFrame(
                counts | dict(zip(_VALUES, values, strict=True)),
                groups.labels[[code] * len(events)],
            )
        )
        edges = (
            [values[i] for i in (0, 2, 3)]
            if which == "survival"
            else [np.exp(-values[i]) for i in (0, 3, 2)]
        )
        medians = [_median(curve.surv_times, edge) for edge in edges]
        summaries.append(
            [int(sample.weights[rows].sum()), int(events.sum()), sample.stop[rows].max(), *medians]
        )
    names = ["rows", "events", "last_time", "median", "median_lower", "median_upper"]
    return SurvivalCurves(
        pd.concat(tables), pd.DataFrame(summaries, groups.labels, names), which, alpha
    )


def kaplan_meier(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    missing: str = "drop",
    weights: Any = None,
    alpha: float = 0.05,
    scale: str = "log-log",
) -> SurvivalCurves:
    """Estimate the survival curve of each group, with Greenwood's standard errors.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ group"``. Several variables are crossed; ``~ 1`` is one curve.
    data, subset, missing
        As in ``from_formula``.
    weights : str or array_like, optional
        Frequency weights.
    alpha : float
        One less the level of the pointwise limits.
    scale : {"log-log", "log"}
        The transform of survival on which the limits are symmetric. R's default is ``"log"``.

    Returns
    -------
    SurvivalCurves
    """
    return _curves(
        "survival", formula, data, alpha, scale, subset=subset, missing=missing, weights=weights
    )


def nelson_aalen(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    missing: str = "drop",
    weights: Any = None,
    alpha: float = 0.05,
    scale: str = "log-log",
) -> SurvivalCurves:
    """Estimate the cumulative hazard of each group. The arguments are those of ``kaplan_meier``.

    Returns
    -------
    SurvivalCurves
    """
    return _curves(
        "cumulative_hazard",
        formula,
        data,
        alpha,
        scale,
        subset=subset,
        missing=missing,
        weights=weights,
    )


def logrank_test(
    formula: str, data: Any, subset: Any = None, *, missing: str = "drop", weights: Any = None
) -> HypothesisTest:
    """Test that groups share one survival curve. It takes the rows to be independent.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ group"``, with ``+ strata(s)`` to compare within strata.
    data, subset, missing, weights
        As in ``kaplan_meier``.

    Returns
    -------
    HypothesisTest
    """
    sample, groups = _read(
        formula, data, pooled=False, subset=subset, missing=missing, weights=weights
    )
    if len(groups) < 2 or not sample.event.any():
        raise DataError("The log-rank test needs two or more groups, and at least one event.")
    if len(groups) > _MOST_COMPARED or sample.weights.sum() * len(groups) > 2e8:
        raise LimitError(
            f"{groups.name} has {len(groups):,} groups in {sample.weights.sum():,.0f} rows; the"
            f" log-rank test takes {_MOST_COMPARED} groups, and 2e8 rows times groups. Fit"
            " CoxFrailty instead."
        )
    rows = np.repeat(np.arange(len(sample)), sample.weights.astype(int))
    # survdiff mishandles entry times within strata, so the strata are laid end to end in time.
    distinct, ranks = np.unique([sample.entry, sample.stop], return_inverse=True)
    entry, stop = (ranks.reshape(2, -1) + len(distinct) * sample.strata.codes)[:, rows]
    try:
        statistic = survdiff(stop, 1.0 * sample.event[rows], groups.codes[rows], entry=entry)[0]
    except np.linalg.LinAlgError:
        raise DataError(
            f"Some group of {groups.name} is never at risk beside another at an event. Drop it."
        ) from None
    df = len(groups) - 1
    return HypothesisTest(
        f"Log-rank test of {groups.name}",
        float(statistic),
        float(stats.chi2.sf(statistic, df)),
        f"chi2({df})",
    )
