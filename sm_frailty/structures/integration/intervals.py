"""The shared-frailty integral when failures are known only to lie in intervals.

A cluster contributes E[U^d exp(-U A) prod_j (1 - exp(-U D_j))], where D_j is the exposure across
interval j. Multiplying the product out gives an alternating sum that cancels, so the integral is
taken over log U instead, where every term is positive.
"""

import numpy as np

from ..._core.jet import Jet, as_jet, value_of, variables
from ..._core.numerics import chunks, ragged_range, sum_by
from ..._core.typing import Array
from ...exceptions import LimitError
from ...frailties import Frailty
from ...frailties._grid import log_grid, log_upper_bound
from .base import cell_moments
from .integral import Integral, Mixture

# Every _STRIDE-th node is tried, to find where a log integrand is within _NEGLIGIBLE of its top.
_STRIDE = 6
_NEGLIGIBLE = 40


def _log_failure(exposure: Array) -> Array:
    """Give log(1 - exp(-exposure)), the log probability of failing within an interval."""
    return np.log(-np.expm1(-exposure))


class IntervalIntegrator:
    """Integrates a shared frailty out. Its cells are the clusters, then the censoring intervals.

    ``events`` counts each cluster's exactly observed events. ``owner`` and ``power`` are each
    interval's cluster and weight.
    """

    def __init__(self, family: Frailty, events: Array, owner: Array, power: Array) -> None:
        self.family, self.events, self.owner, self.power = family, events, owner, power
        self.failures = events + sum_by(owner, power, len(events))
        self.interval_censored = np.flatnonzero(self.failures > events)
        self.owner_among_those = np.searchsorted(self.interval_censored, owner)

    def integrate(self, exposure: Array, values: Array) -> Integral:
        """Integrate the frailty out."""
        try:
            mixture, _ = self.mixture(exposure, values)
        except LimitError:
            # A trial step has gone too far. A NaN makes the search shorten it.
            mixture, _ = self.mixture(exposure * np.nan, np.zeros_like(values))
        return mixture.integral(len(exposure), len(values))

    def mixture(self, exposure: Array, values: Array) -> tuple[Mixture, Array]:
        """Lay out the quadrature, and give log U at its nodes.

        A cluster without intervals has a single node, which carries its closed form.
        """
        clusters = len(self.events)
        before, across = exposure[:clusters], exposure[clusters:]
        grid, log_prior, first, size = self._nodes(before, across, values)
        firsts, sizes = np.zeros(clusters, dtype=np.intp), np.ones(clusters, dtype=np.intp)
        firsts[self.interval_censored], sizes[self.interval_censored] = first, size
        node_cluster, at = ragged_range(firsts, sizes)
        w, u = grid[at], np.exp(grid[at])
        by_quadrature = np.isin(node_cluster, self.interval_censored)

        closed = cell_moments(
            self.family, np.where(self.failures > self.events, 0, self.events), before, values
        )
        own = closed[node_cluster].map(lambda part: np.where(by_quadrature, 0, part))
        own.value += by_quadrature * (self.events[node_cluster] * w - u * before[node_cluster])
        own.first[0] -= by_quadrature * u

        interval, node = ragged_range((np.cumsum(sizes) - sizes)[self.owner], sizes[self.owner])
        power, rate = self.power[interval], u[node]
        odds = rate / np.expm1(rate * across[interval])
        terms = own.map(lambda part: np.concatenate([part, np.zeros(len(node))]))
        tail = slice(len(w), None)
        terms.value[tail] = power * _log_failure(rate * across[interval])
        terms.first[0][tail] = power * odds
        terms.second[0, 0][tail] = -power * odds * (odds + rate)
        return Mixture(
            node_cluster,
            log_prior[at].map(lambda part: np.where(by_quadrature, part, 0)),
            np.concatenate([np.arange(len(w)), node]),
            np.concatenate([node_cluster, clusters + interval]),
            terms,
        ), w

    def _nodes(
        self, before: Array, across: Array, values: Array
    ) -> tuple[Array, Jet, Array, Array]:
        """Give a common grid, its log weights, and the window of it that each cluster needs."""
        count = len(self.interval_censored)
        if not any(values[:1]):
            # Without a density there is no derivative in the variance.
            unknown = {1 + i: np.full(1, np.nan) for i in range(len(values))}
            return np.zeros(1), Jet(np.zeros(1), unknown, {}), np.zeros(count), np.ones(count)
        failures, before = self.failures[self.interval_censored], before[self.interval_censored]
        # Reading each failure as an event at its interval's start, or end, brackets the posterior.
        high = log_upper_bound(
            self.family,
            values,
            np.ceil(failures),
            before + 1e-30,
        ).max()
        total = before + sum_by(self.owner_among_those, self.power * across, count)
        low = min(0, np.log(np.min(failures / total))) - 4 - 36 / min(1, failures.min())
        step = 1 / np.sqrt(16 + 3 * failures.max())
        grid, weights = log_grid(self.family, values, (low, min(high, 200)), step)

        coarse = grid[::_STRIDE]
        coarse_prior = self.family._log_density_of_log(coarse, *values) + np.log(weights[::_STRIDE])
        logs = np.empty((count, len(coarse)))
        for part in chunks(len(coarse), len(across)):
            w, u = coarse[part, None], np.exp(coarse[part, None])
            failing = sum_by(self.owner_among_those, self.power * _log_failure(u * across), count)
            logs[:, part] = (failing + self.events[self.interval_censored] * w - u * before).T
        logs = np.nan_to_num(logs + coarse_prior, nan=-np.inf, neginf=-np.inf)
        matters = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE
        first = np.maximum(_STRIDE * (matters.argmax(axis=1) - 1), 0)
        last = np.minimum(_STRIDE * (len(coarse) - matters[:, ::-1].argmax(axis=1)), len(grid) - 1)

        used = slice(first.min(), last.max() + 1)
        density = as_jet(self.family._log_density_of_log(grid[used], *variables(values, 1)))
        # Far out in a tail the density underflows, and its derivatives with it.
        representable = value_of(density) > -1e100
        log_prior = density.map(lambda part: np.where(representable, part, 0))
        log_prior.value = np.where(representable, log_prior.value + np.log(weights[used]), -np.inf)
        return grid[used], log_prior, first - first.min(), last + 1 - first
