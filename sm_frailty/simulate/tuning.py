"""Choosing the parameters of a multi-state simulation from what its data should look like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.messages import choose, listing, show, warn
from .._core.typing import Array
from ..baselines.base import Baseline
from ..exceptions import ConvergenceWarning
from ..multistate._long import Stays
from ..multistate.graph import StateGraph
from ._cohort import Arrivals, Block, Cohort, split_censoring, wait
from ._design import draw_censoring
from ._outcomes import Hazard
from ._search import search, summarise

# The largest log ratio to a target that counts as reaching it.
_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Tuning:
    """What ``tune_multi_state`` found.

    Attributes
    ----------
    settings : dict
        Arguments for ``multi_state``, complete but for the clusters' number and size and the seed.
    achieved : DataFrame
        By transition, each target beside its value in histories drawn anew after the search, and
        the number of ``events`` behind those values.
    converged : bool
        Whether the search came within 2% of every target on its own sample.
    """

    settings: dict[str, Any]
    achieved: pd.DataFrame
    converged: bool


def tune_multi_state(
    graph: StateGraph,
    probabilities: Sequence[float],
    medians: Sequence[float],
    *,
    baseline: str | Baseline | Sequence[str | Baseline] = "weibull",
    coefficients: Mapping[str, Any] | None = None,
    covariates: Mapping[str, Any] | None = None,
    frailty: Any = 1.0,
    transition_frailty: Any = 1.0,
    dependence: float = 0.0,
    clock: str = "forward",
    initial: Mapping[Any, float] | None = None,
    accrual: float = 0.0,
    follow_up: float = np.inf,
    censoring: Any = "tune",
    n_subjects: int = 100_000,
    seed: int | np.random.Generator | None = None,
) -> Tuning:
    """Find baseline parameters and dropout rates that give target probabilities and medians.

    The states are taken in turn. For each, the sum of squared log ratios to the targets is
    minimised on one fixed set of random numbers. The targets describe the population of clusters.

    Parameters
    ----------
    graph : StateGraph
        The states and transitions, without cycles.
    probabilities : sequence of float
        For each transition, the share of the stays in its state that are seen to end with it.
        What the ways out of a state leave over is the share censored there.
    medians : sequence of float
        For each transition, the median length of those stays, measured from entry to the state.
    baseline : str, Baseline or list
        The form of each baseline hazard. All of its parameters are searched.
    coefficients, covariates, frailty, transition_frailty, dependence, clock, initial
        As in ``multi_state``. They are held fixed.
    accrual, follow_up : float
        As in ``multi_state``. They are held fixed.
    censoring : "tune", None, distribution or mapping
        By default an exponential dropout is searched for each state whose probabilities sum to
        less than one. Anything else is held fixed, and means what it does in ``multi_state``.
    n_subjects : int
        The size of the sample in each state. The error falls with its square root.
    seed : int or numpy.random.Generator, optional
        The generator, or a seed for one.

    Returns
    -------
    Tuning
        Use it as ``multi_state(n_clusters=40, cluster_size=75, **tuning.settings)``.

    Warns
    -----
    ConvergenceWarning
        If some target was missed by more than 2%.

    References
    ----------
    Rotolo, F. (2013). Doctoral thesis, section 4.2: Tuning simulation parameters.
    """
    if not isinstance(n_subjects, Integral) or n_subjects < 1000:
        raise ValueError(f"n_subjects must be a whole number, 1000 or more, not {n_subjects}.")
    rng = np.random.default_rng(seed)
    model: dict[str, Any] = {
        "coefficients": coefficients,
        "covariates": covariates,
        "frailty": frailty,
        "transition_frailty": transition_frailty,
        "dependence": dependence,
        "clock": clock,
        "initial": initial,
    }
    # A cluster for each subject gives the same population as large clusters, with less noise.
    cohort = Cohort(graph, np.arange(n_subjects), rng, **model)
    forms = cohort.outcomes.forms(baseline)
    shares, times = _targets(cohort, probabilities, medians)
    tunes_dropout = isinstance(censoring, str) and bool(choose("censoring", censoring, ["tune"]))
    overall, by_state = split_censoring(None if tunes_dropout else censoring, graph)
    end = draw_censoring(n_subjects, accrual, follow_up, wait(overall, n_subjects, rng), rng)
    params, missed = {}, []

    def settle(block: Block) -> tuple[list[Hazard], Any]:
        exits, label = block.exits, graph.states[block.state]
        if not len(block.arrivals.subject):
            raise ValueError(
                f"No subject reaches {show(label)}, so its transitions cannot be tuned. Raise the "
                "probability of entering it, or give it a share of initial."
            )
        # Those who arrive are repeated, so that a rare state is tuned on a full sample too.
        sample = Arrivals(*(np.resize(part, n_subjects) for part in block.arrivals))
        limit = np.minimum(
            end[sample.subject] - sample.time, wait(by_state.get(block.state), n_subjects, rng)
        )
        censors = tunes_dropout and shares[exits].sum() < 1 - 1e-9
        hazards, rate, miss = search(
            Block(cohort, block.state, sample, rng),
            [forms[q] for q in exits],
            shares[exits],
            times[exits],
            limit,
            rng.exponential(size=n_subjects) if censors else None,
        )
        params.update({q: hazard.params for q, hazard in zip(exits, hazards, strict=True)})
        if rate is not None:
            by_state[block.state] = stats.expon(scale=1 / rate)
        if not miss <= _TOLERANCE:
            missed.append(label)
        return hazards, by_state.get(block.state)

    achieved = _report(graph, cohort.follow(end, settle, rng), shares, times)
    if missed:
        warn(
            f"The targets for leaving {listing(missed)} were not all reached; see .achieved. They "
            "may be impossible with this follow-up, or need a baseline with more parameters.",
            ConvergenceWarning,
        )
    if tunes_dropout:
        censoring = {graph.states[k]: dropout for k, dropout in by_state.items()}
    settings = {
        "graph": graph,
        "baseline": baseline,
        "baseline_params": [params[q] for q in range(len(forms))],
        "censoring": censoring,
        "accrual": accrual,
        "follow_up": follow_up,
    }
    return Tuning(settings | model, achieved, not missed)


def _targets(cohort: Cohort, probabilities: Any, medians: Any) -> tuple[Array, Array]:
    graph, found = cohort.graph, []
    for name, given in (("probabilities", probabilities), ("medians", medians)):
        values = np.array(cohort.outcomes.each(given, name))
        if values.dtype.kind not in "iuf" or not np.all(np.isfinite(values) & (values > 0)):
            raise ValueError(f"{name} must list a positive number for each transition: {given}.")
        found.append(values.astype(float))
    totals = np.bincount(graph._ends()[0], found[0])
    for k in np.flatnonzero(totals > 1 + 1e-9):
        raise ValueError(
            f"The probabilities of leaving {show(graph.states[k])} sum to {totals[k]:g}, which is "
            "more than one."
        )
    return found[0], found[1]


def _report(graph: StateGraph, stays: Sequence[Stays], shares: Array, times: Array) -> pd.DataFrame:
    events, entries, medians = np.zeros((3, len(shares)))
    for state, who, start, stop, taken in stays:
        exits = np.flatnonzero(graph._ends()[0] == state)
        events[exits], medians[exits] = summarise(stop - start, taken, exits)
        entries[exits] = len(who)
    index = pd.RangeIndex(1, len(shares) + 1, name="trans")
    return pd.DataFrame(list(graph.transitions), index, ["from", "to"]).assign(
        target_probability=shares,
        probability=events / entries,
        target_median=times,
        median=medians,
        events=events.astype(int),
    )
