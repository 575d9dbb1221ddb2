"""The delta method for functions of the hazards along some steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from ..delta_method import DeltaMethod
from .steps import Steps


@dataclass(frozen=True)
class Derivatives:
    """The derivatives of some outputs, one output to a column.

    They are in the internal parameters as these act on the risks, in a shift of each transition's
    log risk, and in each log increment.
    """

    parameters: Array
    log_risks: Array
    increments: Array

    def __add__(self, other: Derivatives) -> Derivatives:
        return Derivatives(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def __mul__(self, factor: float) -> Derivatives:
        return Derivatives(*(part * factor for part in vars(self).values()))

    def __matmul__(self, matrix: Array) -> Derivatives:
        return Derivatives(*(part @ matrix for part in vars(self).values()))


class StepDeltaMethod:
    """Splits an estimation error into the delta method's shared coordinates and the steps' own."""

    def __init__(self, delta_method: DeltaMethod, steps: Steps) -> None:
        increments = steps.increments
        self.shared = delta_method.error_vectors(increments) / increments.value
        variances, counted = delta_method.independent_part(increments)
        self.variances, self.counted = variances / increments.value**2, counted / increments.value

    def error_vectors(self, derivatives: Derivatives, frailty: Array | None = None) -> Array:
        """Give the shared coordinates; ``frailty`` has those of each transition's log frailty."""
        out = self.shared @ derivatives.increments
        out[: len(derivatives.parameters)] += derivatives.parameters
        return out if frailty is None else out + frailty @ derivatives.log_risks

    def own_variance(self, by_increment: Array) -> Array:
        """Give the variance that the shared coordinates leave out."""
        return self.variances @ by_increment**2 - np.sum((self.counted @ by_increment) ** 2, axis=0)
