"""Frailty parameters, and how a search moves them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.typing import Array, Smooth
from ..domains import Domain
from ..frailties import Frailty
from .newton import Evaluate, Search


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


@dataclass(frozen=True)
class Layout:
    """Parameters to search over. ``internal`` turns their values into the likelihood's own.

    ``redundant`` says, from the values, which parameters the others have made meaningless.
    """

    parameters: list[Parameter]
    internal: Callable[[Sequence[Smooth]], list[Smooth]] = list
    redundant: Callable[[Sequence[float]], Sequence[bool]] | None = None

    def working(self, values: Sequence[float] | Array) -> list[float]:
        """Put values on the scale of the search."""
        return [
            p.domain.working(at if p.fixed is None else p.fixed)
            for p, at in zip(self.parameters, values, strict=True)
        ]

    def natural(self, x: Sequence[Smooth] | Array) -> list[Smooth]:
        """Undo ``working``."""
        return [
            p.domain.natural(at) if p.fixed is None else p.fixed
            for p, at in zip(self.parameters, x, strict=True)
        ]

    def search(self, evaluate: Evaluate, folds: Array, resolution: float, maxiter: int) -> Search:
        """Describe a search over leading parameters with these ``folds``, and then these."""
        first, parameters = len(folds), self.parameters

        never = np.zeros(first + len(parameters), dtype=bool)
        may_idle = self.redundant or any(p.needs is not None for p in parameters)

        def idle(x: Array) -> Array:
            if not may_idle:
                return never
            values = self.natural(x[first:])
            flags = [p.needs is not None and values[p.needs] == 0 for p in parameters]
            own = self.redundant(values) if self.redundant else flags
            return np.array([False] * first + list(own), dtype=bool)

        return Search(
            evaluate,
            lambda x: [*x[:first], *self.internal(self.natural(x[first:]))],
            np.array([True] * first + [p.fixed is None for p in parameters], dtype=bool),
            np.r_[folds, [resolution * bool(p.domain.edges) for p in parameters]],
            np.array([False] * first + [len(p.domain.edges) > 1 for p in parameters], dtype=bool),
            idle,
            maxiter,
        )
