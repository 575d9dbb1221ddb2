"""The incidence that all the patients of a fit would have at each of its clusters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.data import Rows
from ..._core.outcomes import Outcomes
from ..._core.typing import Array
from ..curves import Curve
from .errors import StepErrors
from .frailties import Assumptions, fixed
from .markov import Markov, Query
from .steps import steps_through
from .subjects import Subjects

_PATIENTS, _FOR_SLOPES = 512, 64


def _by_stratum(
    curve: Curve, outcomes: Outcomes, rows: Rows, weights: Array, times: Array, clusters: int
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
    curve: Curve,
    outcomes: Outcomes,
    rows: Rows,
    weights: Array,
    times: Array,
    assumptions: Assumptions,
) -> list[Array]:
    """Give the incidence by cluster, time and state.

    With errors, also its variance, and the variance of its excess over the clusters' mean.
    """
    query, parameters = Query(0, -1.0, times), len(assumptions.cov)
    logs = np.log(assumptions.laws.typical)
    count, clusters = len(logs), [fixed(own, parameters) for own in logs]
    values, own, own_excess = np.zeros((3, count, len(times) * len(outcomes.states)))
    shared, shifts = 0.0, 0.0
    for markov, patients in _by_stratum(curve, outcomes, rows, weights, times, count):
        values += [markov.values(query, patients + cluster) for cluster in clusters]
        if not assumptions.errors:
            continue
        errors, few = (
            StepErrors(assumptions.uncertainty, markov.grids[0]),
            patients.reduced(_FOR_SLOPES),
        )
        every = fixed(logs, parameters, np.full(count, 1 / count)).reduced(_FOR_SLOPES)
        mean_slots = sum(
            weight * markov.slopes(query, few + fixed(log_frailty, parameters)).slots
            for log_frailty, weight in zip(every.log_risk, every.weights, strict=True)
        )
        found = []
        for j, cluster in enumerate(clusters):
            slopes = markov.slopes(query, few + cluster)
            found.append((errors.coordinates(slopes, assumptions.coordinates[:, j]), slopes.shifts))
            own[j] += errors.own_variance(slopes.slots)
            own_excess[j] += errors.own_variance(slopes.slots - mean_slots)
        shared = shared + np.stack([part for part, _ in found], axis=1)
        shifts = shifts + np.array([part for _, part in found])
    out = [values]
    if assumptions.errors:
        # Given the parameters, the clusters' frailties are independent.
        unsure = np.sum(shifts * (assumptions.covariances(np.arange(count)) @ shifts), axis=1)
        of_excess = unsure * (1 - 2 / count) + unsure.sum(axis=0) / count**2
        form, centred = (
            assumptions.uncertainty.form,
            shared - np.mean(shared, axis=1, keepdims=True),
        )
        out += [form(np.asarray(shared)) + own + unsure, form(centred) + own_excess + of_excess]
    return [np.maximum(part, 0).reshape(count, len(times), -1) for part in out]
