"""The jumps of a Cox baseline, and sums over them in linear time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernels
from .._data import SurvivalData
from .._numerics import sum_by
from .._typing import Array
from ..exceptions import LimitError

MOST_JUMPS = 100_000_000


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
        rows = np.flatnonzero(data.event)
        rows = rows[np.argsort(data.stop[rows])]
        rows = rows[np.argsort(data.strata.codes[rows], kind="stable")]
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
        self.each = np.arange(len(end), dtype=np.int32)
        self.first, self.last = times.edges[begin], times.edges[end - partly]
        tie = np.where(partly, (np.cumsum(tied) - 1)[end - 1], -1).astype(np.int32)
        self.ties = tie, times.edges[:-1][tied], times.sizes[tied]
        self._layout = (self.first, self.last, *self.ties)
        self._scratch = np.empty((self.jumps + 1, 2)), np.empty(tied.sum())

    def over_spans(
        self, jumps: Array, scale: Array, cell: Array | None = None, cells: int = 0
    ) -> Array:
        """Sum the jumps under each span, times its scale; by cell if cells are given."""
        out = np.zeros(len(scale) if cell is None else cells)
        where = self.each if cell is None else cell
        _kernels.sum_over_spans(jumps, *self._layout, where, scale, *self._scratch, out)
        return out

    def over_risk_sets(
        self, scale: Array, values: Array | None = None, cell: Array | None = None
    ) -> Array:
        """Sum the scales of the spans over each jump, times their cells' values if given."""
        if values is None or cell is None:
            values, cell = np.ones(1), np.zeros(len(scale), dtype=np.int32)
        out, (scale, values) = np.empty(self.jumps), map(np.ascontiguousarray, (scale, values))
        _kernels.sum_over_risk_sets(values, *self._layout, cell, scale, *self._scratch, out)
        return out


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
