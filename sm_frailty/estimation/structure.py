"""How frailties are laid over the rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._domains import Domain
from .._jet import Jet
from .._typing import Array, Smooth
from ..frailties import Frailty, NoFrailty
from .integral import Integral


@dataclass(frozen=True)
class Parameter:
    """A frailty parameter. One that ``needs`` a variance means nothing when that is zero."""

    name: str
    domain: Domain
    fixed: float | None = None
    needs: int | None = None


def parameters_of(family: Frailty, first: int = 0, suffix: str = "") -> list[Parameter]:
    """List a family's parameters, when they begin at position ``first`` among all."""
    return [
        Parameter(name + suffix, domain, family.params[name], first if i else None)
        for i, (name, domain) in enumerate(family.domains.items())
    ]


def cell_moments(family: Frailty, d: Array, s: Array, values: Sequence[float] | Array) -> Jet:
    """Give log M, with nothing from a cell that was never at risk."""
    jet = family._jet(d, s, values)
    # The positive stable has an infinite slope there, which only ever multiplies zero.
    idle = (s == 0) & (d == 0)
    for part in (jet.first[0], jet.second[0, 0]):
        part[idle & np.isinf(part)] = 0
    return jet


class Structure(ABC):
    """Rows fall in cells that share one frailty value, and cells in independent clusters."""

    parameters: list[Parameter]
    starts: Sequence[Sequence[float]]
    cell: Array
    cell_cluster: Array

    @property
    def clusters(self) -> int:
        """The number of clusters."""
        return int(self.cell_cluster.max()) + 1

    @property
    def _free(self) -> list[int]:
        return [i for i, p in enumerate(self.parameters) if p.fixed is None]

    @property
    def reported_domains(self) -> dict[str, Domain]:
        """The names and ranges of the parameters that a user sees."""
        return {self.parameters[i].name: self.parameters[i].domain for i in self._free}

    def reported(self, values: Sequence[Smooth]) -> list[Smooth]:
        """Turn all internal values into those that a user sees."""
        return [values[i] for i in self._free]

    def internal(self, reported: Sequence[Smooth]) -> list[Smooth]:
        """Undo ``reported``."""
        given = iter(reported)
        return [next(given) if p.fixed is None else p.fixed for p in self.parameters]

    def reported_edges(self, flags: Array) -> Array:
        """Turn a flag for each internal parameter into one for each that a user sees."""
        return flags[self._free]

    def free_position(self, reported: int) -> int:
        """Give the internal position of a parameter that a user sees."""
        return self._free[reported]

    def _variances(self) -> list[int]:
        return [i for i, p in enumerate(self.parameters) if p.needs is None]

    def is_ordinary_without(self, held: Sequence[int]) -> bool:
        """Say whether putting these variances at zero leaves no frailty."""
        return all(i in held or self.parameters[i].fixed == 0 for i in self._variances())

    @property
    def nests_ordinary(self) -> bool:
        """Whether the ordinary model is among those searched."""
        return self.is_ordinary_without(self._free)

    def testable(self) -> list[tuple[int, list[int], int]]:
        """List each variance to test: as a user sees it, what to hold, and correlations lost."""
        return [(k, [i], 0) for k, i in enumerate(self._free) if i in self._variances()]

    @abstractmethod
    def check_events(self, events: Array) -> None:
        """Refuse event counts by cell that cannot be integrated."""

    @abstractmethod
    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Integrate the frailties out, given each cell's events and exposure."""


class Shared(Structure):
    """One frailty for each cluster."""

    def __init__(self, family: Frailty, cluster: Array) -> None:
        self.family, self.cell = family, cluster
        self.cell_cluster = np.arange(cluster.max() + 1)
        self.parameters, self.starts = parameters_of(family), family.starts

    @classmethod
    def absent(cls, rows: int) -> Shared:
        """Give the structure of the ordinary model."""
        return cls(NoFrailty(), np.zeros(rows, dtype=np.intp))

    def check_events(self, events: Array) -> None:
        """Refuse event counts that the family cannot take."""
        self.family._check_events(events)

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Take the derivatives of the Laplace transform."""
        jet = cell_moments(self.family, events, exposure, values)
        return Integral.of_cells(jet, self.cell_cluster, len(events), len(values))
