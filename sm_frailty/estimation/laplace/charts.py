"""Unconstrained coordinates for the covariances of the random effects.

A term's covariance is F F' with F = T L. The fixed triangle T standardises the term's slopes, and
the entries of the triangle L are searched. Zero variances and correlations of one are then
ordinary points.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._core.typing import Array
from .effects import Effects, EffectTerm

# Keeps a start off the saddles where a column of L vanishes.
_NUDGE = 0.05


@dataclass(frozen=True)
class Chart:
    """``factors`` maps coordinates to each term's F. ``column`` labels their columns of L."""

    start: Array
    factors: Callable[[Array], list[Array]]
    column: Array


def _term_chart(
    term: EffectTerm, moments: Array, near: Array | None, pin: tuple[int, float] | None
) -> tuple[Array, Callable[[Array], Array], Array]:
    """Give the start, the map and the columns for one term, perhaps with one parameter held."""
    width = term.width
    held, value = (0, term.fixed) if term.fixed is not None else pin or (None, 0.0)
    lead = [] if held is None else [held] if held < width else list(term.pairs[held - width])
    rest = [i for i in range(width) if i not in lead]
    order = rest if len(lead) == 1 and value == 0 else lead + rest
    lead, size = lead[: len(order) - len(rest)], len(order)
    scale = np.sqrt(np.diag(moments))[order]
    standard = moments[np.ix_(order, order)] / np.outer(scale, scale)
    basis = np.linalg.cholesky(np.linalg.inv(standard)) / scale[:, None]
    unit = np.sqrt(np.sum(basis**2, axis=1))

    first = 0.6 / np.sqrt(max(size, 1)) * np.eye(size)
    if near is not None and size:
        inverse = np.linalg.inv(basis)
        whitened = inverse @ near[np.ix_(order, order)] @ inverse.T
        first = np.linalg.cholesky(whitened + (_NUDGE**2 + 1e-9 * whitened.max()) * np.eye(size))
    rows, columns = (part[len(lead) * (len(lead) + 1) // 2 :] for part in np.tril_indices(size))
    start = first[rows, columns]
    if len(lead) == 2:
        sd = np.sqrt(np.sum((basis @ first)[:2] ** 2, axis=1))
        start = np.r_[np.sqrt(sd / unit[:2]), start]

    def factor(x: Array) -> Array:
        triangle = np.zeros((size, size))
        triangle[rows, columns] = x[len(x) - len(rows) :]
        if len(lead) == 1:
            triangle[0, 0] = np.sqrt(value) / basis[0, 0]
        elif lead:
            shape = np.array([[1, 0], [value, np.sqrt(1 - value**2)]])
            top = (unit[:2] * x[:2] ** 2)[:, None] * shape
            triangle[:2, :2] = linalg.solve_triangular(basis[:2, :2], top, lower=True)
        out = np.zeros((width, width))
        out[order, :size] = basis @ triangle
        return out

    return start, factor, columns


def chart_of(
    effects: Effects,
    moments: Sequence[Array],
    near: Sequence[Array] | None = None,
    pin: tuple[int, float] | None = None,
) -> Chart:
    """Give coordinates that start ``near`` some covariances, with one parameter held if ``pin``.

    ``moments`` has each term's mean products of slopes.
    """
    parts = []
    for i, term in enumerate(effects.terms):
        first, last = effects.first_parameter[i : i + 2]
        own = (pin[0] - first, pin[1]) if pin and first <= pin[0] < last else None
        parts.append(_term_chart(term, moments[i], None if near is None else near[i], own))
    starts, maps, columns = zip(*parts, strict=True)
    edges = np.cumsum([len(start) for start in starts])[:-1]
    offsets = np.cumsum([0, *(term.width for term in effects.terms)])
    return Chart(
        np.concatenate(starts),
        lambda x: [factor(part) for factor, part in zip(maps, np.split(x, edges), strict=True)],
        np.concatenate([part + offset for part, offset in zip(columns, offsets, strict=False)]),
    )
