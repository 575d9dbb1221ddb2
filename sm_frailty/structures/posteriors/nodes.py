"""Posterior distributions represented by quadrature rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._core.numerics import bisect, chunks, ragged_range, sum_by
from ..._core.typing import Array
from .base import PosteriorSummary


@dataclass(frozen=True)
class Nodes:
    """A discrete distribution of log V for each of some clusters, V being the cluster's frailty.

    The three arrays have one entry for each node, sorted by ``owner``, the node's cluster.
    """

    owner: Array
    log_value: Array
    probability: Array

    @cached_property
    def starts(self) -> Array:
        """Where each cluster's run begins."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @cached_property
    def sizes(self) -> Array:
        """The length of each cluster's run."""
        return np.bincount(self.owner)

    def pairs(self, cluster: Array) -> tuple[Array, Array]:
        """List every point with every node of its cluster."""
        return ragged_range(self.starts[cluster], self.sizes[cluster])

    def mix(
        self, cluster: Array, given: Callable[[Array, Array], tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """Average the pair of ``FrailtyPosterior.evaluate`` over the nodes of each point's cluster.

        ``given`` takes points and values of log V, and gives that pair conditionally on V.
        """
        log_survival, mean = np.empty((2, len(cluster)))
        for part in chunks(len(cluster), self.sizes.max(), 200_000):
            sizes = self.sizes[cluster[part]]
            point, node = self.pairs(cluster[part])
            logs, means = given(point + part.start, self.log_value[node])
            prior, first = self.probability[node], np.cumsum(sizes) - sizes
            top = np.maximum.reduceat(logs + np.log(prior), first)
            weights = np.exp(logs + np.log(prior) - top[point])
            total = np.add.reduceat(weights, first)
            # The survival less one keeps its precision when the exposure is tiny.
            lost = np.add.reduceat(prior * np.expm1(logs), first)
            log_survival[part] = np.where(lost > -0.5, np.log1p(lost), top + np.log(total))
            mean[part] = np.add.reduceat(weights * means, first) / total
        return log_survival, mean

    def summary(self, alpha: float) -> PosteriorSummary:
        """Give the mean, standard deviation and equal-tailed interval of each cluster's V."""
        count, value = len(self.sizes), np.exp(self.log_value)
        mean = sum_by(self.owner, self.probability * value, count)
        variance = sum_by(self.owner, self.probability * (value - mean[self.owner]) ** 2, count)
        return PosteriorSummary(
            mean, np.sqrt(variance), self.quantile(alpha / 2), self.quantile(1 - alpha / 2)
        )

    def quantile(self, q: float) -> Array:
        """Integrate the band-limited curve through the nodes, as accurate as the rule itself."""
        place = np.arange(len(self.owner)) - self.starts[self.owner]

        def is_past(at: Array) -> Array:
            below = 0.5 + special.sici(np.pi * (at[self.owner] - place))[0] / np.pi
            return sum_by(self.owner, self.probability * below, len(at)) >= q

        at = self.starts + bisect(is_past, 0.0 * self.sizes, self.sizes - 1.0, 34)
        return np.exp(np.interp(at, np.arange(len(place)), self.log_value))
