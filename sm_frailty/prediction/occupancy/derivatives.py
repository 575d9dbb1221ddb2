"""The delta method for functions of the hazards along some steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.typing import Array
from ..delta_method import DeltaMethod
from .steps import Steps


@dataclass(frozen=True)
class Derivatives:
    """The derivatives of the outputs of a query, one output to a column.

    Attributes
    ----------
    parameters : (internal parameters, outputs)
        In the parameters, so far as they act through the risks.
    log_risks : (transitions, outputs)
        In a shift of each transition's log risk, as a change in its log frailty would make.
    increments : (increments, outputs)
        In the logarithm of each increment.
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
    """The delta method for outputs that depend on the increments of some steps.

    An output's variance is ``DeltaMethod.variance_of`` its ``error_vectors``, plus the
    ``own_variance`` of the increments.
    """

    def __init__(self, delta_method: DeltaMethod, steps: Steps) -> None:
        increments = steps.increments
        variances, counted = delta_method.independent_part(increments)
        # Dividing by the increments turns each of these into that of their logarithms.
        self._vectors = delta_method.error_vectors(increments) / increments.value
        self._variances = variances / increments.value**2
        self._counted = counted / increments.value

    def error_vectors(self, derivatives: Derivatives, frailty: Array | None = None) -> Array:
        """Give the outputs' error vectors; ``frailty`` has those of each outcome's log frailty."""
        out = self._vectors @ derivatives.increments
        out[: len(derivatives.parameters)] += derivatives.parameters
        return out if frailty is None else out + frailty @ derivatives.log_risks

    def own_variance(self, by_increment: Array) -> Array:
        """Give the variance from independent increments, less what the error vectors have of it."""
        already_counted = np.sum((self._counted @ by_increment) ** 2, axis=0)
        return self._variances @ by_increment**2 - already_counted
