"""What a model records of itself: unique names, counts, digests and the problems of a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from .._core.data import SurvivalData
from .._core.messages import listing
from .._core.typing import Array
from .._specification import Counts
from ..estimation.estimate import Estimate
from ..exceptions import ConvergenceWarning, InfiniteEstimateWarning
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


def problems(
    estimate: Estimate, names: Sequence[str], empty_levels: Callable[[], list[str]]
) -> list[tuple[str, type[Warning]]]:
    """Say what went wrong, for both the warnings and the summary."""
    found: list[tuple[str, type[Warning]]] = []
    drifting = [name for name, flag in zip(names, estimate.drifting, strict=True) if flag]
    if drifting or not estimate.converged:
        empty = empty_levels()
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
