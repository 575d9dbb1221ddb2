"""The jumps of a Cox baseline, and sums over them in linear time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _kernels
from .._core.data import SurvivalData
from .._core.numerics import sum_by
from .._core.typing import Array
from ..exceptions import LimitError

MOST_JUMPS = 100_000_000
_NONE, _NO_CELLS = np.empty(0), np.empty(0, dtype=np.int32)


@dataclass(frozen=True)
class JumpTimes:
    """The distinct event times, ordered by stratum and then time.

    Time u has the jumps ``edges[u]`` to ``edges[u + 1]``: one under Breslow's ties, and one for
    each event under Efron's. They share its total event weight, ``events[u]``, equally.
    """

    stratum: Array
    time: Array
    events: Array
    edges: Array

    @classmethod
    def of(cls, data: SurvivalData, efron: bool) -> JumpTimes:
        """Find the event times of some data."""
        rows = data.order[data.event[data.order]]
        stratum, time = data.strata.codes[rows], data.stop[rows]
        new = np.flatnonzero(np.r_[True, (np.diff(stratum) != 0) | (np.diff(time) != 0)])
        sizes = np.add.reduceat(data.copies[rows], new) if efron else np.ones(len(new))
        if sizes.sum() > MOST_JUMPS:
            raise LimitError(
                f"Efron's ties need one jump for each of {sizes.sum():,.0f} events; the limit is "
                f'{MOST_JUMPS:,}. Use ties="breslow".'
            )
        edges = np.r_[0, np.cumsum(sizes)].astype(np.int32)
        return cls(stratum[new], time[new], np.add.reduceat(data.weights[rows], new), edges)

    def __len__(self) -> int:
        return int(self.edges[-1])

    @property
    def sizes(self) -> Array:
        """The number of jumps at each time."""
        return np.diff(self.edges)

    @property
    def weights(self) -> Array:
        """The event weight of each jump."""
        return np.repeat(self.events / self.sizes, self.sizes)

    def passed(self, stratum: Array, time: Array) -> Array:
        """Count the event times up to and at each time, with those of earlier strata."""
        if not (self.stratum.any() or stratum.any()):
            return np.searchsorted(self.time, time, "right")
        # Complex numbers sort by their real part and then their imaginary part.
        return np.searchsorted(self.stratum + 1j * self.time, stratum + 1j * time, "right")

    def mean_by_time(self, by_jump: Array) -> Array:
        """Average the last axis over the jumps of each time."""
        return np.add.reduceat(by_jump, self.edges[:-1], axis=-1) / self.sizes


class Coverage:
    """Which jumps each of some spans covers: a matrix that is applied but never formed.

    A span that ends in one of k events tied under Efron's rule covers jump j of them by 1 - j/k.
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
        partly = ends_in_event & tied[end - 1]
        self.first, self.last = times.edges[begin], times.edges[end - partly]
        tie = np.where(partly, (np.cumsum(tied) - 1)[end - 1], -1).astype(np.int32)
        self.ties = tie, times.edges[:-1][tied], times.sizes[tied]
        self._layout = (self.first, self.last, *self.ties)

    @cached_property
    def _scratch(self) -> tuple[Array, Array]:
        return np.empty((self.jumps + 1, 2)), np.empty(len(self.ties[1]))

    def over_spans(
        self, jumps: Array, scale: Array, cell: Array | None = None, cells: int = 0
    ) -> Array:
        """Sum the jumps under each span, times its scale; by cell if cells are given."""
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
        """Sum the scales of the spans over each jump, times their cells' values if given.

        With values, the product of the two ``extra`` arrays is added to each span's term.
        """
        if extra is not None and values is not None:
            scale, values = scale * values[cell] + extra[0] * extra[1], None
        if values is None or cell is None:
            values, cell = np.ones(1), np.zeros(len(scale), dtype=np.int32)
        out, (scale, values) = np.empty(self.jumps), map(np.ascontiguousarray, (scale, values))
        _kernels.sum_over_risk_sets(values, *self._layout, cell, scale, *self._scratch, out)
        return out

    def products_over_risk_sets(self, scale: Array, factor: Array) -> Array:
        """Sum the products of two arrays over the spans that cover each jump."""
        return self.over_risk_sets(scale * factor)


class NestedCoverage(Coverage):
    """The same for spans that begin with their stratum, which is several times faster.

    They must be sorted by stratum and stop, with the events first among equal stops.
    """

    def __init__(self, times: JumpTimes, stratum: Array, stop: Array, ends_in_event: Array) -> None:
        codes = np.arange(stratum[-1] + 2)
        opening = np.searchsorted(times.stratum, codes)
        super().__init__(times, opening[stratum], times.passed(stratum, stop), ends_in_event)
        tie, firsts, sizes = self.ties
        jump_edges, span_edges = times.edges[opening], np.searchsorted(stratum, codes)
        place = np.where(tie >= 0, self.jumps + 1 + tie, self.last * (self.last > self.first))
        base = np.where(np.isin(firsts, jump_edges), 0, firsts)
        reach = np.cumsum(np.bincount(self.last, minlength=self.jumps + 1))[:-1]
        reach[reach >= np.repeat(span_edges[1:], np.diff(jump_edges))] = len(stop)
        failing = np.flatnonzero(tie >= 0)
        ends = np.searchsorted(tie[failing], np.arange(len(sizes) + 1))
        tie_spans = np.column_stack([failing[ends[:-1]], failing[ends[1:] - 1] + 1])
        self._forward, self._backward = (
            [np.ascontiguousarray(part, dtype=np.int32) for part in parts]
            for parts in (
                (jump_edges, firsts, sizes, base, place),
                (span_edges, reach, firsts, sizes, tie_spans),
            )
        )
        self._by_jump, self._by_span = (
            np.empty(self.jumps + 1 + len(sizes)),
            np.empty(len(stop) + 1),
        )

    def over_spans(
        self, jumps: Array, scale: Array, cell: Array | None = None, cells: int = 0
    ) -> Array:
        """Sum the jumps under each span, times its scale; by cell if cells are given."""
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
        """Sum the scales of the spans over each jump, times their cells' values if given."""
        if values is None or cell is None:
            return self._sums(_NONE, _NO_CELLS, _NONE, np.ascontiguousarray(scale), _NONE)
        return self._sums(np.ascontiguousarray(values), cell, scale, *(extra or (_NONE, _NONE)))

    def products_over_risk_sets(self, scale: Array, factor: Array) -> Array:
        """Sum the products of two arrays over the spans that cover each jump."""
        return self._sums(_NONE, _NO_CELLS, _NONE, scale, factor)


def turnover_bins(times: JumpTimes, coverage: Coverage, count: int) -> Array:
    """Give the edges of bins of jumps, each in one stratum, that see equal turnover at risk."""
    moves = np.bincount(np.r_[coverage.first, coverage.last], minlength=len(times) + 1)[:-1]
    at_risk = coverage.over_risk_sets(np.ones(len(coverage.first)))
    opens = np.diff(np.repeat(times.stratum, times.sizes), prepend=-1) > 0
    turnover = np.cumsum(np.where(opens, 0, np.minimum(moves / at_risk, 1)))
    step = max(turnover[-1] / count, 1e-9)
    opens[1:] |= np.diff(np.floor(turnover / step + 1e-7)) > 0
    return np.r_[np.flatnonzero(opens), len(times)]


class EventShares:
    """The map from the jumps to the rows that fail at them, weighted by the rows' events."""

    def __init__(self, times: JumpTimes, data: SurvivalData) -> None:
        self.times, self.weights = times, data.weights * data.event
        self.time = np.maximum(times.passed(data.strata.codes, data.stop) - 1, 0)

    def to_rows(self, by_jump: Array) -> Array:
        """Give each failing row the mean over the jumps of its time."""
        return self.weights * self.times.mean_by_time(by_jump)[self.time]

    def to_jumps(self, by_row: Array) -> Array:
        """Apply the transpose of ``to_rows``."""
        sizes = self.times.sizes
        return np.repeat(sum_by(self.time, self.weights * by_row, len(sizes)) / sizes, sizes)
