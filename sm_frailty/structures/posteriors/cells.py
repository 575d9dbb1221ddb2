"""The posterior under a structure with several cells, each with its frailty, to a cluster."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..._core.linearized import Linearized
from ..._core.numerics import chunks, sum_by
from ..._core.typing import Array
from ...estimation.cells import Cells, CellStructure
from ...estimation.nested import Nested
from .base import FittedFrailties, FrailtyPosterior, PosteriorSummary
from .draws import draw_cells, sobol_normals
from .nodes import Nodes


class CellFrailties(FittedFrailties):
    """``structure`` has the cells of the fit, and then empty ones that stand for new groups."""

    def __init__(
        self,
        structure: CellStructure,
        values: Array,
        histories: Mapping[str, Array],
        exposures: Callable[[], Linearized],
    ) -> None:
        self.structure, self.values, self._exposures = structure, values, exposures
        self.fitted = len(histories["events"])
        padding = 0, len(structure.cell_cluster) - self.fitted
        self.events, self.exposure = (np.pad(histories[k], padding) for k in ("events", "exposure"))

    def within(self, clusters: Array) -> tuple[CellStructure, Array]:
        """Give the structure of just some clusters, which must be sorted, and its cells."""
        cells = self.structure.cells
        own = np.flatnonzero(np.isin(cells.cluster, clusters))
        cluster = np.searchsorted(clusters, cells.cluster[own])
        part = Cells(np.empty(0, dtype=np.intp), cluster, cells.kind[own], cells.suffixes)
        return self.structure.over(part), own

    def nodes(self, clusters: Array, values: Array) -> Nodes:
        """Give the posterior of the variable that some clusters' cells share."""
        structure, own = self.within(clusters)
        mixture, w = structure.mixture(self.events[own], self.exposure[own], values, smooth=False)
        return Nodes(mixture.node_cluster, w, np.maximum(mixture.posterior()[1], 1e-300))

    def moments(self, cell: Array, relative: bool = False) -> tuple[Array, Array]:
        """Give the mean and variance of some cells' frailties; if relative, over the cluster's."""
        clusters, owner = np.unique(self.structure.cell_cluster[cell], return_inverse=True)
        nodes = self.nodes(clusters, self.values)
        point, node = nodes.pairs(owner)
        own, w, weight = cell[point], nodes.log_value[node], nodes.probability[node]
        jet = self.structure.given(own, self.events[own], self.exposure[own], w, list(self.values))
        scale = np.exp(-np.maximum(w, -250) * relative)
        means = -jet.first[0] * scale
        mean = sum_by(point, weight * means, len(cell))
        spread = jet.second.get((0, 0), 0) * scale**2 + (means - mean[point]) ** 2
        return mean, np.maximum(sum_by(point, weight * spread, len(cell)), 0)

    @cached_property
    def log_means(self) -> Linearized:
        """How each cell's log posterior mean moves with the exposures."""
        fitted, size = self.fitted, len(self.events)
        padded = self._exposures().through(
            self.exposure, lambda x: np.pad(x, (0, size - fitted)), lambda y: y[:fitted]
        )
        integral = self.structure.integrate(self.events, self.exposure, self.values)
        mean = np.where(integral.slope == 0, 1, integral.slope)
        return padded.through(
            np.zeros(len(mean)),
            lambda change: integral.spread(change) / mean,
            lambda y: integral.spread(y / mean),
        )


class NestedFrailties(CellFrailties):
    """Inner frailties within outer ones.

    The empty cells are a new inner group in each cluster, and then one in a new cluster.
    """

    structure: Nested

    def for_rows(
        self, groups: Sequence[Array], slopes: Sequence[Array], typical: bool = False
    ) -> FrailtyPosterior:
        """Give the posterior for rows in these outer and inner groups."""
        empty = self.fitted + groups[0] % self.structure.clusters
        return CellPosterior(self, np.where(groups[1] >= 0, groups[1], empty), groups[0].max() >= 0)

    def describe(self, group: int, alpha: float) -> PosteriorSummary:
        """Describe the outer frailties, or the inner ones that multiply them."""
        clusters = np.arange(self.structure.clusters - 1)
        if group == 0:
            return self.nodes(clusters, self.values).summary(alpha)
        mean, variance = self.moments(np.arange(self.fitted), relative=True)
        interval, normals = np.empty((2, len(self.events))), sobol_normals(2)
        for part in chunks(
            len(clusters), len(normals) * len(self.events) // len(clusters), 5_000_000
        ):
            structure, own = self.within(clusters[part])
            logs = draw_cells(
                structure, self.events[own], self.exposure[own], self.values, normals, 0 * own, True
            )
            interval[:, own] = np.exp(np.quantile(logs, [alpha / 2, 1 - alpha / 2], axis=1))
        return PosteriorSummary(mean, np.sqrt(variance), *interval[:, : self.fitted])


class CellPosterior(FrailtyPosterior):
    """The frailty of each row's cell."""

    def __init__(self, frailties: CellFrailties, cell: Array, has_history: bool) -> None:
        self.frailties, self.cell, self.has_history = frailties, cell, has_history
        self.clusters, self.owner = np.unique(
            frailties.structure.cell_cluster[cell], return_inverse=True
        )
        self._nodes: dict[bytes, Nodes] = {}

    def evaluate(
        self, row: Array, x: Array, values: Array, shift: float = 0
    ) -> tuple[Array, Array]:
        """Average the closed forms over the cluster's variable."""
        frailties, factor = self.frailties, np.exp(shift)
        if values.tobytes() not in self._nodes:
            self._nodes[values.tobytes()] = frailties.nodes(self.clusters, values)
        # Rows of one cell mostly ask the same question.
        asked, first, same = np.unique(
            self.cell[row] + 1j * x, return_index=True, return_inverse=True
        )

        def given(point: Array, w: Array) -> tuple[Array, Array]:
            cell = self.cell[row[first[point]]]
            d, s = frailties.events[cell], frailties.exposure[cell]
            before, after = (
                frailties.structure.given(cell, d, s + more, w, list(values))
                for more in (0, factor * asked.imag[point])
            )
            return after.value - before.value, -factor * after.first[0]

        log_laplace, mean = self._nodes[values.tobytes()].mix(self.owner[row[first]], given)
        return log_laplace[same], mean[same]

    def log_variance(self) -> Array:
        """Give the variance of log U, for a gamma variable with the mean and variance of U."""
        cells, same = np.unique(self.cell, return_inverse=True)
        mean, variance = self.frailties.moments(cells)
        return special.zeta(2, mean**2 / np.maximum(variance, 1e-300))[same]

    def history(self) -> tuple[Linearized, Array] | None:
        """Give how the log mean of each row's frailty moves."""
        return (self.frailties.log_means, self.cell) if self.has_history else None
