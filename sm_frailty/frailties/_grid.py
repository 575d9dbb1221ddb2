"""Quadrature nodes in log U that resolve both a frailty's density and the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.typing import Array
from ..exceptions import LimitError

if TYPE_CHECKING:
    from .base import Frailty

_GROWTH = 0.06
_MOST_NODES = 200_000


def _stretch(x: Array, ratio: float) -> Array:
    """Compute asinh(ratio sinh(x)) without overflow."""
    size = np.abs(x)
    near = np.minimum(size, 200)
    return np.sign(x) * (np.arcsinh(ratio * np.sinh(near)) + size - near)


def log_grid(
    family: Frailty,
    values: Sequence[float] | Array,
    span: tuple[float, float],
    step: float,
    refinement: float = 1,
) -> tuple[Array, Array]:
    """Give nodes and trapezoid weights over a span, at most ``step`` apart.

    The spacing is finest at the density's sharpest feature and widens smoothly from there, so the
    rule keeps its geometric convergence however small the variance is.
    """
    centre, width = family._sharpest_feature(*values)
    step = min(step, family._widest_step(*values))
    ratio = min(1.0, 0.5 * width / step)
    first, last = _stretch((np.array(span) - centre) * _GROWTH / step, 1 / ratio) / _GROWTH
    if not (last - first) * refinement < _MOST_NODES:
        raise LimitError(f"The density of {family!r} needs over {_MOST_NODES:,} quadrature nodes.")
    index = np.arange(np.floor(first * refinement), np.ceil(last * refinement) + 1)
    x = _GROWTH * index / refinement
    nodes = centre + step / _GROWTH * _stretch(x, ratio)
    near = np.minimum(np.abs(x), 200)
    return nodes, step / refinement * ratio * np.cosh(near) / np.hypot(1, ratio * np.sinh(near))


def log_upper_bound(family: Frailty, values: Sequence[float] | Array, d: Array, s: Array) -> Array:
    """Bound log U from above given each history, by Markov's inequality."""
    orders = np.array([0, 1, 4, 16, 64])
    moments = family._jet(d[:, None] + orders, s[:, None], values).value
    return np.min((moments[:, 1:] - moments[:, :1] + 36) / orders[1:], axis=1)
