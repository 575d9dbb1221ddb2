"""Unconstrained working values for the covariances of the random effects.

A term's covariance is F F' with F = T L. The constant triangle T standardises the term's slopes,
and the entries of the triangle L are searched. Zero variances and correlations of one are then
ordinary points. See Pinheiro and Bates (1996), Statistics and Computing 6, 289-296.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._core.typing import Array
from ...structures.integration.effects import Effects, EffectTerm

# Keeps a start off the saddles where a column of L vanishes.
_NUDGE = 0.05


@dataclass(frozen=True)
class Parametrization:
    """Working values: where they start, their map to each term's F, and each one's column of L."""

    start: Array
    factors: Callable[[Array], list[Array]]
    column: Array


def _parametrize_term(
    term: EffectTerm, moments: Array, near: Array | None, fix: tuple[int, float] | None
) -> tuple[Array, Callable[[Array], Array], Array]:
    """Give the start, the map to F and the columns of L, for one term.

    ``fix`` is the position and value of a parameter that is fixed. The effects that it involves
    come first in L, so that it constrains only the top corner; one with no variance is left out.
    """
    width = term.width
    fixed, value = (0, term.fixed) if term.fixed is not None else fix or (None, 0.0)
    involved = (
        [] if fixed is None else [fixed] if fixed < width else list(term.pairs[fixed - width])
    )
    rest = [i for i in range(width) if i not in involved]
    order = rest if len(involved) == 1 and value == 0 else involved + rest
    involved, size = involved[: len(order) - len(rest)], len(order)
    scale = np.sqrt(np.diag(moments))[order]
    standard = moments[np.ix_(order, order)] / np.outer(scale, scale)
    basis = np.linalg.cholesky(np.linalg.inv(standard)) / scale[:, None]
    unit = np.sqrt(np.sum(basis**2, axis=1))

    first = 0.6 / np.sqrt(max(size, 1)) * np.eye(size)
    if near is not None and size:
        inverse = np.linalg.inv(basis)
        whitened = inverse @ near[np.ix_(order, order)] @ inverse.T
        first = np.linalg.cholesky(whitened + (_NUDGE**2 + 1e-9 * whitened.max()) * np.eye(size))
    rows, columns = (
        part[len(involved) * (len(involved) + 1) // 2 :] for part in np.tril_indices(size)
    )
    start = first[rows, columns]
    if len(involved) == 2:
        sd = np.sqrt(np.sum((basis @ first)[:2] ** 2, axis=1))
        start = np.r_[np.sqrt(sd / unit[:2]), start]

    def factor(x: Array) -> Array:
        triangle = np.zeros((size, size))
        triangle[rows, columns] = x[len(x) - len(rows) :]
        if len(involved) == 1:  # A fixed variance.
            triangle[0, 0] = np.sqrt(value) / basis[0, 0]
        elif involved:  # A fixed correlation; the first two values set the standard deviations.
            shape = np.array([[1, 0], [value, np.sqrt(1 - value**2)]])
            top = (unit[:2] * x[:2] ** 2)[:, None] * shape
            triangle[:2, :2] = linalg.solve_triangular(basis[:2, :2], top, lower=True)
        out = np.zeros((width, width))
        out[order, :size] = basis @ triangle
        return out

    return start, factor, columns


def parametrize(
    effects: Effects,
    moments: Sequence[Array],
    near: Sequence[Array] | None = None,
    fix: tuple[int, float] | None = None,
) -> Parametrization:
    """Give working values that start ``near`` some covariances, perhaps with one parameter fixed.

    ``moments`` has the mean products of each term's slopes, and ``fix`` a position and a value.
    """
    parts = []
    for i, term in enumerate(effects.terms):
        first, last = effects.first_parameter[i : i + 2]
        own = (fix[0] - first, fix[1]) if fix and first <= fix[0] < last else None
        parts.append(_parametrize_term(term, moments[i], None if near is None else near[i], own))
    starts, maps, columns = zip(*parts, strict=True)
    edges = np.cumsum([len(start) for start in starts])[:-1]
    offsets = np.cumsum([0, *(term.width for term in effects.terms)])
    return Parametrization(
        np.concatenate(starts),
        lambda x: [factor(part) for factor, part in zip(maps, np.split(x, edges), strict=True)],
        np.concatenate([part + offset for part, offset in zip(columns, offsets, strict=False)]),
    )
