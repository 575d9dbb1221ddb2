"""Root finding, quadrature and sums within groups, on whole arrays at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse, special

from .. import _kernels
from .typing import Array

# A column is dependent if the others leave less than this share of its sum of squares.
_DEPENDENT_BELOW = 1e-12


def bisect(is_past: Callable[[Array], Any], low: Any, high: Any, steps: int = 60) -> Array:
    """Find, element by element, the first point of [low, high] where ``is_past`` is true."""
    for _ in range(steps):
        middle = (low + high) / 2
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high


def gauss_panels(edges: Array, order: int) -> tuple[Array, Array]:
    """Give Gauss-Legendre nodes and weights for the panels between edges on the last axis."""
    nodes, weights = special.roots_legendre(order)
    half = np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], order * (edges.shape[-1] - 1))
    points = edges[..., :-1, None] + half * (nodes + 1)
    return points.reshape(shape), (half * weights).reshape(shape)


def stretch_left(t: Array, knee: Any) -> tuple[Array, Array]:
    """Map an even grid t to w = t - 2 exp((knee - t) / 2); give w and dw/dt.

    The points spread ever wider left of the knee, so that few of them cross a long tail.
    """
    extra = np.exp(np.minimum((knee - t) / 2, 60))
    return t - 2 * extra, 1 + extra


def chunks(count: int, width: int, budget: int = 500_000) -> list[slice]:
    """Cut ``count`` rows of ``width`` numbers into slices of about ``budget`` numbers."""
    size = max(1, budget // max(1, width))
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]


def ragged_range(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """Join the ranges ``start + arange(size)``; give each element's range and its value.

    >>> import numpy as np
    >>> ragged_range(np.array([10, 20]), np.array([2, 3]))
    (array([0, 0, 1, 1, 1]), array([10, 11, 20, 21, 22]))
    """
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(sizes) - sizes))[owner]


def sum_by(groups: Array, values: Array, size: int) -> Array:
    """Sum the last axis of ``values`` within groups."""
    if values.ndim == 1:
        return np.bincount(groups, values, size).astype(float, copy=False)
    out = np.empty((len(values), size))
    for row, line in zip(out, values, strict=True):
        row[:] = np.bincount(groups, line, size)
    return out


def weighted_sum_by(groups: Array, values: Array, weights: Array | None, size: int) -> Array:
    """Sum each row of ``values``, times the weights, within groups coded as 32-bit integers."""
    if size == 1:
        return (values.sum(axis=1) if weights is None else values @ weights)[:, None]
    out = np.zeros((len(values), size))
    _kernels.add_by_group(
        groups, np.ascontiguousarray(values), np.empty(0) if weights is None else weights, out
    )
    return out


def weighted_gram(values: Array, weights: Array) -> Array:
    """Give X diag(weights) X' for X of shape (k, n), a cache-sized piece at a time."""
    out = np.zeros((len(values), len(values)))
    for part in chunks(len(weights), min(len(values), 32), 32_000):
        out += (values[:, part] * weights[part]) @ values[:, part].T
    return out


def sparse_from(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    """Build a sparse matrix from its entries."""
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def gauss_rule(points: Array, masses: Array, order: int) -> tuple[Array, Array]:
    """Give the nodes and weights of Gauss's quadrature rule for a discrete distribution.

    They come from the eigenvectors of the Jacobi matrix, which Lanczos's recurrence builds. See
    Golub and Welsch (1969), Mathematics of Computation 23, 221-230.
    """
    basis = np.zeros((order, len(points)))
    vector = np.sqrt(masses)
    for row in basis:
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
        row[:] = vector / np.linalg.norm(vector)
        vector = points * row
    nodes, axes = np.linalg.eigh(basis * points @ basis.T)
    return nodes, axes[0] ** 2


def weighted_quantiles(values: Array, weights: Array, levels: Any) -> Array:
    """Give the weighted quantiles of each row of ``values``, of shape (levels, rows)."""
    out = np.empty((len(levels), len(values)))
    for i, (row, mass) in enumerate(
        zip(values, np.broadcast_to(weights, values.shape), strict=True)
    ):
        order = np.argsort(row)
        out[:, i] = np.interp(levels, np.cumsum(mass[order]) - mass[order] / 2, row[order])
    return out


def linear_dependencies(
    gram: Array, reference: Array, order: Sequence[int]
) -> Iterator[tuple[int, Array]]:
    """Go through the columns in order. For each that the earlier ones explain, say how.

    ``gram`` is X'X, and ``reference`` the sums of squares against which the residuals are judged.
    Each result is a column j and the coefficients b with X[:, j] = X b, in units of the reference.
    """
    scale = np.sqrt(np.where(reference > 0, reference, 1))
    gram = (gram / np.outer(scale, scale))[np.ix_(order, order)]
    residual, independent = gram.copy(), []
    for j in range(len(gram)):
        if residual[j, j] >= _DEPENDENT_BELOW:
            independent.append(j)
            residual[j:, j:] -= np.outer(residual[j:, j], residual[j, j:] / residual[j, j])
            continue
        coefficients = np.zeros(len(scale))
        coefficients[[order[i] for i in independent]] = np.linalg.solve(
            gram[np.ix_(independent, independent)], gram[independent, j]
        )
        yield order[j], coefficients


def dependent_columns(gram: Array, reference: Array) -> list[int]:
    """Find the first column that is a combination of earlier ones; list those, and it last."""
    first = next(linear_dependencies(gram, reference, range(len(gram))), None)
    if first is None:
        return []
    column, coefficients = first
    return [*np.flatnonzero(np.abs(coefficients) > 1e-6).tolist(), column]
