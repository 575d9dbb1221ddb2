"""The well-conditioned scale on which a fit works, and the way back to the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from .._data import Rows, SurvivalData
from .._domains import REAL, Domain
from .._typing import Array, Smooth
from ..baselines import Baseline


@dataclass(frozen=True)
class Coordinates:
    """Internal parameters: coefficients of standardised covariates, then each stratum's baseline.

    The baselines are for the covariates at ``centre`` and for time in multiples of ``time_unit``,
    on the working scales of their domains. The *linked* parameters are those for the user's own
    covariates and times, still on the working scales. Frailty parameters follow, untouched.
    """

    centre: Array
    scale: Array
    offset_centre: float
    time_unit: float = 1.0
    baselines: list[Baseline] = field(default_factory=list)

    @classmethod
    def of(cls, data: SurvivalData, centred: bool = True, **rest: Any) -> Coordinates:
        """Scale the covariates, and centre them where the baseline can absorb that."""
        share = data.weights / data.weights.sum()
        centre = share @ data.exog * centred
        scale = np.sqrt(
            [share @ np.square(x - at) for x, at in zip(data.exog.T, centre, strict=True)]
        )
        return cls(centre, scale, float(share @ data.offset) * centred, **rest)

    @property
    def blocks(self) -> list[slice]:
        """Where each stratum's baseline parameters lie."""
        edges = np.cumsum([len(self.scale), *(len(b.domains) for b in self.baselines)])
        return [slice(int(first), int(last)) for first, last in pairwise(edges)]

    @property
    def domains(self) -> list[Domain]:
        """The range of each coefficient and baseline parameter."""
        return [REAL] * len(self.scale) + [d for b in self.baselines for d in b.domains.values()]

    @property
    def size(self) -> int:
        """The number of coefficients and baseline parameters."""
        return len(self.domains)

    def split(self, params: Array) -> tuple[Array, Array, Array]:
        """Cut parameters into those of the covariates, the baselines and the frailty."""
        k, size = len(self.scale), self.size
        return params[:k], params[k:size], params[size:]

    def standardize(self, rows: Rows, order: Array | None = None) -> tuple[Array, Array]:
        """Give the internal covariates, one to a row of the array, and the internal offset."""
        chosen = slice(None) if order is None else order
        offset = rows.offset[chosen] - self.offset_centre
        exog = np.empty((len(self.scale), len(offset)))
        for out, column, centre, scale in zip(
            exog, rows.exog.T, self.centre, self.scale, strict=True
        ):
            np.subtract(column[chosen], centre, out=out)
            out /= scale
        return exog, offset

    def to_linked(self, internal: Sequence[Smooth]) -> list[Smooth]:
        """Express internal parameters for the user's covariates and times."""
        coefficients = [x / scale for x, scale in zip(internal, self.scale, strict=False)]
        return coefficients + self._moved(internal, coefficients, -1)

    def to_internal(self, linked: Sequence[Smooth]) -> list[Smooth]:
        """Undo ``to_linked``."""
        coefficients = [x * scale for x, scale in zip(linked, self.scale, strict=False)]
        return coefficients + self._moved(linked, linked[: len(self.scale)], 1)

    def _moved(
        self, params: Sequence[Smooth], coefficients: Sequence[Smooth], sign: int
    ) -> list[Smooth]:
        moved = []
        if self.baselines:
            shift = sum(x * at for x, at in zip(coefficients, self.centre, strict=True))
            log_factor = sign * (shift + self.offset_centre)
            for baseline, block in zip(self.baselines, self.blocks, strict=True):
                moved += baseline._rescaled(
                    sign * np.log(self.time_unit), log_factor, *params[block]
                )
        return [*moved, *params[self.size :]]
