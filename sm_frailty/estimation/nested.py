"""Two nested frailties: a cell's hazard is multiplied by its cluster's V and its own W.

Given V the cells are independent, with closed forms, so one integral over log V remains.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._jet import Jet, as_jet, chain, variables
from .._numerics import bisect, ragged_range, stretch_left, sum_by
from .._typing import Array
from ..exceptions import LimitError
from ..frailties import Frailty
from .integral import Integral, Mixture
from .parameters import parameters_of
from .structure import Independent, Structure

MOST_CELLS = 500_000
_NEGLIGIBLE = 32
_MOST_NODES = 1500
# The data are read as constant in log V below this, where an exposure would underflow.
_FLOOR = -250


class Nested(Structure):
    """The outer frailty's variance comes first, then the parameters of the inner one."""

    def __init__(self, outer: Frailty, suffix: str, inner: Independent) -> None:
        if len(inner.cell_cluster) > MOST_CELLS:
            raise LimitError(
                f"A nested frailty takes at most {MOST_CELLS:,} inner groups, not "
                f"{len(inner.cell_cluster):,}. Use MixedCox with (1 | a/b)."
            )
        self.outer, self.inner = outer, inner
        self.cell, self.cell_cluster = inner.cell, inner.cell_cluster
        self.parameters = parameters_of(outer, 0, suffix) + inner.parameters_from(1)
        self.starts = [(0.25, *rest) for rest in inner.starts] + [(2.0, *inner.starts[0])]

    def check_events(self, events: Array) -> None:
        """Refuse event counts that the inner family cannot take."""
        self.inner.check_events(events)

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Integrate the outer frailty by the trapezoid rule."""
        return self.mixture(events, exposure, values)[0].integral(len(events), len(values))

    def mixture(self, events: Array, exposure: Array, values: Array) -> tuple[Mixture, Array]:
        """Lay out the quadrature, and give log V at its nodes."""
        if values[0] > 0 and np.isfinite(exposure).all():
            sizes, w, widths = self._nodes(events, exposure, values)
            density = self.outer._log_density_of_log(w, *variables(values[:1], 1))
            log_weights = as_jet(density + np.log(widths))
        else:
            # Without a density there is no derivative in the variance.
            sizes, w = np.ones(self.clusters, dtype=np.intp), np.zeros(self.clusters)
            log_weights = Jet(w, {1: np.nan}, {})
        owner = self.cell_cluster
        cell, node = ragged_range((np.cumsum(sizes) - sizes)[owner], sizes[owner])
        floored = np.maximum(w, _FLOOR)[node]
        factor = np.exp(floored)
        scaled = Jet(exposure[cell] * factor, {0: factor}, {})
        moments = self.inner.moments(events[cell], scaled.value, values[1:], cell)
        terms = chain(moments, [scaled, *variables(values[1:], 2)]) + events[cell] * floored
        return Mixture(np.repeat(np.arange(len(sizes)), sizes), log_weights, node, cell, terms), w

    def _log_integrand(self, events: Array, exposure: Array, values: Array) -> Callable[..., Jet]:
        def at(w: Array) -> Jet:
            floored = np.maximum(w, _FLOOR)
            s = exposure * np.exp(floored)[self.cell_cluster]
            jet = self.inner.moments(events, s, values[1:])
            slope = s * jet.first[0]
            parts = [jet.value, slope, slope + s * s * jet.second[0, 0], events]
            value, slope, curve, total = sum_by(self.cell_cluster, np.array(parts), len(w))
            data = Jet(value + total * floored, {0: slope + total}, {(0, 0): curve})
            return data + self.outer._log_density_of_log(*variables([w]), values[0])

        return at

    def _nodes(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Array]:
        """Give each cluster's number of nodes, and their places and widths in log V."""
        integrand = self._log_integrand(events, exposure, values)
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
        step = 1 / np.sqrt(10 + 1.7 * curvature)
        # Left of here the integrand is a plain power of V, and the nodes can thin out.
        rate = sum_by(self.cell_cluster, exposure, len(mode)) * (1 + np.max(values[1:], initial=0))
        knee = np.minimum(mode, -np.log1p(rate)) - 4
        centre = mode + 2 * special.lambertw(np.exp((knee - mode) / 2)).real
        step /= stretch_left(centre, knee)[1]

        def reach(side: int) -> Array:
            def is_past(log_count: Array) -> Array:
                w = stretch_left(centre + side * step * np.exp(log_count), knee)[0]
                return ~(integrand(np.minimum(w, 300)).value > top.value - _NEGLIGIBLE)

            found = bisect(is_past, np.log(6) + 0 * mode, np.log(_MOST_NODES), 6)
            return np.nan_to_num(np.ceil(np.exp(found))).astype(np.intp)

        left = reach(-1)
        sizes = left + reach(1) + 1
        cluster, place = ragged_range(-left, sizes)
        w, widths = stretch_left(centre[cluster] + step[cluster] * place, knee[cluster])
        return sizes, w, widths * step[cluster]
