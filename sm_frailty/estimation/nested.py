"""Two nested frailties: a cell's hazard is multiplied by its cluster's V and its own W.

Given V the cells are independent, so one integral over log V remains::

    M = E[ product over cells of V^d M_W(d, V A) ],   M_W(d, s) = E[W^d exp(-sW)]

For the model, see Rondeau, Filleul and Joly (2006), Statistics in Medicine 25, 4036-4052.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._core.jet import Jet, as_jet, variables
from .._core.numerics import bisect, ragged_range, stretch_left, sum_by
from .._core.typing import Array, Smooth
from ..exceptions import LimitError
from ..frailties import Frailty
from .cells import Cells, CellStructure, Independent
from .parameters import parameters_of

MOST_CELLS = 500_000
# The grid ends where the log integrand has fallen by this much.
_NEGLIGIBLE = 32
_MOST_NODES = 1500
# The data are read as constant in log V below this, where an exposure would underflow.
_FLOOR = -250


class Nested(CellStructure):
    """The outer frailty's variance comes first, then the parameters of the inner one."""

    def __init__(self, outer: Frailty, suffix: str, inner: Frailty, cells: Cells) -> None:
        super().__init__(cells)
        self.outer, self.suffix, self.inner = outer, suffix, Independent(inner, cells)
        self.parameters = parameters_of(outer, 0, suffix) + self.inner.parameters_from(1)
        self.starts = [(0.25, *rest) for rest in self.inner.starts] + [(2.0, *self.inner.starts[0])]

    def over(self, cells: Cells) -> Nested:
        """Give the same structure for other cells."""
        return Nested(self.outer, self.suffix, self.inner.family, cells)

    def check_events(self, events: Array) -> None:
        """Refuse too many cells, and event counts that the inner family cannot take."""
        if len(events) > MOST_CELLS:
            raise LimitError(
                f"A nested frailty takes at most {MOST_CELLS:,} inner groups, not "
                f"{len(events):,}. Use MixedCox with (1 | a/b)."
            )
        self.inner.check_events(events)

    def _given(self, kind: int, d: Array, s: Smooth, w: Array, values: Sequence[Smooth]) -> Smooth:
        floored = np.maximum(w, _FLOOR)
        return self.inner._given(kind, d, s * np.exp(floored), w, values[1:]) + d * floored

    def nodes(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Jet]:
        """Give each cluster's number of nodes, and log V and the log weight at each node."""
        if not (values[0] > 0 and np.isfinite(exposure).all()):
            sizes, w, _ = self.inner.nodes(events, exposure, values)
            # Without a density there is no derivative in the variance.
            return sizes, w, Jet(w, {1: np.nan}, {})
        sizes, w, widths = self._grid(events, exposure, values)
        density = self.outer._log_density_of_log(w, *variables(values[:1], 1))
        return sizes, w, as_jet(density + np.log(widths))

    def _sharpest_curvature(self, events: Array, values: Array) -> Array:
        """Bound the data's curvature in log V, which a skewed inner density has off its mode."""
        owns = [self.inner.values_of(kind, values[1:]) for kind in range(len(self.cells.suffixes))]
        widths = np.array([self.inner.family._sharpest_feature(*own)[1] for own in owns])
        by_cell = events / (1 + events * widths[self.cells.kind] ** 2)
        return sum_by(self.cell_cluster, by_cell, self.clusters)

    def _grid(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Array]:
        """Give each cluster's number of nodes, then log V and the trapezoid weight at each node.

        The nodes are centred at the cluster's mode, and run out until the integrand is negligible.
        """
        cell, cluster = np.arange(len(events)), self.cell_cluster

        def integrand(w: Array) -> Jet:
            jet = self.given(cell, events, exposure, w[cluster], list(values))
            slope = exposure * jet.first[0]
            parts = [jet.value, slope + events, slope + exposure**2 * jet.second[0, 0]]
            value, slope, curve = sum_by(cluster, np.array(parts), len(w))
            data = Jet(value, {0: slope}, {(0, 0): curve})
            return data + self.outer._log_density_of_log(variables([w])[0], values[0])

        # Newton's method, kept inside a bracket, finds all the clusters' modes at once.
        mode = np.zeros(self.clusters)
        low, high = mode - np.inf, mode + np.inf
        for _ in range(200):
            top = integrand(mode)
            slope, curvature = top.first[0], np.maximum(-top.second[0, 0], 1e-3)
            if not np.any(slope**2 > 1e-4 * curvature):
                break
            low, high = np.where(slope >= 0, mode, low), np.where(slope <= 0, mode, high)
            newton = mode + np.clip(slope / curvature, -2, 2)
            mode = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        step = 1 / np.sqrt(
            10 + 1.7 * np.maximum(curvature, self._sharpest_curvature(events, values))
        )
        # Left of here the integrand is a plain power of V, and the nodes can thin out.
        rate = sum_by(self.cell_cluster, exposure, len(mode)) * (1 + np.max(values[1:], initial=0))
        knee = np.minimum(mode, -np.log1p(rate)) - 4
        # This is the point that ``stretch_left`` maps to the mode.
        centre = mode + 2 * special.lambertw(np.exp((knee - mode) / 2)).real
        step /= stretch_left(centre, knee)[1]

        def count_nodes(side: int) -> Array:
            def is_past(log_count: Array) -> Array:
                w = stretch_left(centre + side * step * np.exp(log_count), knee)[0]
                return ~(integrand(np.minimum(w, 300)).value > top.value - _NEGLIGIBLE)

            found = bisect(is_past, np.log(6) + 0 * mode, np.log(_MOST_NODES), 6)
            return np.nan_to_num(np.ceil(np.exp(found))).astype(np.intp)

        left = count_nodes(-1)
        sizes = left + count_nodes(1) + 1
        owner, steps_from_centre = ragged_range(-left, sizes)
        w, widths = stretch_left(centre[owner] + step[owner] * steps_from_centre, knee[owner])
        return sizes, w, widths * step[owner]
