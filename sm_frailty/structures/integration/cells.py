"""Integrating over clusters with several cells, independent given one variable of the cluster."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.jet import Jet, as_jet, variables
from ..._core.numerics import ragged_range
from ..._core.typing import Array, Smooth
from .base import Integrator
from .integral import Integral, Mixture


@dataclass(frozen=True)
class Cells:
    """The cell of each row, and the cluster and kind of each cell.

    Cells of one kind share their frailty parameters, whose names end in that kind's suffix. With
    separate variances there is a kind for each outcome, and otherwise just one.
    """

    of_row: Array
    cluster: Array
    kind: Array
    suffixes: list[str]


class CellIntegrator(Integrator):
    """Integrates by quadrature over w, the logarithm of the variable that a cluster's cells share.

    For each cluster, M = sum over nodes of weight(w) * product over cells of E[U^d exp(-AU) | w].
    """

    def __init__(self, cells: Cells) -> None:
        self.cells, self.cell, self.cell_cluster = cells, cells.of_row, cells.cluster

    @abstractmethod
    def over(self, cells: Cells) -> CellIntegrator:
        """Give the same integrator for other cells."""

    @abstractmethod
    def nodes(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Jet]:
        """Give each cluster's number of nodes, and w and the log weight at each node."""

    @abstractmethod
    def _given(self, kind: int, d: Array, s: Smooth, w: Array, values: Sequence[Smooth]) -> Smooth:
        """Give log E[U^d exp(-sU)] given w, for cells of one kind."""

    @abstractmethod
    def draw(
        self, events: Array, exposure: Array, values: Array, normals: Array, column: Array
    ) -> Array:
        """Draw each cell's log frailty from its posterior, once for each row of ``normals``.

        Their first column drives the cluster, and column ``1 + column[cell]`` the cell. With
        several outcomes there are as many columns again, for a structure that needs them.
        """

    def given(self, cell: Array, d: Array, s: Array, w: Array, values: Sequence[Smooth]) -> Jet:
        """Give log E[U^d exp(-sU)] given w, as a jet whose variable 0 is s."""
        kinds = len(self.cells.suffixes)
        if kinds == 1:
            return as_jet(self._given(0, d, variables([s])[0], w, values))
        chosen = [np.flatnonzero(self.cells.kind[cell] == kind) for kind in range(kinds)]
        parts = [
            self._given(kind, d[own], variables([s[own]])[0], w[own], values)
            for kind, own in enumerate(chosen)
        ]
        return Jet.join(parts)[np.argsort(np.concatenate(chosen), kind="stable")]

    def pairs(self, sizes: Array) -> tuple[Array, Array]:
        """Pair every cell with every node of its cluster, from the clusters' numbers of nodes."""
        return ragged_range((np.cumsum(sizes) - sizes)[self.cell_cluster], sizes[self.cell_cluster])

    def mixture(
        self, events: Array, exposure: Array, values: Array, differentiate: bool = True
    ) -> tuple[Mixture, Array]:
        """Give the quadrature and its w; ``differentiate`` adds the parameters as variables."""
        sizes, w, log_weights = self.nodes(events, exposure, values)
        cell, node = self.pairs(sizes)
        parameters = variables(values, 1) if differentiate else list(values)
        terms = self.given(cell, events[cell], exposure[cell], w[node], parameters)
        return Mixture(np.repeat(np.arange(len(sizes)), sizes), log_weights, node, cell, terms), w

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Integrate by the trapezoid rule."""
        return self.mixture(events, exposure, values)[0].integral(len(events), len(values))
