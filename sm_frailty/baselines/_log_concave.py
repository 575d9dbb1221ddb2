"""Baselines in which log time has a location, a scale and a shape, and a log-concave density."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.jet import Jet, as_jet, chain, log_sum_exp, value_of, variables, where
from .._core.numerics import bisect, chunks, gauss_panels
from .._core.typing import Array, Smooth
from .base import Baseline

# The long rule spans the distance over which the log density falls by _FALL.
_LONG_RULE = gauss_panels(np.array([0, 1 / 81, 1 / 27, 1 / 9, 0.25, 0.45, 0.65, 0.82, 1]), 10)
_SHORT_RULE = gauss_panels(np.array([0.0, 1.0]), 6)
_FALL = 38
# Past this cumulative hazard, the ratio of density to survival is lost to rounding.
_LARGEST_CUMULATIVE = 1e7


@dataclass(frozen=True)
class LogConcaveBaseline(Baseline):
    """Log time is location + scale * z. Working values: the location, log scale and z's shape.

    The tails come from integrating the density. The closed forms cancel in a light tail, and have
    no derivative in the shape.
    """

    @abstractmethod
    def _log_density(self, z: Smooth, shape: Smooth) -> Smooth:
        """Give the log density of standardised log time."""

    def _mode(self, shape: float) -> float:
        def is_falling(z: Array) -> Array:
            return self._log_density(variables([z])[0], shape).first[0] < 0

        return float(bisect(is_falling, np.array(-2.0), 2.0, 12))

    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        location, log_scale, shape = working
        return -self._log_survival((np.log(t) - location) * np.exp(-log_scale), shape)

    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        location, log_scale, shape = working
        z = (np.log(t) - location) * np.exp(-log_scale)
        log_survival = self._log_survival(z, shape)
        log_hazard = self._log_density(z, shape) - log_scale - np.log(t) - log_survival
        return log_hazard + np.where(value_of(log_survival) > -_LARGEST_CUMULATIVE, 0, np.nan)

    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        return [working[0] - log_unit, *working[1:]]

    def _log_survival(self, z: Smooth, shape: Smooth) -> Smooth:
        """Give log P(Z > z), from the tail on whichever side of the mode z lies."""
        at, fixed_shape = value_of(z), value_of(shape)
        inner_shape = variables([fixed_shape], 1)[0] if isinstance(shape, Jet) else shape
        side = np.where(at > self._mode(fixed_shape), 1.0, -1.0)
        tail = as_jet(self._log_tail(at, side, inner_shape))
        if isinstance(z, Jet):
            density = self._log_density(variables([at])[0], inner_shape)
            slope = tail.first[0] = -side * np.exp(density.value - tail.value)
            for key in list(tail.first):
                tail.second[0, key] = slope * (density.first[key] - tail.first[key])
        smaller = chain(tail, [z, shape])
        return where(side > 0, smaller, np.log1p(-np.exp(smaller)))

    def _log_tail(self, z: Array, side: Array, shape: Smooth) -> Smooth:
        """Integrate the density from each z away from the mode.

        Points that lie close share the long integral from a grid point just beyond them.
        """
        fixed_shape = value_of(shape)
        spacing = 0.1 / max(1, abs(fixed_shape))
        anchor = side * np.ceil(side * z / spacing) * spacing
        near = self._log_density(z, fixed_shape) - self._log_density(anchor, fixed_shape) < 1
        anchor = np.where(near, anchor, z)
        distinct, which = np.unique(anchor + 1j * side, return_inverse=True)
        beyond = self._in_chunks(self._log_long_tail, distinct.real, distinct.imag, shape)[which]
        height = self._in_chunks(self._log_mean_density, z, anchor, shape)
        return beyond + np.log1p(np.abs(anchor - z) * np.exp(height - beyond))

    @staticmethod
    def _in_chunks(
        function: Callable[[Array, Array, Smooth], Smooth], a: Array, b: Array, shape: Smooth
    ) -> Smooth:
        parts = [function(a[part], b[part], shape) for part in chunks(len(a), 100)]
        if not isinstance(shape, Jet):
            return np.concatenate(parts)
        return Jet(
            np.concatenate([part.value for part in parts]),
            {1: np.concatenate([part.first[1] for part in parts])},
            {(1, 1): np.concatenate([part.second[1, 1] for part in parts])},
        )

    def _log_mean_density(self, start: Array, stop: Array, shape: Smooth) -> Smooth:
        nodes, weights = _SHORT_RULE
        points = start[:, None] + (stop - start)[:, None] * nodes
        return log_sum_exp(self._log_density(points, shape), weights)

    def _log_long_tail(self, z: Array, side: Array, shape: Smooth) -> Smooth:
        fixed_shape = value_of(shape)
        floor = self._log_density(z, fixed_shape) - _FALL
        log_distance = bisect(
            lambda x: ~(self._log_density(z + side * np.exp(x), fixed_shape) > floor),
            -24.0,
            8.0,
            10,
        )
        nodes, weights = _LONG_RULE
        points = z[:, None] + (side * np.exp(log_distance))[:, None] * nodes
        return log_sum_exp(self._log_density(points, shape), weights) + log_distance
