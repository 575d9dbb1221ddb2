"""Factors of sparse symmetric matrices that fall apart into dense blocks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ..._core.numerics import chunks
from ..._core.typing import Array, Matrix
from ...exceptions import LimitError

LARGEST_BLOCK = 5000
SMALL = 100


def dense(matrix: Matrix) -> Array:
    """Give a NumPy array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def compact(matrix: Matrix) -> Matrix:
    """Store a matrix densely if it is small or mostly full."""
    rows, columns = matrix.shape
    if not sparse.issparse(matrix) or rows <= SMALL or matrix.nnz > 0.1 * rows * columns:
        return dense(matrix)
    return matrix.tocsr()


def by_blocks(matrix: Matrix, function: Callable[[Array], Array]) -> Matrix:
    """Apply a function of stacked square arrays to each connected block of a symmetric matrix."""
    size = matrix.shape[0]
    if not sparse.issparse(matrix):
        _check_sizes(np.array([size]))
        return function(matrix[None])[0]
    if matrix.nnz == size and (diagonal := matrix.diagonal()).all():
        return sparse.diags_array(function(diagonal[:, None, None]).ravel(), format="csr")
    block = connected_components(matrix, directed=False)[1]
    sizes = np.bincount(block)
    _check_sizes(sizes)
    if sizes.max() > size / 2 and size <= LARGEST_BLOCK:
        return by_blocks(dense(matrix), function)
    entries, parts = matrix.tocoo(), []
    order = np.argsort(block, kind="stable")
    place = np.empty(size, dtype=np.intp)
    # All the blocks of one width go to the function in one stack.
    for width in np.unique(sizes):
        members = order[sizes[block[order]] == width].reshape(-1, width)
        place[members.ravel()] = np.arange(members.size)
        own = sizes[block[entries.row]] == width
        stack = np.zeros((members.size, width))
        stack[place[entries.row[own]], place[entries.col[own]] % width] = entries.data[own]
        values = function(stack.reshape(-1, width, width)).ravel()
        parts.append((values, members.repeat(width), np.tile(members, width).ravel()))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=matrix.shape)


def _check_sizes(sizes: Array) -> None:
    if sizes @ sizes > LARGEST_BLOCK**2:
        raise LimitError(
            f"The model links up to {sizes.max():,} random effects in a dense block, and its blocks"
            f" have {sizes @ sizes:,} entries; the limit is that of one block of"
            f" {LARGEST_BLOCK:,}. The largest grouping may have any size, but not a second one"
            " crossed with it, nor the families of a known covariance. Merge levels, or drop a"
            " term."
        )


def _inverse_cholesky(stack: Array) -> Array:
    if stack.shape[1] == 1:
        return stack**-0.5
    if len(stack) == 1:
        return linalg.lapack.dtrtri(np.linalg.cholesky(stack[0]), lower=1)[0][None]
    return np.linalg.inv(np.linalg.cholesky(stack))


class InverseCholesky:
    """L^-1, for a positive definite matrix L L'. It solves systems and gives the log determinant.

    The ``leading`` indices, those of the largest grouping, are eliminated first: among themselves
    they form small blocks, and the Schur complement is no larger than the other groupings.
    """

    def __init__(self, matrix: Matrix, leading: Array) -> None:
        self.is_split = sparse.issparse(matrix) and not leading.all()
        if not self.is_split:
            self.first = by_blocks(matrix, _inverse_cholesky)
            self.log_determinant = -2 * np.log(self.first.diagonal()).sum()
            return
        self.leading_part, self.trailing_part = np.flatnonzero(leading), np.flatnonzero(~leading)
        upper, lower = matrix[self.leading_part], matrix[self.trailing_part]
        self.first = by_blocks(compact(upper[:, self.leading_part]), _inverse_cholesky)
        coupling = upper[:, self.trailing_part]
        if len(self.trailing_part) > LARGEST_BLOCK:
            # Refuse before the product below takes the memory.
            block = connected_components(matrix, directed=False)[1]
            _check_sizes(np.bincount(block[self.trailing_part]))
        self.coupling = self.first @ coupling
        rest = compact(lower[:, self.trailing_part] - self.coupling.T @ self.coupling)
        self.second = by_blocks(rest, _inverse_cholesky)
        diagonals = np.r_[self.first.diagonal(), self.second.diagonal()]
        self.log_determinant = -2 * np.log(diagonals).sum()

    @cached_property
    def _first_transposed(self) -> Matrix:
        return self.first.T

    def _halves(self, columns: Matrix) -> list[Matrix]:
        if not self.is_split:
            return [self.first @ columns]
        top = self.first @ columns[self.leading_part]
        return [top, self.second @ (columns[self.trailing_part] - self.coupling.T @ top)]

    def whiten(self, columns: Array) -> Array:
        """Give L^-1 @ columns."""
        halves = self._halves(columns)
        return np.concatenate(halves) if self.is_split else halves[0]

    def unwhiten(self, columns: Array) -> Array:
        """Give L^-T @ columns."""
        if not self.is_split:
            return self._first_transposed @ columns
        out = np.empty_like(columns)
        out[self.trailing_part] = bottom = self.second.T @ columns[len(self.leading_part) :]
        out[self.leading_part] = self._first_transposed @ (
            columns[: len(self.leading_part)] - self.coupling @ bottom
        )
        return out

    def solve(self, columns: Array) -> Array:
        """Multiply by the inverse of the matrix."""
        return self.unwhiten(self.whiten(columns))

    def variances(self, rows: Matrix) -> Array:
        """Give the diagonal of rows @ (L L')^-1 @ rows'."""
        parts = [self.first, self.second] if self.is_split else [self.first]
        width = sum(len(part) for part in parts if not sparse.issparse(part))
        out = []
        for chunk in chunks(rows.shape[0], width, 4_000_000):
            columns = rows[chunk].T
            halves = self._halves(columns.tocsr() if sparse.issparse(columns) else columns)
            out.append(sum(np.ravel((half * half).sum(axis=0)) for half in halves))
        return np.concatenate(out)


def precision(loading: Matrix, products: Matrix, prior: Array) -> Matrix:
    """Give the information in u with the baseline fixed: diag(prior) + Lambda' Z'WZ Lambda."""
    scaled = loading.T @ (products @ loading)
    return compact(
        scaled + (sparse.diags_array(prior) if sparse.issparse(scaled) else np.diag(prior))
    )
