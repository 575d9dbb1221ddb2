"""The effects' posterior as a normal distribution about its mode, given the baseline."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.typing import Array, Matrix
from .base import Integrator
from .effects import Effects
from .integral import Integral
from .sparse_blocks import InverseCholesky, precision


class Mode:
    """The posterior mode b, and the covariance Lambda (I + Lambda' Z'WZ Lambda)^-1 Lambda'.

    ``values`` are the variances and correlations. ``cells`` is ``Estimate.cells``, which has b as
    ``"effects"``, the partial likelihood's gradient in b as ``"scores"``, Z'WZ as ``"products"``
    for the expected events W, and ``Effects.leading`` as ``"leading"``.
    """

    def __init__(self, effects: Effects, values: Array, cells: Mapping[str, Any]) -> None:
        self.effects, self.values, self.cells = effects, values, cells
        self.b, self.loading = cells["effects"], effects.loading(effects.factors(values))
        self.prior_curvature = np.exp(self.b * effects.gamma)

    @cached_property
    def _inverse_factor(self) -> InverseCholesky:
        matrix = precision(self.loading, self.cells["products"], self.prior_curvature)
        return InverseCholesky(matrix, self.cells["leading"])

    def times_covariance(self, by_effect: Array) -> Array:
        """Multiply by the posterior covariance of the effects."""
        return self.loading @ self._inverse_factor.solve(self.loading.T @ by_effect)

    def variances(self, design: Matrix) -> Array:
        """Give the posterior variance of each row's sum of effects."""
        if isinstance(self.loading, np.ndarray):
            whitened = self._inverse_factor.whiten(self.loading.T)
            if whitened.size < 10 * design.shape[0]:
                return np.ravel((design * (design @ (whitened.T @ whitened))).sum(axis=1))
        return self._inverse_factor.variances(design @ self.loading)

    @cached_property
    def sensitivity(self) -> Array:
        """The mode's derivatives in the variances at fixed exposures: (values, effects)."""
        effects, out = self.effects, np.zeros((len(self.values), len(self.b)))
        for i, (row, value) in enumerate(zip(out, self.values, strict=True)):
            step = 1e-6 * abs(value) * np.eye(len(out))[i]
            if not step.any():
                continue
            ends = [effects.covariances(self.values + sign * step) for sign in (1, -1)]
            change = [(a - b) / (2 * step[i]) for a, b in zip(*ends, strict=True)]
            known = effects.loading([np.eye(len(part)) for part in change])
            direct = effects.loading(change) @ (known.T @ self.cells["scores"])
            direct /= self.prior_curvature
            row[:] = direct - self.times_covariance(self.cells["products"] @ direct)
        return out


class AtMode(Integrator):
    """The normal posterior as an integrator in which each row is a cell, for the delta method.

    It has the right derivatives at the estimate, and is of no use elsewhere.
    """

    is_random = True

    def __init__(self, mode: Mode, design: Matrix) -> None:
        self.mode, self.design, self.parameters = mode, design, []
        self.cell = np.arange(design.shape[0])
        self.cell_cluster = np.zeros_like(self.cell)

    def check_events(self, events: Array) -> None:
        """Take any counts."""

    def integrate(self, events: Array, exposure: Array, values: Array) -> Integral:
        """Give the derivatives of the maximum over the effects."""
        mode, design, k = self.mode, self.design, len(values)
        frailty = np.exp(design @ mode.b)

        def times_covariance(change: Array) -> Array:
            return frailty * (design @ mode.times_covariance(design.T @ (frailty * change).T)).T

        cross = -frailty * (design @ mode.sensitivity.T).T
        return Integral(
            np.zeros(1), -frailty, times_covariance, cross, np.zeros((k, 1)), np.zeros((k, k, 1))
        )
