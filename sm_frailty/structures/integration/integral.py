"""The frailty's part of the likelihood: log M(d, A) for each cluster, with its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.jet import Jet
from ..._core.numerics import sparse_from, sum_by
from ..._core.typing import Array


@dataclass(frozen=True)
class Integral:
    """log M and its derivatives in the cells' exposures A and the k frailty parameters.

    Attributes
    ----------
    loglike : (clusters,)
    slope : (cells,)
        The gradient in A: minus the posterior mean of the frailty.
    times_covariance : callable
        Multiplies the last axis by the Hessian in A: the posterior covariance of the frailties.
    cross : (k, cells)
        The second derivatives in a parameter and an exposure.
    scores, hessians : (k, clusters) and (k, k, clusters)
        The first and second derivatives in the parameters.
    """

    loglike: Array
    slope: Array
    times_covariance: Callable[[Array], Array]
    cross: Array
    scores: Array
    hessians: Array

    @classmethod
    def of_cells(cls, jet: Jet, cluster: Array, clusters: int, k: int) -> Integral:
        """Join independent cells; the jet's variables are the exposure, then the parameters."""
        first, second = jet.jacobian(1 + k), _hessians(jet, 1 + k)
        return cls(
            sum_by(cluster, jet.value, clusters),
            first[0],
            lambda change: second[0, 0] * change,
            second[0, 1:],
            sum_by(cluster, first[1:], clusters),
            _sum_matrices(cluster, second[1:, 1:], clusters),
        )

    def weighted(self, by_cluster: Array, by_cell: Array) -> Integral:
        """Multiply each cluster's part by a weight, given both by cluster and by cell."""
        return Integral(
            self.loglike * by_cluster,
            self.slope * by_cell,
            lambda change: by_cell * self.times_covariance(change),
            self.cross * by_cell,
            self.scores * by_cluster,
            self.hessians * by_cluster,
        )

    def conditioned_on(self, other: Integral) -> Integral:
        """Divide by another integral, such as the chance of surviving to entry.

        It is over the same clusters, and its cells are placed after these.
        """
        split = len(self.slope)

        def times_covariance(change: Array) -> Array:
            parts = (
                self.times_covariance(change[..., :split]),
                -other.times_covariance(change[..., split:]),
            )
            return np.concatenate(parts, axis=-1)

        return Integral(
            self.loglike - other.loglike,
            np.concatenate([self.slope, -other.slope]),
            times_covariance,
            np.hstack([self.cross, -other.cross]),
            self.scores - other.scores,
            self.hessians - other.hessians,
        )


def _hessians(jet: Jet, size: int) -> Array:
    out = np.zeros((size, size, *np.shape(jet.value)))
    for (i, j), part in jet.second.items():
        out[i, j] = out[j, i] = part
    return out


def _sum_matrices(groups: Array, matrices: Array, size: int) -> Array:
    k = len(matrices)
    return sum_by(groups, matrices.reshape(k * k, len(groups)), size).reshape(k, k, size)


@dataclass(frozen=True)
class Mixture:
    """A quadrature: M = sum over a cluster's nodes of weight * product over its cells of term.

    Attributes
    ----------
    node_cluster, log_weights : (nodes,)
        A cluster's nodes are consecutive.
    term_node, term_cell, log_terms : (terms,)
        Each cell has one term at each node of its cluster.

    The variables of both jets are the cell's exposure, then the k frailty parameters.
    """

    node_cluster: Array
    log_weights: Jet
    term_node: Array
    term_cell: Array
    log_terms: Jet

    def posterior(self) -> tuple[Array, Array]:
        """Give each cluster's log integral and each node's posterior probability."""
        owner = self.node_cluster
        logs = self.log_weights.value + sum_by(self.term_node, self.log_terms.value, len(owner))
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        top = np.maximum.reduceat(logs, starts)
        weights = np.exp(logs - top[owner])
        total = np.add.reduceat(weights, starts)
        return top + np.log(total), weights / total[owner]

    def integral(self, cells: int, k: int) -> Integral:
        """Differentiate log M by posterior moments over the nodes.

        Its gradient is the mean score, and its Hessian the mean Hessian plus the score's variance.
        See Louis (1982), Journal of the Royal Statistical Society B 44, 226-233.
        """
        loglike, probability = self.posterior()
        owner, node, cell = self.node_cluster, self.term_node, self.term_cell
        nodes, clusters, share = len(owner), len(loglike), probability[node]
        first, second = self.log_terms.jacobian(1 + k), _hessians(self.log_terms, 1 + k)

        slope = sum_by(cell, share * first[0], cells)
        slope_deviations = first[0] - slope[cell]
        node_scores = self.log_weights.jacobian(1 + k)[1:] + sum_by(node, first[1:], nodes)
        scores = sum_by(owner, probability * node_scores, clusters)
        node_scores -= scores[:, owner]
        node_hessians = (
            _hessians(self.log_weights, 1 + k)[1:, 1:]
            + _sum_matrices(node, second[1:, 1:], nodes)
            + node_scores[:, None] * node_scores
        )
        # The posterior covariance of the frailties is diagonal + factor' factor.
        diagonal = sum_by(cell, share * second[0, 0], cells)
        factor = sparse_from(np.sqrt(share) * slope_deviations, node, cell, (nodes, cells))
        transposed = factor.T
        return Integral(
            loglike,
            slope,
            lambda change: diagonal * change + (transposed @ (factor @ change.T)).T,
            sum_by(cell, share * (second[0, 1:] + slope_deviations * node_scores[:, node]), cells),
            scores,
            _sum_matrices(owner, probability * node_hessians, clusters),
        )
