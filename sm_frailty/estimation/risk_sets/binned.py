"""Sums over the usual risk sets within bins of jumps, in time linear in the design's entries."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._core.numerics import ragged_range, sparse_from, sum_by
from ..._core.typing import Array, Matrix


class BinnedSums:
    """The function that ``Coverage.binned`` returns; the arguments are that class's attributes."""

    def __init__(
        self,
        first: Array,
        last: Array,
        ties: tuple[Array, Array, Array],
        design: Matrix,
        edges: Array,
    ) -> None:
        bins, columns = len(edges) - 1, design.shape[1]
        self.edges, self.shape = edges, (bins, columns)
        self.bin_of_jump = np.repeat(np.arange(bins), np.diff(edges))

        # A span covers the jumps before its last, less those before its first. So each entry of
        # the design becomes two terms of opposite sign, which both start at the first jump.
        entries = design.tocoo()
        ends = np.r_[last[entries.row], first[entries.row]]
        used = ends > 0
        self.span, self.final_jump = np.tile(entries.row, 2)[used], ends[used] - 1
        self.value = np.r_[entries.data, -entries.data][used]
        self.position = self.bin_of_jump[self.final_jump] * columns + np.tile(entries.col, 2)[used]

        # A span that ends in a tie also covers that tie's jumps, by Efron's shares.
        tie_of_span, tie_first, tie_size = ties
        tied = tie_of_span[entries.row] >= 0
        self.tied_span, self.tied_value = entries.row[tied], entries.data[tied]
        self.tie_and_column = tie_of_span[self.tied_span], entries.col[tied]
        self.tie_of_jump, self.tied_jump = ragged_range(tie_first, tie_size)
        rank_in_tie = self.tied_jump - tie_first[self.tie_of_jump]
        self.efron_share = 1 - rank_in_tie / tie_size[self.tie_of_jump]
        self.tie_count = len(tie_size)

    def __call__(self, risk: Array, jumps: Array) -> Array:
        """Give the expected events in each bin, weighted by each column: (bins, columns)."""
        bins, columns = self.shape

        def by_final_bin(terms: Array) -> Array:
            return sum_by(self.position, terms, bins * columns).reshape(self.shape)

        # A term has part of the bin in which it ends, and the whole of every earlier one.
        cumulative = np.cumsum(jumps)
        since_bin_began = cumulative - np.r_[0, cumulative][self.edges[self.bin_of_jump]]
        terms = self.value * risk[self.span]
        out = by_final_bin(terms * since_bin_began[self.final_jump])
        ending_here_or_later = by_final_bin(terms)
        np.cumsum(ending_here_or_later[::-1], axis=0, out=ending_here_or_later[::-1])
        out[:-1] += ending_here_or_later[1:] * sum_by(self.bin_of_jump, jumps, bins)[:-1, None]

        if self.tie_count:
            shares = self.efron_share * jumps[self.tied_jump]
            bin_by_tie = sparse_from(
                shares, self.bin_of_jump[self.tied_jump], self.tie_of_jump, (bins, self.tie_count)
            )
            failing = self.tied_value * risk[self.tied_span], self.tie_and_column
            tie_by_column = sparse.csr_array(failing, shape=(self.tie_count, columns))
            out += (bin_by_tie @ tie_by_column).toarray()
        return out
