"""What the likelihoods need of the risk sets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..._core.data import SurvivalData
from ..._core.typing import Array, Matrix
from ..spans import Spans
from .jump_times import JumpTimes


class RiskSets(ABC):
    """The weight W[i, j] of span i in the risk set of jump j: a matrix that is never formed.

    A span's exposure is risk[i] (W @ jumps)[i], and a risk set's total is (risk @ W)[j]. A row's
    own weight, which also multiplies its event, is part of ``risk`` and not of W.
    """

    @abstractmethod
    def over_spans(
        self, jumps: Array, scale: Array, cell: Array | None = None, cells: int = 0
    ) -> Array:
        """Give scale * (W @ jumps), of shape (spans,); or its sums by ``cell``, (cells,)."""

    @abstractmethod
    def over_risk_sets(
        self,
        scale: Array,
        values: Array | None = None,
        cell: Array | None = None,
        extra: tuple[Array, Array] | None = None,
    ) -> Array:
        """Give scale @ W, of shape (jumps,).

        With ``values`` and ``cell``, it is (scale * values[cell] + extra[0] * extra[1]) @ W. The
        factors come apart so that a kernel can multiply them in its one pass over the spans.
        """

    def products_over_risk_sets(self, scale: Array, factor: Array) -> Array:
        """Give (scale * factor) @ W, of shape (jumps,)."""
        return self.over_risk_sets(scale * factor)

    @abstractmethod
    def binned(self, design: Matrix, edges: Array) -> Callable[[Array, Array], Array]:
        """Prepare the sums of a sparse design Z, (spans, columns), within bins of jumps.

        The function returned takes ``risk`` and ``jumps``. It gives the sum over the jumps j of
        each bin of jumps[j] (risk * W[:, j]) @ Z, of shape (bins, columns).
        """

    @abstractmethod
    def turnover(self) -> Array:
        """Give the spans that enter or leave before each jump, as a share of those at risk."""


# Makes the risk sets of a likelihood's spans, which are in order of stratum and stop.
RiskSetBuilder = Callable[[JumpTimes, SurvivalData, Spans], RiskSets]


def turnover_bins(times: JumpTimes, risk_sets: RiskSets, count: int) -> Array:
    """Give the edges of about ``count`` bins of jumps, over which the risk set changes equally.

    No bin crosses from one stratum to the next.
    """
    opens_bin = np.diff(np.repeat(times.stratum, times.sizes), prepend=-1) > 0
    turnover = np.cumsum(np.where(opens_bin, 0, np.minimum(risk_sets.turnover(), 1)))
    per_bin = max(turnover[-1] / count, 1e-9)
    opens_bin[1:] |= np.diff(np.floor(turnover / per_bin + 1e-7)) > 0
    return np.r_[np.flatnonzero(opens_bin), len(times)]
