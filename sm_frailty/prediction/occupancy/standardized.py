"""The incidence that all the patients of a fit would have at each of its clusters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.data import Rows
from ..._core.outcomes import Outcomes
from ..._core.typing import Array
from ..baseline_curves import BaselineCurve
from .derivatives import StepDeltaMethod
from .frailties import ClusterFrailties, fixed_frailties
from .markov import Markov, Query
from .steps import steps_through
from .subjects import Subjects

_PATIENTS, _FOR_DERIVATIVES = 512, 64


def _by_stratum(
    curve: BaselineCurve,
    outcomes: Outcomes,
    rows: Rows,
    weights: Array,
    times: Array,
    clusters: int,
) -> Iterator[tuple[Markov, Subjects]]:
    """Give each stratum's steps and a few patients who stand for all. The rows are stacked."""
    width, linear = len(outcomes), curve.linear(rows)
    log_risk, loading = (
        linear.value.reshape(-1, width),
        linear.loading.T.reshape(len(weights), width, -1),
    )
    strata = rows.stratum.reshape(-1, width)
    order = np.argsort(strata[:, 0], kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(strata[order, 0])) + 1):
        patients = Subjects(log_risk[own], loading[own], weights[own] / weights.sum())
        yield (
            Markov(outcomes, steps_through(curve, strata[own[0]], times, clusters)),
            patients.reduced(_PATIENTS),
        )


def standardize(
    curve: BaselineCurve,
    outcomes: Outcomes,
    rows: Rows,
    weights: Array,
    times: Array,
    by_cluster: ClusterFrailties,
) -> list[Array]:
    """Give the incidence by cluster, time and state.

    With standard step_delta, also its variance, and the variance of its excess over the clusters' mean.
    """
    query, parameters = Query(0, -1.0, times), len(by_cluster.cov)
    logs = np.log(by_cluster.frailties.typical)
    count, clusters = len(logs), [fixed_frailties(own, parameters) for own in logs]
    values, own, own_excess = np.zeros((3, count, len(times) * len(outcomes.states)))
    shared, shifts = 0.0, 0.0
    for markov, patients in _by_stratum(curve, outcomes, rows, weights, times, count):
        values += [markov.values(query, patients + cluster) for cluster in clusters]
        if not by_cluster.with_se:
            continue
        step_delta, few = (
            StepDeltaMethod(by_cluster.delta_method, markov.grids[0]),
            patients.reduced(_FOR_DERIVATIVES),
        )
        every = fixed_frailties(logs, parameters, np.full(count, 1 / count)).reduced(
            _FOR_DERIVATIVES
        )
        mean_slots = sum(
            weight * markov.derivatives(query, few + fixed_frailties(log_frailty, parameters)).slots
            for log_frailty, weight in zip(every.log_risk, every.weights, strict=True)
        )
        found = []
        for j, cluster in enumerate(clusters):
            derivatives = markov.derivatives(query, few + cluster)
            found.append(
                (
                    step_delta.coordinates(derivatives, by_cluster.coordinates[:, j]),
                    derivatives.shifts,
                )
            )
            own[j] += step_delta.own_variance(derivatives.slots)
            own_excess[j] += step_delta.own_variance(derivatives.slots - mean_slots)
        shared = shared + np.stack([part for part, _ in found], axis=1)
        shifts = shifts + np.array([part for _, part in found])
    out = [values]
    if by_cluster.with_se:
        # Given the parameters, the clusters' frailties are independent.
        from_frailty = np.sum(shifts * (by_cluster.covariances(np.arange(count)) @ shifts), axis=1)
        of_excess = from_frailty * (1 - 2 / count) + from_frailty.sum(axis=0) / count**2
        variance_of, centred = (
            by_cluster.delta_method.variance_of,
            shared - np.mean(shared, axis=1, keepdims=True),
        )
        out += [
            variance_of(np.asarray(shared)) + own + from_frailty,
            variance_of(centred) + own_excess + of_excess,
        ]
    return [np.maximum(part, 0).reshape(count, len(times), -1) for part in out]
