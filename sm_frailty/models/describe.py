"""What a model records of itself: unique names, counts, digests and the problems of a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.data import SurvivalData
from .._core.messages import listing, show
from .._core.typing import Array
from .._specification import Counts
from ..estimation.assembly import AssembledModel
from ..estimation.estimate import Estimate, Fitter
from ..exceptions import ConvergenceWarning, InfiniteEstimateWarning
from ..formula.design import Design
from ..formula.prepare import Prepared


def _digests(data: SurvivalData, cause: Array) -> tuple[str, str]:
    """Identify the outcomes, and how the strata divide them, whatever the order of the rows."""
    columns = (data.entry, data.stop, data.stop if data.upper is None else data.upper, data.weights)
    hashes = cause.astype(np.uint64)
    for column in columns:
        hashes = pd.util.hash_array(hashes + (column + 0.0).view(np.uint64))
    by_stratum = np.zeros(len(data.strata), dtype=np.uint64)
    np.add.at(by_stratum, data.strata.codes, hashes)
    return f"{hashes.sum():x}", f"{pd.util.hash_array(by_stratum).sum():x}"


def unique_names(taken: Sequence[str], names: Sequence[str], prefix: str) -> list[str]:
    """Let a covariate called theta keep its name; the parameter becomes frailty.theta."""
    out: list[str] = []
    seen = set(taken)
    for name in names:
        while name in seen:
            name = f"{prefix}.{name}"
        out.append(name)
        seen.add(name)
    return out


def digests(prepared: Prepared, data: SurvivalData) -> tuple[str, str]:
    """Identify the outcomes as they were given, and the risk sets of the rows to fit."""
    kind = prepared.cause
    if "trans" in prepared.roles:
        labels = prepared.roles["trans"].to_numpy(str).astype(object)
        kind = kind.astype(np.uint64) + pd.util.hash_array(labels)
    return _digests(prepared.data, kind)[0], _digests(data, data.event)[1]


def counts(prepared: Prepared, data: SurvivalData) -> Counts:
    """Count the rows as they were given, and the groups and strata of the rows to fit."""
    given = prepared.data
    return Counts(
        rows=len(given),
        observations=int(given.copies.sum()),
        events=int(given.copies @ given.failed),
        dropped=prepared.dropped,
        groups={groups.name: len(groups) for groups in data.groups},
        strata=len(data.strata),
        clusters=None if given.cluster is None else len(given.cluster),
    )


def baseline_names(fitter: Fitter) -> list[str]:
    """Name the parameters of each stratum's baseline."""
    strata = fitter.data.strata
    labels = [", ".join(map(str, x)) if isinstance(x, tuple) else x for x in strata.labels]
    return [
        f"{name}[{label}]" if strata.name else name
        for label, baseline in zip(labels, fitter.coordinates.baselines, strict=False)
        for name in baseline.param_names
    ]


def _levels_without_events(model: AssembledModel) -> list[str]:
    """Name the levels of main effects in which nobody fails, by outcome if there are several."""
    data, spec = model.rows(), model.spec
    outcomes = spec.options.outcomes
    if outcomes is None:
        columns = np.arange(data.exog.shape[1]) if spec.left_out is None else spec.left_out.kept
        return _levels_not_among(spec.design, data.exog[data.failed], columns)
    found = []
    for k, label in enumerate(outcomes.labels):
        own = outcomes.acts_on[:, k] & (outcomes.source >= 0)
        failing = data.exog[data.failed & (data.outcome == k)]
        levels = _levels_not_among(spec.design, failing[:, own], outcomes.source[own])
        found += [f"{level} ({outcomes.name} {label})" for level in levels]
    return found


def _levels_not_among(design: Design, exog: Array, columns: Array) -> list[str]:
    """Name the levels that no row has. ``exog`` holds these ``columns`` of the design."""
    found, first = [], 0
    for block in design.blocks:
        own = (columns >= first) & (columns < first + len(block.names))
        first += len(block.names)
        coding = block.codings[0]
        if len(block.codings) > 1 or coding.contrasts is None or own.sum() < len(block.names):
            continue
        seen = set(map(tuple, np.unique(exog[:, own], axis=0)))
        codes = zip(coding.levels or [], map(tuple, coding.contrasts), strict=True)
        found += [f"{coding.text} = {show(level)}" for level, code in codes if code not in seen]
    return found


def problems(model: AssembledModel, estimate: Estimate) -> list[tuple[str, type[Warning]]]:
    """Say what went wrong, for both the warnings and the summary."""
    found: list[tuple[str, type[Warning]]] = []
    drifting = [
        name for name, flag in zip(model.spec.names, estimate.drifting, strict=True) if flag
    ]
    if drifting or not estimate.converged:
        empty = _levels_without_events(model)
        cause = f"There are no events where {' or '.join(empty)}. " if empty else ""
        if drifting or empty:
            message = (
                f"{cause}The likelihood has no maximum: it keeps rising as "
                f"{listing(drifting) or 'a coefficient'} runs to the end of its range. That "
                "estimate, its standard error and its Wald test mean nothing."
            )
            found.append((message, InfiniteEstimateWarning))
    if not estimate.converged:
        message = (
            f"The fit did not converge in {estimate.iterations} iterations, so these are not "
            "the estimates. Raise maxiter, or simplify the model."
        )
        found.append((message, ConvergenceWarning))
    return found
