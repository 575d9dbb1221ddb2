"""Score tests at a fitted Cox model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.numerics import sum_by
from .._core.typing import Array
from .covariance import invert_information
from .cox import CoxPoint
from .estimate import Expansion
from .risk_sets import Coverage


def time_trend_scores(expansion: Expansion, trend: Array) -> tuple[Array, Array]:
    """Give the score, and its variance, for letting each coefficient vary with ``trend`` by jump.

    The variance allows for everything estimated: coefficients, jumps and frailty parameters.
    """
    point, quadratic, active = expansion.point, expansion.quadratic, expansion.active
    assert isinstance(point, CoxPoint) and quadratic.sensitivity is not None
    likelihood, integral = point.likelihood, point.integral
    exog, k = likelihood.span_exog, len(likelihood.span_exog)
    trend = trend - np.average(trend, weights=likelihood.jump_weights)

    def products(by_jump: Array) -> Array:
        pull = point.risk * integral.slope[likelihood.cell]
        return -(exog * likelihood.coverage.over_spans(point.jumps * by_jump, pull)) @ exog.T

    slopes = np.array([point.to_cells(trend, column) for column in exog])
    spread = integral.spread(slopes)
    score = likelihood.exog @ likelihood.event_shares.to_rows(trend) + slopes @ integral.slope
    with_jumps = np.array(
        [
            -trend * point.to_jumps(integral.slope, column) - point.to_jumps(row)
            for column, row in zip(exog, spread, strict=True)
        ]
    )
    own = products(trend**2) - spread @ slopes.T
    own -= np.array([point.solve(row)[0] for row in with_jumps]) @ with_jumps.T
    cross = np.zeros((len(active), k))
    cross[:k] = products(trend) - point._coefficient_slopes() @ spread.T
    cross[k : k + len(integral.cross)] = -integral.cross @ slopes.T
    cross = (cross - quadratic.sensitivity @ with_jumps.T)[active]
    information = quadratic.information[np.ix_(active, active)]
    return score, own - cross.T @ invert_information(information) @ cross


def homogeneity_score(point: CoxPoint, information: Array, cluster: Array) -> tuple[float, float]:
    """Give Commenges and Andersen's statistic and its variance, at a Breslow fit without frailty.

    The variance sums over clusters at every event time. Between two changes in a cluster its terms
    are polynomials in quantities of the time alone, so they are summed over those stretches
    instead.
    """
    likelihood = point.likelihood
    times, rows, coverage = likelihood.times, likelihood.spans.row, likelihood.coverage
    risk, event, group = point.risk, 1.0 * likelihood.data.event[rows], cluster[rows]
    cumulative, events = np.r_[0, np.cumsum(point.jumps)], times.events

    # From a change on, a cluster's residual is level - risk * cumulative.
    at, owner = np.r_[coverage.first, coverage.last], np.r_[group, group]
    risk_change = np.r_[risk, -risk]
    changes = np.vstack(
        [
            risk_change * cumulative[at] + np.r_[0 * event, event],
            risk_change,
            risk_change * np.tile(likelihood.span_exog, 2),
        ]
    )
    order = np.lexsort((at, owner))
    at, owner = at[order], owner[order]
    totals = np.cumsum(changes[:, order], axis=1)
    first = np.searchsorted(owner, owner)
    level, at_risk, *exog = totals - np.where(first > 0, totals[:, first - 1], 0)
    ends: Any = np.where(np.r_[np.diff(owner) == 0, False], np.r_[at[1:], 0], at)
    over_stretches = Coverage(times, at, ends).over_risk_sets

    total_risk = events / point.jumps
    lag, squares = cumulative[:-1] + 1 / total_risk, over_stretches(at_risk**2)
    mean = (over_stretches(at_risk * level) - lag * squares) / total_risk
    cubes = over_stretches(at_risk**3)
    second = (
        over_stretches(at_risk * level**2)
        - 2 * lag * over_stretches(at_risk**2 * level)
        + lag**2 * cubes
    ) / total_risk
    drift = np.array(
        [
            2
            * point.jumps
            @ (
                over_stretches(level * x)
                - lag * over_stretches(at_risk * x)
                - mean * over_stretches(x)
            )
            for x in exog
        ]
    )
    match, triple = squares / total_risk**2, cubes / total_risk**3
    residuals = sum_by(group, event - point.span_exposure, group.max() + 1)
    # Two events tied in time add the chance that they fall in one cluster.
    ties = 2 * events * (events - 1) @ (match - 2 * triple + match**2)
    variance = (
        4 * events @ (second - mean**2) + ties - drift @ invert_information(information) @ drift
    )
    return float(residuals @ residuals - events @ (1 - match)), float(variance)
