"""Structures whose clusters have several cells, independent given one variable of the cluster."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.jet import Jet, as_jet, chain, value_of, variables
from .._core.numerics import ragged_range
from .._core.typing import Array, Smooth
from ..frailties import Frailty
from .integral import Integral, Mixture
from .parameters import Parameter, parameters_of
from .structure import Structure, cell_moments


@dataclass(frozen=True)
class Cells:
    """The cell of each row, and the cluster and kind of each cell.

    Cells of one kind share their parameters, whose names end in that kind's suffix.
    """

    of_row: Array
    cluster: Array
    kind: Array
    suffixes: list[str]


class CellStructure(Structure):
    """Integrates by quadrature over w, the logarithm of the variable that a cluster's cells share.

    For each cluster, M = sum over nodes of weight(w) * product over cells of E[U^d exp(-AU) | w].
    """

    def __init__(self, cells: Cells) -> None:
        self.cells, self.cell, self.cell_cluster = cells, cells.of_row, cells.cluster

    @abstractmethod
    def over(self, cells: Cells) -> CellStructure:
        """Give the same structure for other cells."""

    @abstractmethod
    def nodes(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Jet]:
        """Give each cluster's number of nodes, and w and the log weight at each node."""

    @abstractmethod
    def _given(self, kind: int, d: Array, s: Smooth, w: Array, values: Sequence[Smooth]) -> Smooth:
        """Give log E[U^d exp(-sU)] given w, for cells of one kind."""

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
        self, events: Array, exposure: Array, values: Array, smooth: bool = True
    ) -> tuple[Mixture, Array]:
        """Give the quadrature and its w; if ``smooth``, with derivatives in the parameters."""
        sizes, w, log_weights = self.nodes(events, exposure, values)
        cell, node = self.pairs(sizes)
        parameters = variables(values, 1) if smooth else list(values)
        terms = self.given(cell, events[cell], exposure[cell], w[node], parameters)
        return Mixture(np.repeat(np.arange(len(sizes)), sizes), log_weights, node, cell, terms), w

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Integrate by the trapezoid rule."""
        return self.mixture(events, exposure, values)[0].integral(len(events), len(values))


class Independent(CellStructure):
    """A separate frailty for each cell, with separate parameters for each kind of cell."""

    def __init__(self, family: Frailty, cells: Cells) -> None:
        super().__init__(cells)
        self.family = family
        self.parameters = self.parameters_from(0)
        self.starts = [start * len(cells.suffixes) for start in family.starts]

    @cached_property
    def _parameters_per_kind(self) -> int:
        return len(self.family.domains)

    def parameters_from(self, first: int) -> list[Parameter]:
        """List the parameters, when they begin at this position among all."""
        return [
            parameter
            for i, suffix in enumerate(self.cells.suffixes)
            for parameter in parameters_of(
                self.family, first + i * self._parameters_per_kind, suffix
            )
        ]

    def values_of(self, kind: int, values: Sequence[Smooth] | Array) -> list[Smooth]:
        """Pick out the parameters of one kind of cell."""
        return list(
            values[kind * self._parameters_per_kind : (kind + 1) * self._parameters_per_kind]
        )

    def over(self, cells: Cells) -> Independent:
        """Give the same structure for other cells."""
        return Independent(self.family, cells)

    def check_events(self, events: Array) -> None:
        """Refuse event counts that the family cannot take."""
        self.family._check_events(events)

    def nodes(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Jet]:
        """Give each cluster a single node of weight one, since its cells share nothing."""
        zeros = np.zeros(self.clusters)
        return np.ones(len(zeros), dtype=np.intp), zeros, Jet(zeros, {}, {})

    def _given(self, kind: int, d: Array, s: Smooth, w: Array, values: Sequence[Smooth]) -> Smooth:
        own = self.values_of(kind, values)
        jet = cell_moments(self.family, d, value_of(s), [value_of(part) for part in own])
        return chain(jet, [s, *own])

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Take the derivatives of each cell's Laplace transform."""
        jet = self.given(np.arange(len(events)), events, exposure, events, variables(values, 1))
        return Integral.of_cells(jet, self.cell_cluster, self.clusters, len(values))
