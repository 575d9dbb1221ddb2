"""What a prediction of states assumes of the frailties."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.numerics import chunks
from ..._core.typing import Array
from ..joint_laws import JointLaws
from ..quantities import Uncertainty
from .subjects import Subjects

_FOR_SLOPES = 128


@dataclass(frozen=True)
class Assumed:
    """Frailties to average over.

    If they rest on a cluster's history, ``coordinates`` has the shared errors of their logarithms.
    If one value is plugged in, ``covariance`` says how unsure it is.
    """

    subjects: Subjects
    coordinates: Array | None = None
    covariance: Array | None = None

    @cached_property
    def few(self) -> Subjects:
        """Enough of them to give the slopes."""
        return self.subjects.reduced(_FOR_SLOPES)

    def own_variance(self, shifts: Array) -> Array | float:
        """Give the variance that comes from plugging in."""
        if self.covariance is None:
            return 0.0
        return np.sum(shifts * (self.covariance @ shifts), axis=0)


def fixed(log_frailty: Array, parameters: int, weights: Array | None = None) -> Subjects:
    """Give frailties, by draw and outcome, that no parameter moves."""
    logs = np.atleast_2d(log_frailty)
    loading = np.broadcast_to(0.0, (*logs.shape, parameters))
    return Subjects(logs, loading, np.ones(1) if weights is None else weights)


class Assumptions:
    """The frailties of a fit's clusters. Without ``errors`` nothing needs the rows of the fit."""

    def __init__(
        self, laws: Callable[[], JointLaws], uncertainty: Uncertainty, errors: bool
    ) -> None:
        self._laws, self.uncertainty, self.errors = laws, uncertainty, errors
        self.cov = uncertainty.estimate.internal_cov

    @cached_property
    def laws(self) -> JointLaws:
        """The distributions."""
        return self._laws()

    @cached_property
    def population(self) -> Assumed:
        """Those of a new cluster."""
        laws, new = self.laws, np.array([self.laws.shape[0]])
        logs, weights = laws.draws(new, laws.values)
        first = len(self.cov) - len(laws.values)
        loading = np.zeros((*logs[0].T.shape, len(self.cov)))
        for i in np.flatnonzero(np.diag(self.cov)[first:] * self.errors):
            size = abs(laws.values[i])
            step = 1e-3 * min(np.sqrt(self.cov[first + i, first + i]), size, abs(1 - size) or 1)
            move = step * np.eye(len(laws.values))[i]
            up, down = (laws.draws(new, laws.values + sign * move)[0][0].T for sign in (1, -1))
            loading[..., first + i] = np.where(logs[0].T > -30, up - down, 0) / (2 * step)
        return Assumed(Subjects(logs[0].T, loading, weights[0]))

    @cached_property
    def coordinates(self) -> Array:
        """The shared errors of the log frailties, by coordinate, cluster and outcome."""
        return self.uncertainty.coordinates(self.laws.log_typical).reshape(-1, *self.laws.shape)

    def covariances(self, clusters: Array) -> Array:
        """Give the posterior covariance of each sorted cluster's frailties, over their means."""
        parts = []
        for part in chunks(len(clusters), self.laws.shape[1], 500):
            logs, weights = self.laws.draws(clusters[part], self.laws.values)
            values = np.exp(logs)
            gaps = values / (values @ weights[..., None]) - 1
            parts.append((gaps * weights[:, None]) @ gaps.swapaxes(1, 2))
        return np.concatenate(parts)

    def of_cluster(self, cluster: int, plugged: bool) -> Assumed:
        """Give a cluster's typical frailties, or else their posterior."""
        if cluster < 0:
            return self.population
        laws, own = self.laws, np.array([cluster])
        coordinates = self.coordinates[:, cluster] if self.errors else None
        if plugged:
            covariance = self.covariances(own)[0] if self.errors else None
            return Assumed(
                fixed(np.log(laws.typical[cluster]), len(self.cov)), coordinates, covariance
            )
        logs, weights = laws.draws(own, laws.values)
        return Assumed(fixed(logs[0].T, len(self.cov), weights[0]), coordinates)
