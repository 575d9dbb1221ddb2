"""The times at which a Cox baseline jumps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.data import SurvivalData
from ..._core.numerics import sum_by
from ..._core.typing import Array
from ...exceptions import LimitError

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
        rows = data.order[data.event[data.order]]
        stratum, time = data.strata.codes[rows], data.stop[rows]
        firsts = np.flatnonzero(np.r_[True, (np.diff(stratum) != 0) | (np.diff(time) != 0)])
        sizes = np.add.reduceat(data.copies[rows], firsts) if efron else np.ones(len(firsts))
        if sizes.sum() > MOST_JUMPS:
            raise LimitError(
                f"Efron's ties need one jump for each of {sizes.sum():,.0f} events; the limit is "
                f'{MOST_JUMPS:,}. Use ties="breslow".'
            )
        edges = np.r_[0, np.cumsum(sizes)].astype(np.int32)
        return cls(
            stratum[firsts], time[firsts], np.add.reduceat(data.weights[rows], firsts), edges
        )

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


class EventShares:
    """The linear map from values by jump to the rows that fail at them, times the rows' weights."""

    def __init__(self, times: JumpTimes, data: SurvivalData) -> None:
        self.times, self.weights = times, data.weights * data.event
        self.time = np.maximum(times.passed(data.strata.codes, data.stop) - 1, 0)

    def to_rows(self, by_jump: Array) -> Array:
        """Give each failing row its weight times the mean over the jumps of its time."""
        return self.weights * self.times.mean_by_time(by_jump)[self.time]

    def to_jumps(self, by_row: Array) -> Array:
        """Apply the transpose of ``to_rows``."""
        sizes = self.times.sizes
        return np.repeat(sum_by(self.time, self.weights * by_row, len(sizes)) / sizes, sizes)
