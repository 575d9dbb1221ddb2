"""The Kaplan-Meier and Nelson-Aalen estimators."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.messages import check_alpha, choose
from .._core.typing import Array
from ..prediction.intervals import hazard_interval
from ..prediction.risk_table import RiskTable
from .curves import VALUE_COLUMNS, SurvivalCurves
from .reading import needs_robust_variance, read_groups

_GROUP_COLUMNS = ["rows", "events", "last_time", "median", "median_lower", "median_upper"]
# A curve this near to one half is taken to equal it.
_ROUNDING = 1e-9


def kaplan_meier(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    missing: str = "drop",
    weights: Any = None,
    weight_type: str = "case",
    alpha: float = 0.05,
    scale: str = "log-log",
) -> SurvivalCurves:
    """Estimate the survival curve of each group by the Kaplan-Meier method.

    With d events among n at risk at each event time, S(t) is the product of ``1 - d / n`` over the
    event times up to t. The standard errors are Greenwood's, or robust: see ``weight_type``.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ group"``, or ``Surv(start, stop, status)`` for delayed entry. Each
        combination of the variables on the right has a curve; ``~ 1`` gives a single curve.
    data : DataFrame or mapping
        The table that holds the variables.
    subset : str or array_like, optional
        The rows to use, such as ``"age > 60"``.
    missing : {"drop", "raise", "none"}
        What to do with rows that have missing values, as in the models.
    weights : str or array_like, optional
        A weight for each row, or the name of their column.
    weight_type : {"case", "frequency", "sampling"}
        A frequency weight counts identical rows. A sampling weight is an inverse probability, of
        selection or of treatment, and gives robust (infinitesimal jackknife) standard errors. As
        in R, case weights are frequencies if all are whole numbers, and otherwise sampling weights.
    alpha : float
        Significance level; 0.05 gives pointwise 95% confidence intervals.
    scale : {"log-log", "log"}
        The transformation of S(t) on which the intervals are symmetric. R's default is ``"log"``.

    Returns
    -------
    SurvivalCurves
        Print it for the medians; ``at`` evaluates the curves, and ``plot`` draws them.

    Notes
    -----
    Robust standard errors treat the weights as known, and each row as an independent subject.

    References
    ----------
    Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations.
    Journal of the American Statistical Association 53, 457-481.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> lung = sf.datasets.load("lung")
    >>> sf.kaplan_meier("Surv(time, status) ~ sex", lung)
         rows  events  last_time  median  median_lower  median_upper
    sex
    1     138     112     1022.0   270.0         210.0         306.0
    2      90      53      965.0   426.0         345.0         524.0

    One-year survival, had the men been sampled with probability 0.4 and the women with 0.8:

    >>> lung["w"] = 1 / lung["sex"].map({1: 0.4, 2: 0.8})
    >>> curve = sf.kaplan_meier("Surv(time, status) ~ 1", lung, weights="w", weight_type="sampling")
    >>> curve.at([365]).summary_frame().round(3)
       time  predicted     se  lower  upper
      365.0      0.381  0.036   0.31  0.452
    """
    options = {"subset": subset, "missing": missing, "weights": weights, "weight_type": weight_type}
    return _estimate_curves("survival", formula, data, alpha, scale, options)


def nelson_aalen(
    formula: str,
    data: Any,
    subset: Any = None,
    *,
    missing: str = "drop",
    weights: Any = None,
    weight_type: str = "case",
    alpha: float = 0.05,
    scale: str = "log-log",
) -> SurvivalCurves:
    """Estimate the cumulative hazard of each group by the Nelson-Aalen method.

    With d events among n at risk at each event time, H(t) is the sum of ``d / n`` over the event
    times up to t. Its variance is the sum of ``d / n**2``, or robust: see ``weight_type``.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ group"``, or ``Surv(start, stop, status)`` for delayed entry. Each
        combination of the variables on the right has a curve; ``~ 1`` gives a single curve.
    data : DataFrame or mapping
        The table that holds the variables.
    subset : str or array_like, optional
        The rows to use, such as ``"age > 60"``.
    missing : {"drop", "raise", "none"}
        What to do with rows that have missing values, as in the models.
    weights : str or array_like, optional
        A weight for each row, or the name of their column.
    weight_type : {"case", "frequency", "sampling"}
        As in ``kaplan_meier``: sampling weights, and case weights that are not all whole numbers,
        give robust standard errors, which treat each row as an independent subject.
    alpha : float
        Significance level; 0.05 gives pointwise 95% confidence intervals.
    scale : {"log-log", "log"}
        The transformation of survival on which the intervals are symmetric: ``"log-log"`` is
        log H(t), and ``"log"`` is H(t) itself.

    Returns
    -------
    SurvivalCurves
        Its medians are those of the survival curve exp(-H(t)).

    References
    ----------
    Aalen, O. (1978). Nonparametric inference for a family of counting processes. Annals of
    Statistics 6, 701-726.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> curves = sf.nelson_aalen("Surv(time, status) ~ sex", sf.datasets.load("lung"))
    >>> curves.at([365]).summary_frame().round(3)
          time  predicted     se  lower  upper
    sex
    1    365.0      1.080  0.128  0.857  1.362
    2    365.0      0.635  0.112  0.449  0.897
    """
    options = {"subset": subset, "missing": missing, "weights": weights, "weight_type": weight_type}
    return _estimate_curves("cumulative_hazard", formula, data, alpha, scale, options)


def _estimate_curves(
    which: str, formula: str, data: Any, alpha: float, scale: str, options: dict[str, Any]
) -> SurvivalCurves:
    check_alpha(alpha)
    choose("scale", scale, ("log-log", "log"))
    sample, groups = read_groups(formula, data, strata_are_groups=True, **options)
    robust, z = needs_robust_variance(sample), stats.norm.isf(alpha / 2)
    entry, order = sample.entry, np.argsort(groups.codes, kind="stable")
    rows_by_group = np.split(order, np.cumsum(np.bincount(groups.codes))[:-1])

    tables, summaries = [], []
    for group, rows in enumerate(rows_by_group):
        weights, stop = sample.weights[rows], sample.stop[rows]
        risk = RiskTable.from_rows(entry[rows], stop, sample.event[rows])
        steps = _estimate_steps(which, risk, weights, robust, z, scale)
        tables.append(pd.DataFrame(steps, groups.labels[[group] * len(risk.times)]))
        events = steps["events"].sum()
        counts = (len(rows), events) if robust else (int(weights.sum()), int(events))
        summaries.append([*counts, stop.max(), *_median_with_interval(which, steps)])
    summary = pd.DataFrame(summaries, groups.labels, _GROUP_COLUMNS)
    return SurvivalCurves(pd.concat(tables), summary, which, alpha)


def _estimate_steps(
    which: str, risk: RiskTable, weights: Array, robust: bool, z: float, scale: str
) -> dict[str, Array]:
    """Compute the columns of one group's table.

    Both estimators are handled as a cumulative hazard H, which for Kaplan-Meier is -log S. The
    variance of H is the sum of d / (n r), where r is n for Nelson-Aalen and n - d for Kaplan-Meier.
    """
    events, surviving = risk.sum_failing(weights), risk.sum_surviving(weights)
    at_risk = events + surviving
    # Once everyone at risk has failed, -log S is infinite and has no confidence interval.
    with np.errstate(all="ignore"):
        if which == "survival":
            cumulative, divisor = risk.kaplan_meier(weights), surviving
        else:
            cumulative, divisor = risk.nelson_aalen(weights), at_risk
        variance = np.cumsum(events / (at_risk * divisor))
        if robust:
            variance = _jackknife_variance(risk, weights, divisor, variance)
        se_of_log = np.sqrt(variance) / cumulative
        values = hazard_interval(which, np.log(cumulative), se_of_log, z, scale)
    counts = {"time": risk.times, "at_risk": at_risk, "events": events}
    return counts | dict(zip(VALUE_COLUMNS, values, strict=True))


def _jackknife_variance(risk: RiskTable, weights: Array, divisor: Array, drift: Array) -> Array:
    """Compute the infinitesimal jackknife variance of H at each of the m event times.

    It is the sum over rows of (w_i dH(t)/dw_i)^2. With r the ``divisor`` and C the ``drift``,
    which is the running sum of d / (n r), both of shape (m,),

        dH(t)/dw_i = [row i has failed by t] / r(stop_i) - (C(min(t, stop_i)) - C(entry_i)).

    That is constant once a row has left, and C(entry_i) - C(t) while it is at risk, so running sums
    give the variance without an array of rows by times.
    """
    padded = np.r_[0.0, drift]
    at_entry, at_exit = padded[risk.first], padded[risk.end]
    own_event = np.where(risk.event, np.r_[0.0, 1 / divisor][risk.end], 0.0)
    # Infinite values belong to times after the curve has reached zero; keep them out of the sums.
    at_entry = np.where(np.isfinite(at_entry), at_entry, 0.0)
    final_influence = weights * (own_event - (at_exit - at_entry))
    departed = risk.sum_departed(np.where(np.isfinite(final_influence), final_influence**2, 0.0))

    # The sum of w^2 (C(t) - C(entry))^2 over those still at risk, with the square expanded.
    squares = weights**2
    remaining = (
        drift**2 * risk.sum_surviving(squares)
        - 2 * drift * risk.sum_surviving(squares * at_entry)
        + risk.sum_surviving(squares * at_entry**2)
    )
    return np.where(np.isfinite(drift), departed + np.maximum(remaining, 0.0), np.inf)


def _median_with_interval(which: str, steps: dict[str, Array]) -> list[float]:
    """Find where the survival curve and the two edges of its band fall to one half."""
    if which == "survival":
        curves = [steps[name] for name in ("estimate", "lower", "upper")]
    else:
        curves = [np.exp(-steps[name]) for name in ("estimate", "upper", "lower")]
    return [_median(steps["time"], survival) for survival in curves]


def _median(times: Array, survival: Array) -> float:
    """Find when a curve falls to one half; if it stays there a while, the midpoint, as R does."""
    reached, passed = times[survival <= 0.5 + _ROUNDING], times[survival < 0.5 - _ROUNDING]
    if not len(reached):
        return np.nan
    return (reached[0] + passed[0]) / 2 if len(passed) else reached[0]
