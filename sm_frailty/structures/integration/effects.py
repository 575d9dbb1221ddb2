"""The random effects b = Lambda u, for standard normal u, and the design Z that they enter by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from ..._core.typing import Array, Matrix
from ...domains import CORRELATION, VARIANCE, Domain
from .sparse_blocks import compact


@dataclass(frozen=True)
class EffectTerm:
    """Effects that may be correlated, for each level of one grouping.

    Attributes
    ----------
    group, levels
        The grouping's place among the data's, and its number of levels.
    columns
        Which of that grouping's slopes it has; None for a plain intercept.
    variances, correlations
        The names of its parameters.
    gamma
        Whether its one effect is the logarithm of a gamma frailty.
    fixed
        Its one variance, if that is not estimated.
    root
        A square root of a known covariance between the levels.
    """

    group: int
    levels: int
    columns: list[int] | None
    variances: list[str]
    correlations: Sequence[str] = ()
    gamma: bool = False
    fixed: float | None = None
    root: Matrix = None

    @property
    def width(self) -> int:
        """The number of effects for each level."""
        return len(self.variances)

    @property
    def known_scale(self) -> float:
        """The mean diagonal of the known covariance."""
        return 1.0 if self.root is None else float((self.root * self.root).sum() / self.levels)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The two effects of each correlation."""
        return list(combinations(range(self.width), 2))

    @property
    def domains(self) -> dict[str, Domain]:
        """The names and ranges of its estimated parameters."""
        if self.fixed is not None:
            return {}
        return dict.fromkeys(self.variances, VARIANCE) | dict.fromkeys(
            self.correlations, CORRELATION
        )

    def values(self, slopes: Sequence[Array], rows: int) -> Array:
        """Give the term's covariates, of shape (rows, width): ones for a plain intercept."""
        return np.ones((rows, 1)) if self.columns is None else slopes[self.group][:, self.columns]

    def covariance(self, values: Array) -> Array:
        """Build the covariance matrix (width, width) from the variances, then the correlations."""
        if self.fixed is not None:
            return np.array([[self.fixed]], dtype=float)
        out = np.eye(self.width)
        for (a, b), value in zip(self.pairs, values[self.width :], strict=True):
            out[a, b] = out[b, a] = value
        return out * np.sqrt(np.outer(values[: self.width], values[: self.width]))

    def parameters(self, covariance: Array) -> list[float]:
        """Undo ``covariance``. A correlation with a constant is zero."""
        if self.fixed is not None:
            return []
        sd = np.sqrt(np.diag(covariance))
        return [*np.diag(covariance)] + [
            np.clip(covariance[a, b] / (sd[a] * sd[b]), -1, 1) if sd[a] and sd[b] else 0.0
            for a, b in self.pairs
        ]


def symmetric_root(stack: Array, strict: bool = True) -> Array:
    """Give R with R R' equal to each of some covariance matrices, which may be singular.

    A negative eigenvalue is an error if ``strict``, and otherwise counts as zero.
    """
    scale = np.sqrt(np.diagonal(stack, axis1=-1, axis2=-2))[..., None]
    scale = np.where(scale > 0, scale, 1)
    values, axes = np.linalg.eigh(stack / scale / scale.swapaxes(-1, -2))
    if strict and values.min() < -1e-8 * values.max():
        raise np.linalg.LinAlgError("The matrix is not positive semidefinite.")
    return scale * (axes * np.sqrt(np.maximum(values, 0))[..., None, :]) @ axes.swapaxes(-1, -2)


class Effects:
    """The vector b of all effects of some terms: term by term, and within a term level by level."""

    def __init__(self, terms: Sequence[EffectTerm]) -> None:
        self.terms = list(terms)
        self.sizes = [term.levels * term.width for term in terms]
        self.edges = np.cumsum([0, *self.sizes])
        self.size = int(self.edges[-1])
        self.domains = {name: d for term in terms for name, d in term.domains.items()}
        self.first_parameter = np.cumsum([0, *(len(term.domains) for term in terms)])
        self.gamma = np.repeat([term.gamma for term in terms], self.sizes)
        plain = [term for term in terms if term.root is None] or self.terms
        most = max(term.levels for term in plain)
        largest = next(term for term in plain if term.levels == most)
        self._largest = largest.group

    def leading(self, groups: Sequence[Array]) -> Array:
        """Mark the effects to eliminate first: all those of the largest grouping."""
        codes = groups[self._largest]
        return np.repeat([np.array_equal(groups[t.group], codes) for t in self.terms], self.sizes)

    def design(self, groups: Sequence[Array], slopes: Sequence[Array]) -> Matrix:
        """Give the sparse Z, (rows, effects), from the rows' codes. The code -1 has no effects."""
        rows, values, columns = len(groups[0]), [], []
        for term, first in zip(self.terms, self.edges, strict=False):
            codes = groups[term.group][:, None]
            values.append(term.values(slopes, rows) * (codes >= 0))
            columns.append(first + np.maximum(codes, 0) * term.width + np.arange(term.width))
        entries = np.hstack(values)
        starts = np.arange(rows + 1) * entries.shape[1]
        parts = entries.ravel(), np.hstack(columns).ravel(), starts
        out = sparse.csr_array(parts, shape=(rows, self.size))
        out.eliminate_zeros()
        return out

    @cached_property
    def _pattern(self) -> tuple[Matrix, Array]:
        """The known part of Lambda, and which entry of the terms' factors multiplies each value."""
        known, labels, first = [], [], 1
        for term in self.terms:
            root = sparse.eye_array(term.levels) if term.root is None else term.root
            root, shape = sparse.csr_array(root), (term.width, term.width)
            known.append(sparse.kron(root, np.ones(shape), "csr"))
            numbers = first + np.arange(term.width**2).reshape(shape)
            labels.append(sparse.kron(root != 0, numbers, "csr"))
            first += numbers.size
        matrix, label = (sparse.csr_array(sparse.block_diag(part)) for part in (known, labels))
        for part in (matrix, label):
            part.eliminate_zeros()
            part.sort_indices()
        return matrix, label.data.astype(np.intp) - 1

    def loading(self, factors: Sequence[Array]) -> Matrix:
        """Give Lambda: for each term, the Kronecker product of its ``root`` and its factor."""
        known, label = self._pattern
        values = known.data * np.concatenate([factor.ravel() for factor in factors])[label]
        return compact(sparse.csr_array((values, known.indices, known.indptr), shape=known.shape))

    def covariances(self, values: Array) -> list[Array]:
        """Give each term's covariance matrix, from all the estimated parameters."""
        parts = np.split(np.asarray(values), self.first_parameter[1:-1])
        return [term.covariance(part) for term, part in zip(self.terms, parts, strict=True)]

    def factors(self, values: Array) -> list[Array]:
        """Give a square root of each term's covariance."""
        try:
            return [symmetric_root(covariance) for covariance in self.covariances(values)]
        except np.linalg.LinAlgError:
            raise ValueError("No covariance matrix has those correlations together.") from None

    def parameters(self, factors: Sequence[Array]) -> Array:
        """Undo ``factors``."""
        pairs = zip(self.terms, factors, strict=True)
        return np.array([x for term, factor in pairs for x in term.parameters(factor @ factor.T)])

    def of_term(self, place: int, by_effect: Array) -> Array:
        """Pick out one term's part, with a row for each level."""
        part = by_effect[self.edges[place] : self.edges[place + 1]]
        return part.reshape(-1, self.terms[place].width)
