"""The usual risk sets, whose sums take time linear in the number of rows."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ... import _kernels
from ..._core.data import SurvivalData
from ..._core.typing import Array, Matrix
from ..spans import Spans
from .base import RiskSets
from .binned import BinnedSums
from .jump_times import JumpTimes

# The kernels read an empty array as an argument left out.
_NONE, _NO_CELLS = np.empty(0), np.empty(0, dtype=np.int32)


def at_risk_while_observed(times: JumpTimes, data: SurvivalData, spans: Spans) -> Coverage:
    """Build the usual risk sets: a span is at risk at the event times in (start, stop]."""
    stratum = data.strata.codes[spans.row]
    if spans.start.max() < times.time.min():
        return CoverageFromOrigin(times, stratum, spans.stop, spans.ends_in_event)
    return Coverage.of(times, stratum, spans.start, spans.stop, spans.ends_in_event)


class Coverage(RiskSets):
    """Risk sets in which span i has weight one at the jumps from first[i] up to last[i].

    A span that ends in one of k tied events also has the weight 1 - j/k at jump j = 0, ..., k - 1
    of that tie. See Efron (1977), Journal of the American Statistical Association 72, 557-565.

    Attributes
    ----------
    first, last : (spans,)
    ties
        The tie in which each span ends, or -1; then each tie's first jump, and its size.
    """

    @classmethod
    def of(
        cls, times: JumpTimes, stratum: Array, start: Array, stop: Array, ends_in_event: Any = False
    ) -> Coverage:
        """Cover the event times in each (start, stop]."""
        return cls(times, times.passed(stratum, start), times.passed(stratum, stop), ends_in_event)

    def __init__(
        self, times: JumpTimes, begin: Array, end: Array, ends_in_event: Any = False
    ) -> None:
        """Cover the event times numbered from ``begin`` up to, but not including, ``end``."""
        self.jumps, tied = len(times), times.sizes > 1
        ends_in_tie = ends_in_event & tied[end - 1]
        self.first, self.last = times.edges[begin], times.edges[end - ends_in_tie]
        tie = np.where(ends_in_tie, (np.cumsum(tied) - 1)[end - 1], -1).astype(np.int32)
        self.ties = tie, times.edges[:-1][tied], times.sizes[tied]
        self._layout = (self.first, self.last, *self.ties)

    @cached_property
    def _scratch(self) -> tuple[Array, Array]:
        return np.empty((self.jumps + 1, 2)), np.empty(len(self.ties[1]))

    def over_spans(
        self, jumps: Array, scale: Array, cell: Array | None = None, cells: int = 0
    ) -> Array:
        """Sum the jumps that each span covers, times its scale; by cell if cells are given."""
        out = np.zeros(len(scale) if cell is None else cells)
        where = np.arange(len(scale), dtype=np.int32) if cell is None else cell
        _kernels.sum_over_spans(jumps, *self._layout, where, scale, *self._scratch, out)
        return out

    def over_risk_sets(
        self,
        scale: Array,
        values: Array | None = None,
        cell: Array | None = None,
        extra: tuple[Array, Array] | None = None,
    ) -> Array:
        """Sum the scales over each risk set, with the cells' values and ``extra`` if given."""
        if extra is not None and values is not None:
            scale, values = scale * values[cell] + extra[0] * extra[1], None
        if values is None or cell is None:
            values, cell = np.ones(1), np.zeros(len(scale), dtype=np.int32)
        out, (scale, values) = np.empty(self.jumps), map(np.ascontiguousarray, (scale, values))
        _kernels.sum_over_risk_sets(values, *self._layout, cell, scale, *self._scratch, out)
        return out

    def binned(self, design: Matrix, edges: Array) -> BinnedSums:
        """Prepare the sums of a sparse design within bins of jumps."""
        return BinnedSums(self.first, self.last, self.ties, design, edges)

    def turnover(self) -> Array:
        """Give the spans that enter or leave before each jump, as a share of those at risk."""
        moves = np.bincount(np.r_[self.first, self.last], minlength=self.jumps + 1)[:-1]
        return moves / self.over_risk_sets(np.ones(len(self.first)))


class CoverageFromOrigin(Coverage):
    """Risk sets without late entry, whose sums are plain running totals and several times faster.

    The spans must be sorted by stratum and stop, with the events first among equal stops.
    """

    def __init__(self, times: JumpTimes, stratum: Array, stop: Array, ends_in_event: Array) -> None:
        codes = np.arange(stratum[-1] + 2)
        first_time = np.searchsorted(times.stratum, codes)
        super().__init__(times, first_time[stratum], times.passed(stratum, stop), ends_in_event)
        tie, tie_first, tie_size = self.ties
        jump_edges, span_edges = times.edges[first_time], np.searchsorted(stratum, codes)

        # Forward in time, ``_by_jump`` holds zero, the total after each jump, then that of each
        # tie. A span reads one of them, and a tie builds on the total before its first jump.
        covers_any = self.last > self.first
        total_of_span = np.where(tie >= 0, self.jumps + 1 + tie, self.last * covers_any)
        total_before_tie = np.where(np.isin(tie_first, jump_edges), 0, tie_first)
        forward = jump_edges, tie_first, tie_size, total_before_tie, total_of_span

        # Backward, ``_by_span`` holds the total from each span to the end of its stratum, then
        # zero. A jump reads that of the first span that covers it fully, and adds its tie's spans.
        first_at_risk = np.cumsum(np.bincount(self.last, minlength=self.jumps + 1))[:-1]
        stratum_end = np.repeat(span_edges[1:], np.diff(jump_edges))
        first_at_risk[first_at_risk >= stratum_end] = len(stop)
        failing = np.flatnonzero(tie >= 0)
        tie_edges = np.searchsorted(tie[failing], np.arange(len(tie_size) + 1))
        tie_spans = np.column_stack([failing[tie_edges[:-1]], failing[tie_edges[1:] - 1] + 1])
        backward = span_edges, first_at_risk, tie_first, tie_size, tie_spans

        self._forward = [np.ascontiguousarray(part, dtype=np.int32) for part in forward]
        self._backward = [np.ascontiguousarray(part, dtype=np.int32) for part in backward]
        self._by_jump = np.empty(self.jumps + 1 + len(tie_size))
        self._by_span = np.empty(len(stop) + 1)

    def over_spans(
        self, jumps: Array, scale: Array, cell: Array | None = None, cells: int = 0
    ) -> Array:
        """Sum the jumps that each span covers, times its scale; by cell if cells are given."""
        out, where = (np.empty(len(scale)), _NO_CELLS) if cell is None else (np.zeros(cells), cell)
        _kernels.sum_over_nested_spans(jumps, *self._forward, where, scale, self._by_jump, out)  # type: ignore[call-arg]
        return out

    def _sums(self, *terms: Array) -> Array:
        out = np.empty(self.jumps)
        _kernels.sum_over_nested_risk_sets(*terms, *self._backward, self._by_span, out)  # type: ignore[call-arg]
        return out

    def over_risk_sets(
        self,
        scale: Array,
        values: Array | None = None,
        cell: Array | None = None,
        extra: tuple[Array, Array] | None = None,
    ) -> Array:
        """Sum the scales over each risk set, with the cells' values and ``extra`` if given."""
        if values is None or cell is None:
            return self._sums(_NONE, _NO_CELLS, _NONE, np.ascontiguousarray(scale), _NONE)
        return self._sums(np.ascontiguousarray(values), cell, scale, *(extra or (_NONE, _NONE)))

    def products_over_risk_sets(self, scale: Array, factor: Array) -> Array:
        """Sum the products of two arrays over the spans that cover each jump."""
        return self._sums(_NONE, _NO_CELLS, _NONE, scale, factor)
