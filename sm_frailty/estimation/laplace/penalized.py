"""The penalised partial likelihood in the coefficients and the standardised effects u."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..._core.jet import exp_remainder, log_stirling_error
from ..._core.typing import Array
from .. import conjugate_gradients
from ..cox import CoxLikelihood
from .blocks import Matrix, Whitener, compact
from .effects import Effects
from .time_bins import TimeBins, is_affordable, pooled_edges

_SEARCH_BUDGET, _FINAL_BUDGET = 1e8, 2e9
_PROBES = 32


def precision(loading: Matrix, products: Matrix, prior: Array) -> Matrix:
    """Give the information in u with the baseline held: the prior's, and Lambda' Z'WZ Lambda."""
    scaled = loading.T @ (products @ loading)
    return compact(
        scaled + (sparse.diags_array(prior) if sparse.issparse(scaled) else np.diag(prior))
    )


class Penalized:
    """The data of a fit, in the order of the spans of the ``ordinary`` likelihood."""

    def __init__(self, ordinary: CoxLikelihood, effects: Effects) -> None:
        data, rows = ordinary.data, ordinary.spans.row
        self.ordinary, self.effects, self.exog = ordinary, effects, ordinary.span_exog
        codes = [groups.codes[rows] for groups in data.groups]
        self.design = effects.design(codes, [part[rows] for part in data.slopes])
        self.transposed, self.leading = self.design.T.tocsr(), effects.leading(codes)
        # This form reads the spans in order, which is faster for a product with a vector.
        self.by_column = self.design.T
        self.events, self.k = ordinary.event_weights[rows], len(self.exog)
        self.gamma_events = (self.transposed @ self.events)[effects.gamma]
        # A feeble pull towards ``anchor`` keeps a coefficient with no finite maximum in one place.
        self.anchor, self.pull = np.zeros((2, self.k))
        jumps = len(ordinary.times)
        exact = is_affordable(jumps, effects.size, _SEARCH_BUDGET)
        edges = np.arange(jumps + 1) if exact else pooled_edges(ordinary, effects.size)
        self.bins = TimeBins(ordinary, self.design, edges)
        # The information at some nearby state, which preconditions the solves.
        self.guide: System | None = None

    @cached_property
    def exact_bins(self) -> TimeBins | None:
        """One bin to a jump, if that can be afforded once."""
        jumps = len(self.ordinary.times)
        if not is_affordable(jumps, self.effects.size, _FINAL_BUDGET):
            return None
        return TimeBins(self.ordinary, self.design, np.arange(jumps + 1))

    def mode(self, factors: Sequence[Array], start: Array, free: Array) -> State:
        """Maximise by Newton's method over u and the ``free`` coefficients."""
        state = State(self, Prior(self.effects, factors), start)
        if not state.value > -1e3 * len(self.events):
            state = State(self, state.prior, np.r_[start[: self.k], np.zeros(self.effects.size)])
        enough, gain = 1e-10 * max(1, self.effects.size / 10), 0.0
        for _ in range(100):
            if gain > self.effects.size / 3 or not (self.guide and self.guide.suits(state)):
                self.guide = state.system
            step = state.solve(state.gradient, free, self.guide, 1e-8, enough * 1e-8)
            gain, length = step @ state.gradient / 2, 1.0
            while not (
                (moved := State(self, state.prior, state.at + length * step)).value
                >= state.value - 1e-12 * abs(state.value) - 1e-10
            ):
                length /= 2
                if length < 1e-8:
                    raise conjugate_gradients.NotPositiveError
            state = moved
            if gain < enough:
                return state
        raise conjugate_gradients.NotPositiveError


class Prior:
    """The distribution of the effects, at some variances."""

    def __init__(self, effects: Effects, factors: Sequence[Array]) -> None:
        self.effects, self.factors, self.loading = effects, factors, effects.loading(factors)
        self.transposed = self.loading.T

    def penalty(self, u: Array, b: Array) -> tuple[float, Array, Array]:
        """Give minus the log density of u, with its gradient and its diagonal curvature."""
        if not self.effects.gamma.any():
            return u @ u / 2, u, np.ones(len(u))
        w = b * self.effects.gamma
        remainder = exp_remainder(w, 2)
        return (u * u) @ remainder, u * (1 + w * remainder), np.exp(w)

    def stirling_correction(self, events: Array) -> float:
        """Give what turns Laplace's approximation for one gamma frailty into its exact integral."""
        total, first = 0.0, 0
        for term, factor in zip(self.effects.terms, self.factors, strict=True):
            if term.gamma:
                theta, own = factor.item() ** 2, events[first : first + term.levels]
                errors = [log_stirling_error(theta / (1 + theta * d)) for d in np.unique(own)]
                total += np.unique(own, return_counts=True)[1] @ errors
                total, first = total - term.levels * log_stirling_error(theta), first + term.levels
        return total


class State:
    """The penalised partial likelihood ``at`` the coefficients followed by u."""

    def __init__(self, problem: Penalized, prior: Prior, at: Array) -> None:
        self.problem, self.prior, self.at = problem, prior, at
        ordinary, (beta, u) = problem.ordinary, np.split(at, [problem.k])
        self.effects = prior.loading @ u
        linear = beta @ problem.exog + problem.design @ self.effects
        self.risk = np.exp(linear + ordinary.span_offset)
        self.at_risk = ordinary.coverage.over_risk_sets(self.risk)
        self.jumps = ordinary.jump_weights / self.at_risk
        penalty, self._prior_slope, self.prior_curvature = prior.penalty(u, self.effects)
        self.value = float(
            np.sum(problem.events * linear)
            + ordinary.event_offset
            - np.sum(ordinary.jump_weights * np.log(self.at_risk))
            - penalty
            - problem.pull @ (beta - problem.anchor) ** 2 / 2
        )
        if not np.isfinite(self.value):
            self.value = -np.inf

    @cached_property
    def expected(self) -> Array:
        """The expected events of each span."""
        return self.problem.ordinary.coverage.over_spans(self.jumps, self.risk)

    def _gather(self, by_span: Array) -> Array:
        problem = self.problem
        return np.concatenate(
            [problem.exog @ by_span, self.prior.transposed @ (problem.by_column @ by_span)]
        )

    @cached_property
    def gradient(self) -> Array:
        """The score."""
        problem = self.problem
        pull = problem.pull * (self.at[: problem.k] - problem.anchor)
        return self._gather(problem.events - self.expected) - np.r_[pull, self._prior_slope]

    def _inform(self, change: Array) -> Array:
        """Multiply by the partial likelihood's information in the linear predictor."""
        coverage = self.problem.ordinary.coverage
        means = coverage.products_over_risk_sets(self.risk, change) / self.at_risk
        return self.expected * change - coverage.over_spans(self.jumps * means, self.risk)

    def solve(
        self, target: Array, free: Array, system: System, tolerance: float, floor: float = 0
    ) -> Array:
        """Divide by the exact information, with an approximate one to guide the iterations."""
        problem, k = self.problem, self.problem.k
        diagonal = np.r_[problem.pull, self.prior_curvature]

        def multiply(change: Array) -> Array:
            linear = change[:k] @ problem.exog + problem.design @ (self.prior.loading @ change[k:])
            return self._gather(self._inform(linear)) + diagonal * change

        return conjugate_gradients.solve(
            multiply, lambda residual: system.solve(residual, free), target, tolerance, floor=floor
        )[0]

    @cached_property
    def products(self) -> Matrix:
        """Z'WZ: the information in the effects with the baseline held."""
        left = self.problem.transposed
        scaled = left.data * self.expected[left.indices], left.indices, left.indptr
        return compact(sparse.csr_array(scaled, shape=left.shape) @ self.problem.design)

    @cached_property
    def shared(self) -> Array:
        """A square root of what estimating the baseline takes from ``products``."""
        return self.problem.bins.root(self.risk, self.jumps)

    @cached_property
    def coefficient_blocks(self) -> tuple[Array, Array]:
        """The information in the coefficients, and that of the effects with them."""
        problem = self.problem
        informed = np.reshape([self._inform(x) for x in problem.exog], problem.exog.shape)
        cross = np.reshape([problem.transposed @ x for x in informed], (-1, problem.effects.size))
        return informed @ problem.exog.T + np.diag(problem.pull), cross.T

    @cached_property
    def system(self) -> System:
        """The information here."""
        return System(self, self.prior)

    def unpooling(self) -> float:
        """Give the change in the log determinant when the bins are opened into their jumps."""
        problem, system = self.problem, self.system
        if problem.bins.is_exact:
            return 0.0
        if problem.exact_bins is not None:
            exact = System(self, self.prior, problem.exact_bins.root(self.risk, self.jumps))
            return exact.log_determinant - system.log_determinant
        # The change is small, so it is a trace, which a few random directions estimate.
        weights, rng, total = problem.ordinary.jump_weights, np.random.default_rng(0), 0.0
        for _ in range(_PROBES):
            signs = (2 * rng.integers(2, size=len(weights)) - 1) / np.sqrt(weights)
            change = self.jumps * problem.bins.detail(signs, weights)
            probe = self._gather(problem.ordinary.coverage.over_spans(change, self.risk))
            total += probe[problem.k :] @ system.solve_effects(probe[problem.k :])
        return -total / _PROBES


class System:
    """The information under some prior, with the data's curvature taken from some state.

    In u it is a sparse matrix less one of low rank, and Woodbury's identity inverts it.
    """

    def __init__(self, state: State, prior: Prior, shared: Array | None = None) -> None:
        self.state, self.prior, self._shared = state, prior, shared
        matrix = precision(prior.loading, state.products, state.prior_curvature)
        self.sparse_part = Whitener(matrix, state.problem.leading)

    def suits(self, state: State) -> bool:
        """Say whether this is close enough to guide the solves at another state."""
        ours, theirs = (
            np.concatenate([f.ravel() for f in p.factors]) for p in (self.prior, state.prior)
        )
        return bool(np.linalg.norm(ours - theirs) <= 0.1 * np.linalg.norm(ours) + 1e-3)

    @cached_property
    def _low_rank(self) -> tuple[Array, Array]:
        shared = self.state.shared if self._shared is None else self._shared
        whitened = self.sparse_part.whiten(self.prior.transposed @ shared.T)
        return whitened, np.linalg.cholesky(np.eye(len(shared)) - whitened.T @ whitened)

    @property
    def log_determinant(self) -> float:
        """That of the information in u."""
        return self.sparse_part.log_determinant + 2 * np.log(np.diag(self._low_rank[1])).sum()

    @cached_property
    def _spread(self) -> Array:
        """A square root of what estimating the baseline adds to the covariance of u."""
        whitened, factor = self._low_rank
        return self.sparse_part.unwhiten(linalg.solve_triangular(factor, whitened.T, lower=True).T)

    def solve_effects(self, target: Array) -> Array:
        """Divide by the information in u."""
        return self.sparse_part.solve(target) + self._spread @ (self._spread.T @ target)

    @cached_property
    def _coefficients(self) -> tuple[Array, Array]:
        """The information left in the coefficients, and how u follows them."""
        own, cross = self.state.coefficient_blocks
        cross = self.prior.transposed @ cross
        following = self.solve_effects(cross)
        return own - cross.T @ following, following

    @property
    def full_log_determinant(self) -> float:
        """That of the information in u and the coefficients together."""
        return self.log_determinant + np.linalg.slogdet(self._coefficients[0])[1]

    def solve(self, target: Array, free: Array) -> Array:
        """Divide by the whole information, with the coefficients that are not free held."""
        (schur, following), k = self._coefficients, len(free)
        beta, left = np.zeros(k), target[:k] - target[k:] @ following
        beta[free] = np.linalg.solve(schur[free][:, free], left[free])
        return np.concatenate([beta, self.solve_effects(target[k:]) - following @ beta])

    def effect_variances(self) -> Array:
        """Give the diagonal of the inverse information, for the effects b."""
        schur, following = self._coefficients
        by_baseline, by_beta = self.prior.loading @ self._spread, self.prior.loading @ following
        return (
            self.sparse_part.variances(self.prior.loading)
            + np.sum(by_baseline**2, axis=1)
            + np.sum(by_beta * np.linalg.solve(schur, by_beta.T).T, axis=1)
        )
