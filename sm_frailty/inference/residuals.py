"""Martingale, deviance, Cox-Snell and Schoenfeld residuals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._core.data import SurvivalData
from .._core.messages import choose
from .._core.typing import Array
from ..estimation.risk_sets import Coverage, EventShares, JumpTimes
from ..exceptions import UnsupportedError
from ..prediction.covariate_curves import expected_events
from ..prediction.fitted_model import FittedModel

_RESIDUALS = ("martingale", "deviance", "cox_snell", "schoenfeld", "scaled_schoenfeld")


def exact_rows(fitted: FittedModel, purpose: str) -> SurvivalData:
    """Give the rows of the fit, for a purpose that cannot take interval-censored times."""
    data = fitted.rows()
    if data.upper is not None:
        raise UnsupportedError(
            f"{purpose} needs exact event times. Use the conditional martingale residuals: "
            "residuals()."
        )
    return data


def linear_predictor(fitted: FittedModel) -> pd.Series:
    """Give x'b + offset for the rows of the fit."""
    data = fitted.rows()
    return pd.Series(fitted.curve.linear(data.rows, centred=False).value, data.index, name="linear")


@np.errstate(all="ignore")
def residuals(fitted: FittedModel, which: str, kind: str) -> Any:
    """Give residuals by row, or Schoenfeld's by event and covariate.

    For a row with the event indicator d and E expected events, the Cox-Snell residual is E, the
    martingale residual M = d - E, and the deviance residual sign(M) sqrt(-2 (M + d log E)). See
    Therneau and Grambsch (2000), Modeling Survival Data, chapter 4.
    """
    if kind == "marginal" and fitted.has_several_outcomes and fitted.has_frailty:
        raise UnsupportedError('With several outcomes, residuals need kind="conditional".')
    choose("which", which, _RESIDUALS)
    choose("kind", kind, ("conditional", "marginal"))
    data = fitted.rows()
    if which.endswith("schoenfeld"):
        if kind == "marginal":
            raise UnsupportedError('Schoenfeld residuals are conditional. Use kind="conditional".')
        values = _schoenfeld(fitted) if which == "schoenfeld" else _scaled_schoenfeld(fitted)
        return pd.DataFrame(values, data.index[data.event], fitted.spec.fe_names)
    if kind == "marginal" and fitted.has_frailty:
        expected = _marginal_expected_events(fitted)
    else:
        expected = _conditional_expected_events(fitted)
    values = expected if which == "cox_snell" else data.failed - expected
    if which == "deviance":
        squared = -2 * (values + special.xlogy(data.failed, expected))
        values = np.sign(values) * np.sqrt(np.maximum(squared, 0))
    return pd.Series(values, data.index, name=which)


def _row_frailties(fitted: FittedModel, data: SurvivalData) -> Array:
    if not fitted.has_frailty:
        return np.ones(len(data))
    posterior = fitted.frailties.for_rows([g.codes for g in data.groups], data.slopes, typical=True)
    values = fitted.estimate.frailty_values
    _, mean = posterior.evaluate(np.arange(len(data)), np.zeros(len(data)), values)
    # A stable frailty has an infinite mean only in a cluster that was never at risk.
    return np.where(np.isinf(mean), 1, mean)


def _marginal_expected_events(fitted: FittedModel) -> Array:
    """Give the fall in the population's log survival across each row."""
    data, values = exact_rows(fitted, 'kind="marginal"'), fitted.estimate.frailty_values
    population = fitted.frailties.for_rows([np.full(len(data), -1)] * len(data.groups), data.slopes)
    until_entry = replace(data, start=None, stop=data.entry, event=np.zeros(len(data), bool))
    before, during = expected_events(fitted.curve, until_entry), expected_events(fitted.curve, data)
    at_entry, _ = population.evaluate(np.arange(len(data)), before, values)
    at_exit, _ = population.evaluate(np.arange(len(data)), before + during, values)
    return at_entry - at_exit


def _conditional_expected_events(fitted: FittedModel) -> Array:
    data = fitted.rows()
    expected = _row_frailties(fitted, data) * expected_events(fitted.curve, data)
    if data.upper is not None:
        # Add the mean exposure inside the interval, given a failure there.
        point = fitted.delta_method.local_likelihood.point
        cells = slice(len(point.likelihood.events), None)
        score = point.integral.slope[cells] * point.exposure[cells]
        expected[data.interval_censored] += 1 - score / data.weights[data.interval_censored]
    return expected


def _schoenfeld(fitted: FittedModel) -> Array:
    """Give each event's covariates less their mean over its risk set: (events, covariates)."""
    data = exact_rows(fitted, "A Schoenfeld residual")
    times = fitted.estimate.jump_times or JumpTimes.of(data, efron=True)
    coverage = Coverage.of(times, data.strata.codes, data.entry, data.stop, data.event)
    risk = (
        data.weights * _row_frailties(fitted, data) * np.exp(fitted.curve.linear(data.rows).value)
    )
    exog, total = data.exog - data.exog.mean(axis=0), coverage.over_risk_sets(risk)
    time = EventShares(times, data).time[data.event]
    means = [times.mean_by_time(coverage.over_risk_sets(risk * x) / total)[time] for x in exog.T]
    return exog[data.event] - np.reshape(means, (exog.shape[1], len(time))).T


def _scaled_schoenfeld(fitted: FittedModel) -> Array:
    """Give b + D r V, for D events, their residuals r, and V the inverse of the information.

    The coefficients' covariance is that inverse only in the ordinary Cox model. Elsewhere the
    residuals' own sums of products stand in for the information.
    """
    data, values, k = fitted.rows(), _schoenfeld(fitted), len(fitted.spec.fe_names)
    weights = data.weights[data.event]
    if fitted.spec.components or fitted.estimate.robust or not fitted.is_cox:
        inverse_information = np.linalg.inv((values.T * weights) @ values)
    else:
        inverse_information = fitted.cov[:k, :k]
    return fitted.params[:k] + weights.sum() * values @ inverse_information
