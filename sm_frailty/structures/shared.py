"""One frailty for each cluster, which all its rows and all its outcomes share."""

from __future__ import annotations

import numpy as np

from .._core.data import SurvivalData
from .._core.typing import Array
from .._specification import Component
from ..exceptions import UnsupportedError
from ..frailties import Frailty, NoFrailty
from . import checks
from .base import FrailtyStructure, Histories, components_in_turn
from .independent import IndependentIntegrator
from .integration.base import Integrator, cell_moments
from .integration.cells import Cells
from .integration.integral import Integral
from .integration.parameters import parameters_of
from .over_outcomes import CellsOverOutcomes
from .posteriors.shared import SharedFrailties


class SharedByCluster(FrailtyStructure):
    """``frailty(g)`` in a model with one kind of event."""

    @property
    def applies(self) -> bool:
        """Whether there is one outcome and one level of frailty."""
        return self.options.outcomes is None and len(self.families) == 1

    def check(self, data: SurvivalData) -> list[str]:
        """Check that the clusters are independent units, and identify the variance."""
        checks.check_independent_units(data, data.groups[0])
        if data.upper is not None and getattr(self.families[0], "nodes", None):
            raise UnsupportedError(
                "Interval-censored times are integrated to full accuracy. Drop nodes=."
            )
        return checks.check_variances(data, self.families, self.options)

    def integrator(self, data: SurvivalData) -> SharedIntegrator:
        """Give the closed form for each cluster."""
        return SharedIntegrator(self.families[0], data.groups[0].codes)

    def posterior(self, histories: Histories) -> SharedFrailties:
        """Update the family by each cluster's events and exposure."""
        return SharedFrailties(
            self.families[0], histories.values, histories.cells, histories.exposures
        )


class SharedOverOutcomes(CellsOverOutcomes):
    """All the outcomes of a cluster have the same frailty."""

    name = "shared"

    def cell_of_outcome(self) -> Array:
        """Put all outcomes in one cell."""
        return np.zeros(len(self.outcomes), dtype=np.intp)

    def suffixes(self) -> list[str]:
        """Leave the parameters' names as they are."""
        return [""]

    def integrator_of(self, cells: Cells) -> IndependentIntegrator:
        """Give the closed form for the one cell of each cluster."""
        return IndependentIntegrator(self.families[0], cells)

    def components(self) -> list[Component]:
        """List the one frailty."""
        return components_in_turn([(self.group, 0, self.families[0])])


class SharedIntegrator(Integrator):
    """One frailty for each cluster."""

    def __init__(self, family: Frailty, cluster: Array) -> None:
        self.family, self.cell = family, cluster
        self.cell_cluster = np.arange(cluster.max() + 1)
        self.parameters, self.starts = parameters_of(family), family.starts

    @classmethod
    def absent(cls, rows: int) -> SharedIntegrator:
        """Give the integrator of the model without a frailty."""
        return cls(NoFrailty(), np.zeros(rows, dtype=np.intp))

    def check_events(self, events: Array) -> None:
        """Refuse event counts that the family cannot take."""
        self.family._check_events(events)

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Give log M = log (-1)^d L^(d)(A), for the family's Laplace transform L."""
        jet = cell_moments(self.family, events, exposure, values)
        return Integral.of_cells(jet, self.cell_cluster, len(events), len(values))
