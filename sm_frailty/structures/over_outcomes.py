"""What the structures for several causes or transitions share."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .._core.data import SurvivalData
from .._core.outcomes import Outcomes
from .._core.typing import Array
from .._specification import Component
from ..frailties import Frailty
from . import checks
from .base import FrailtyStructure, Histories, components_in_turn
from .integration.cells import CellIntegrator, Cells
from .posteriors.multivariate import MultivariateCellFrailties


class OverOutcomes(FrailtyStructure):
    """The frailties that the clusters of one grouping have for several outcomes."""

    @property
    def applies(self) -> bool:
        """Whether ``structure=`` names it."""
        return self.options.structure == self.name

    @property
    def outcomes(self) -> Outcomes:
        """The causes or transitions."""
        assert self.options.outcomes is not None
        return self.options.outcomes

    @property
    def group(self) -> str:
        """The name of the grouping."""
        return self.group_names[0]

    def check_families(self, data: SurvivalData) -> None:
        """Refuse families and options that do not go with the structure."""

    def check(self, data: SurvivalData) -> list[str]:
        """Check the families, and that the clusters can be told from the baselines."""
        self.check_families(data)
        checks.check_independent_units(data, data.groups[0])
        return checks.check_variances(data, self.families[:1], self.options)

    def components(self) -> list[Component]:
        """List a frailty for each outcome, or one for all if they have a common variance."""
        return components_in_turn(self._of_outcomes(self.families[-1]))

    def _of_outcomes(self, family: Frailty) -> list[tuple[str, int, Frailty]]:
        labels = self.outcomes.labels if self.options.separate_variances else [self.outcomes.name]
        return [(f"{self.group}:{label}", 0, family) for label in labels]


class CellsOverOutcomes(OverOutcomes):
    """A structure with an exact likelihood. It needs only to say how its cells are integrated."""

    @abstractmethod
    def integrator_of(self, cells: Cells) -> CellIntegrator:
        """Give the integral over the frailties of some cells."""

    def cell_of_outcome(self) -> Array:
        """Say which of a cluster's cells each outcome falls in: by default, one of its own."""
        return np.arange(len(self.outcomes))

    def suffixes(self) -> list[str]:
        """Give the ending of the parameters' names, for each set of parameters."""
        if self.options.separate_variances:
            return [f"[{label}]" for label in self.outcomes.labels]
        return [f"[{self.group}:{self.outcomes.name}]"]

    def _cell_table(self, clusters: int) -> Array:
        """Give the cells, with a row for each cluster and a column for each outcome."""
        within = self.cell_of_outcome()
        return np.arange(clusters)[:, None] * (within.max() + 1) + within

    def _integrator(self, clusters: int, cell_of_row: Array) -> CellIntegrator:
        width = self.cell_of_outcome().max() + 1
        cluster, within = np.divmod(np.arange(clusters * width), width)
        kind = within * self.options.separate_variances
        return self.integrator_of(Cells(cell_of_row, cluster, kind, self.suffixes()))

    def integrator(self, data: SurvivalData) -> CellIntegrator:
        """Place each row in the cell of its cluster and outcome."""
        groups = data.groups[0]
        return self._integrator(
            len(groups), self._cell_table(len(groups))[groups.codes, data.outcome]
        )

    def posterior(self, histories: Histories) -> MultivariateCellFrailties:
        """Give the posterior of the fit's clusters, and of one more that has no history."""
        clusters = self.group_sizes[0] + 1
        return MultivariateCellFrailties(
            self._integrator(clusters, np.empty(0, dtype=np.intp)),
            histories.values,
            histories.cells,
            histories.exposures,
            self._cell_table(clusters),
        )
