"""The part of the effects' information that comes from sharing one baseline hazard.

It is the sum over the jumps of w z z', where z is the mean design of the risk set. That mean
changes only as the risk set turns over, so neighbouring jumps can be pooled, which leaves a matrix
of low rank. With one jump to a bin it is exact.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._core.numerics import ragged_range, sparse_from, sum_by
from ..._core.typing import Array
from ...exceptions import LimitError
from ..cox import CoxLikelihood
from ..risk_sets import turnover_bins
from .blocks import LARGEST_BLOCK, Matrix, dense

MOST_ENTRIES = 100_000_000
_MOST_BINS, _FEWEST_BINS = 150, 40


def is_affordable(jumps: int, effects: int, budget: float) -> bool:
    """Say whether the exact matrix takes at most so many multiplications, or their like."""
    return jumps * effects * (min(jumps, effects) + 200) <= budget


def pooled_edges(likelihood: CoxLikelihood, effects: int) -> Array:
    """Cut the jumps into as many bins as so many effects can afford."""
    count = int(np.clip(2e5 / effects, _FEWEST_BINS, _MOST_BINS))
    return turnover_bins(likelihood.times, likelihood.coverage, count)


class TimeBins:
    """Sums the expected events of each effect within bins of jumps."""

    def __init__(self, likelihood: CoxLikelihood, design: Matrix, edges: Array) -> None:
        coverage, bins, effects = likelihood.coverage, len(edges) - 1, design.shape[1]
        if bins * effects > MOST_ENTRIES or min(bins, effects) > LARGEST_BLOCK:
            raise LimitError(
                f"The model has {effects:,} random effects and {len(likelihood.data.strata):,} "
                f"strata. Their product may be about {MOST_ENTRIES:,}, and the smaller "
                f"{LARGEST_BLOCK:,}. Use fewer strata."
            )
        self.edges, self.shape, self.is_exact = edges, (bins, effects), bins == coverage.jumps
        self.bin = np.repeat(np.arange(bins), np.diff(edges))
        self.weights = sum_by(self.bin, likelihood.jump_weights, bins)

        # A span is the jumps before its last, less those before its first.
        entries = design.tocoo()
        ends = np.r_[coverage.last[entries.row], coverage.first[entries.row]]
        used = ends > 0
        self.row, self.jump = np.tile(entries.row, 2)[used], ends[used] - 1
        self.value = np.r_[entries.data, -entries.data][used]
        self.place = self.bin[self.jump] * effects + np.tile(entries.col, 2)[used]

        tie, firsts, sizes = coverage.ties
        tied = tie[entries.row] >= 0
        self.tied_row, self.tied_value = entries.row[tied], entries.data[tied]
        self.tied_place = tie[self.tied_row], entries.col[tied]
        self.owner, self.tied_jump = ragged_range(firsts, sizes)
        self.share = 1 - (self.tied_jump - firsts[self.owner]) / sizes[self.owner]
        self.ties = len(sizes)

    def root(self, risk: Array, jumps: Array) -> Array:
        """Give a matrix R, with no more rows than columns, such that the information is R'R."""
        size = self.shape[0] * self.shape[1]
        running = np.cumsum(jumps)
        within = running - np.r_[0, running][self.edges[self.bin]]
        scaled = self.value * risk[self.row]
        ending = sum_by(self.place, scaled, size).reshape(self.shape)
        out = sum_by(self.place, scaled * within[self.jump], size).reshape(self.shape)
        np.cumsum(ending[::-1], axis=0, out=ending[::-1])
        out[:-1] += ending[1:] * sum_by(self.bin, jumps, len(out))[:-1, None]
        if self.ties:
            shares = self.share * jumps[self.tied_jump]
            by_bin = sparse_from(
                shares, self.bin[self.tied_jump], self.owner, (len(out), self.ties)
            )
            failing = self.tied_value * risk[self.tied_row], self.tied_place
            out += dense(by_bin @ sparse.csr_array(failing, shape=(self.ties, out.shape[1])))
        out /= np.sqrt(self.weights)[:, None]
        if len(out) <= out.shape[1]:
            return out
        gram = out.T @ out
        gram[np.diag_indices_from(gram)] += 1e-12 * np.diag(gram) + 1e-300
        return np.linalg.cholesky(gram).T

    def detail(self, by_jump: Array, jump_weights: Array) -> Array:
        """Take off each bin's weighted mean, leaving what the bins cannot see."""
        means = sum_by(self.bin, by_jump * jump_weights, len(self.weights)) / self.weights
        return by_jump - means[self.bin]
