"""No frailty: the ordinary proportional hazards model."""

from __future__ import annotations

from .._core.data import SurvivalData
from ..frailties import NoFrailty
from .base import FrailtyStructure, Histories
from .posteriors.shared import SharedFrailties
from .shared import SharedIntegrator


class NoFrailtyStructure(FrailtyStructure):
    """Every frailty is one."""

    @property
    def applies(self) -> bool:
        """Whether there is no frailty term, or one with ``dist="none"``."""
        return len(self.families) < 2 and not any(family.domains for family in self.families)

    def check(self, data: SurvivalData) -> list[str]:
        """Accept any data."""
        return []

    def integrator(self, data: SurvivalData) -> SharedIntegrator:
        """Give log M = -A."""
        return SharedIntegrator.absent(len(data))

    def posterior(self, histories: Histories) -> SharedFrailties:
        """Give a frailty of one."""
        if self.options.outcomes is not None:
            raise ValueError("The model has no frailty. Add frailty(g) to compare clusters.")
        return SharedFrailties(NoFrailty(), histories.values, histories.cells, histories.exposures)
