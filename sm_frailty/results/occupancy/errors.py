"""The delta method for functions of the hazards along some steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from ..quantities import Uncertainty
from .steps import Steps


@dataclass(frozen=True)
class Slopes:
    """The derivatives of some outputs, one output to a column.

    They are in the internal parameters as these act on the risks, in a shift of each transition's
    log risk, and in each log increment.
    """

    parameters: Array
    shifts: Array
    slots: Array

    def __add__(self, other: Slopes) -> Slopes:
        return Slopes(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def __mul__(self, factor: float) -> Slopes:
        return Slopes(*(part * factor for part in vars(self).values()))

    def __matmul__(self, matrix: Array) -> Slopes:
        return Slopes(*(part @ matrix for part in vars(self).values()))


class StepErrors:
    """Splits an error into coordinates that all quantities share, and a part of the steps' own."""

    def __init__(self, uncertainty: Uncertainty, steps: Steps) -> None:
        increments = steps.increments
        self.shared = uncertainty.coordinates(increments) / increments.value
        variances, counted = uncertainty.remainder(increments)
        self.variances, self.counted = variances / increments.value**2, counted / increments.value

    def coordinates(self, slopes: Slopes, frailty: Array | None = None) -> Array:
        """Give the shared coordinates; ``frailty`` has those of each transition's log frailty."""
        out = self.shared @ slopes.slots
        out[: len(slopes.parameters)] += slopes.parameters
        return out if frailty is None else out + frailty @ slopes.shifts

    def own_variance(self, by_slot: Array) -> Array:
        """Give the variance that the shared coordinates leave out."""
        return self.variances @ by_slot**2 - np.sum((self.counted @ by_slot) ** 2, axis=0)
