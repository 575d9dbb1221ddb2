"""The design of a simulated study: its clusters, covariates and censoring."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing
from .._core.typing import Array


def draw(source: Any, size: int, rng: np.random.Generator, name: str) -> Array:
    """Draw from a distribution or a function of ``(rng, size)``, or take the values given.

    ``name`` is the user's argument, for the error message.
    """
    if hasattr(source, "rvs"):
        keyword = "random_state" if type(source).__module__.startswith("scipy") else "seed"
        source = source.rvs(size=size, **{keyword: rng})
    elif callable(source):
        source = source(rng, size)
    if isinstance(source, str) or np.shape(source) not in ((), (size,)):
        raise ValueError(
            f"{name} must be a number, {size} values, a function of (rng, size), or a distribution "
            f"object such as Gamma(0.5); not {source!r}."
        )
    return np.broadcast_to(source, size)


def draw_clusters(n_clusters: int | None, cluster_size: Any, rng: np.random.Generator) -> Array:
    """Draw the clusters' sizes, and return the cluster of each subject, counted from zero."""
    if n_clusters is None and np.ndim(cluster_size) != 1:
        raise ValueError("Give n_clusters, or a list of sizes as cluster_size.")
    sizes = draw(
        cluster_size, len(cluster_size) if n_clusters is None else n_clusters, rng, "cluster_size"
    )
    if not len(sizes) or np.any((sizes < 1) | (sizes % 1 > 0)):
        raise ValueError(
            "There must be at least one cluster, and each size must be a whole number, 1 or more."
        )
    return np.repeat(np.arange(len(sizes)), sizes.astype(int))


def refuse_reserved_names(covariates: Iterable[str], reserved: Collection[str]) -> None:
    """Refuse covariates that are named like a column which the simulator writes itself."""
    if taken := [name for name in dict.fromkeys(covariates) if name in reserved]:
        raise ValueError(
            f"A covariate cannot be called {listing(taken)}: the simulated table has its own "
            "column of that name. Rename it."
        )


def draw_covariates(
    coefficients: Mapping[str, Any],
    covariates: Mapping[str, Any],
    rows: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Draw each covariate as ``covariates`` says, or else as 0 or 1 with equal probability."""
    names = list(dict.fromkeys([*coefficients, *covariates]))
    refuse_reserved_names(names, ("id", "time", "status", "frailty"))

    def coin(rng: np.random.Generator, size: int) -> Array:
        return rng.integers(2, size=size)

    columns = {name: draw(covariates.get(name, coin), rows, rng, name) for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(rows))


def draw_censoring(
    rows: int, accrual: float, follow_up: float, censoring: Any, rng: np.random.Generator
) -> Array:
    """Draw censoring times: from a uniform entry to the study's end, or to an earlier dropout."""
    if not (0 <= accrual < np.inf and follow_up >= 0 and accrual + follow_up > 0):
        raise ValueError("accrual and follow_up must not be negative, nor both zero.")
    end = follow_up + rng.uniform(0, accrual, rows)
    if censoring is None:
        return end
    dropout = draw(censoring, rows, rng, "censoring")
    if not np.all(dropout >= 0):
        raise ValueError("The censoring times must not be negative.")
    return np.minimum(end, dropout)


def censor(event_time: Array, censoring_time: Array) -> tuple[Array, Array]:
    """Return each subject's observed time and 0/1 status."""
    time = np.minimum(event_time, censoring_time)
    if np.isinf(time).any():
        raise ValueError("Some subjects never fail under this model. Give follow_up or censoring.")
    return time, (event_time <= censoring_time).astype(int)
