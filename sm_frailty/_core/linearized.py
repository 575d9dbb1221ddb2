"""Estimated values together with their first derivatives, for the delta method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .typing import Array

LinearMap = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Linearized:
    """Some values, to first order in the parameters.

    A Cox baseline has too many jumps for a matrix of derivatives, so those are given as functions.

    Attributes
    ----------
    value : ndarray of shape (values,)
        The estimates.
    loading : ndarray of shape (parameters, values)
        The derivatives in the internal parameters.
    forward, backward
        With a Cox baseline, the map from a change in the log jumps to the change in the values,
        and its transpose.
    squared
        If given, the map from independent variances of the log jumps to those of the values.
    """

    value: Array
    jacobian: Array
    forward: LinearMap | None = None
    backward: LinearMap | None = None
    squared: LinearMap | None = None

    def through(self, value: Array, linear: LinearMap, transposed: LinearMap) -> Linearized:
        """Apply the chain rule to new values, whose change is ``linear`` in that of these."""
        jacobian = np.reshape([linear(row) for row in self.jacobian], (-1, len(value)))
        forward, backward = self.forward, self.backward
        if forward is None or backward is None:
            return Linearized(value, jacobian)
        return Linearized(
            value, jacobian, lambda v: linear(forward(v)), lambda y: backward(transposed(y))
        )
