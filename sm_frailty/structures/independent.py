"""A separate frailty for each outcome of a cluster, unrelated to the others."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._core.jet import Jet, chain, value_of, variables
from .._core.typing import Array, Smooth
from ..frailties import Frailty
from .integration.base import cell_moments
from .integration.cells import CellIntegrator, Cells
from .integration.integral import Integral
from .integration.parameters import Parameter, parameters_of
from .over_outcomes import CellsOverOutcomes
from .posteriors.draws import FINE_SCORES, from_tables


class IndependentOverOutcomes(CellsOverOutcomes):
    """Each outcome of a cluster has a frailty of its own."""

    name = "independent"
    variances = ("separate", "common")

    def integrator_of(self, cells: Cells) -> IndependentIntegrator:
        """Give the product of the cells' own integrals."""
        return IndependentIntegrator(self.families[0], cells)


class IndependentIntegrator(CellIntegrator):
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

    def over(self, cells: Cells) -> IndependentIntegrator:
        """Give the same integrator for other cells."""
        return IndependentIntegrator(self.family, cells)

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

    def log_quantiles(self, events: Array, exposures: Array, values: Array) -> Array:
        """Tabulate the cells' log frailties at the fine scores, for each column of exposures."""
        out = np.empty((*exposures.shape, len(FINE_SCORES)))
        for kind in np.unique(self.cells.kind):
            own, family = (
                self.cells.kind == kind,
                self.family.with_params(self.values_of(kind, values)),
            )
            found = family.updated_quantile(
                special.ndtr(FINE_SCORES), events[own, None, None], exposures[own, :, None]
            )
            out[own] = np.log(np.maximum(found, 1e-100))
        return out

    def draw(
        self, events: Array, exposure: Array, values: Array, normals: Array, column: Array
    ) -> Array:
        """Draw each cell on its own."""
        tables = self.log_quantiles(events, exposure[:, None], values)
        return from_tables(tables, np.ones((len(normals), 1)), normals, column)
