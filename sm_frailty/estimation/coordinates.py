"""The well-conditioned scale on which a fit works, and the way back to the user's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.data import Rows, SurvivalData
from .._core.numerics import sum_by
from .._core.typing import Array, Smooth
from ..baselines import Baseline
from ..domains import REAL, Domain


def _by_row(by_stratum: Array, stratum: Array) -> Array:
    return by_stratum if len(by_stratum) == 1 else by_stratum[stratum]


@dataclass(frozen=True)
class Coordinates:
    """Internal parameters: coefficients of standardised covariates, then each stratum's baseline.

    Each stratum's baseline is for the covariates at its row of ``centre``, and for time in
    multiples of ``time_unit``, on the working scales of its domains. The *linked* parameters are
    those for the user's own covariates and times, still on the working scales. Frailty parameters
    follow, untouched.
    """

    centre: Array
    scale: Array
    offset_centre: Array
    time_unit: float = 1.0
    baselines: list[Baseline] = field(default_factory=list)

    @classmethod
    def of(cls, data: SurvivalData, centred: bool = True, **rest: Any) -> Coordinates:
        """Scale the covariates, and centre them where the baseline can absorb that."""
        strata, share = data.strata, data.weights / data.weights.sum()
        some, totals = strata.some_rows(), sum_by(strata.codes, share, len(strata))

        def centre_of(column: Array) -> Array:
            if not centred or len(strata) == 1:
                return np.full(len(strata), share @ column * centred)
            # Taking a row off first leaves no rounding error to pass for variation.
            rest = share * (column - column[some][strata.codes])
            return column[some] + sum_by(strata.codes, rest, len(strata)) / totals

        centre = np.empty((len(strata), data.exog.shape[1]))
        scale = np.empty(data.exog.shape[1])
        for j, column in enumerate(data.exog.T):
            centre[:, j] = centre_of(column)
            scale[j] = np.sqrt(share @ np.square(column - _by_row(centre[:, j], strata.codes))) or 1
        return cls(centre, scale, centre_of(data.offset), **rest)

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

    def offset(self, rows: Rows) -> Array:
        """Give the internal offset."""
        return rows.offset - _by_row(self.offset_centre, rows.stratum)

    def standardize(self, rows: Rows, order: Array | None = None) -> tuple[Array, Array]:
        """Give the internal covariates, one to a row of the array, and the internal offset."""
        chosen = slice(None) if order is None else order
        stratum = rows.stratum[chosen] if len(self.centre) > 1 else rows.stratum
        offset = self.offset(rows)[chosen]
        exog = np.empty((len(self.scale), len(offset)))
        for out, column, centre, scale in zip(
            exog, rows.exog.T, self.centre.T, self.scale, strict=True
        ):
            np.subtract(column[chosen], _by_row(centre, stratum), out=out)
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
        for code, (baseline, block) in enumerate(zip(self.baselines, self.blocks, strict=True)):
            shift = sum(x * at for x, at in zip(coefficients, self.centre[code], strict=True) if at)
            log_factor = sign * (shift + self.offset_centre[code])
            moved += baseline._rescaled(sign * np.log(self.time_unit), log_factor, *params[block])
        return [*moved, *params[self.size :]]
