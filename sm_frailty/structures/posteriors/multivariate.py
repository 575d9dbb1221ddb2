"""The frailties of a cluster for all its outcomes together."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..._core.linearized import Linearized
from ..._core.typing import Array
from ..integration.cells import CellIntegrator
from ..integration.effects import symmetric_root
from .base import FittedFrailties, FrailtyPosterior, PosteriorSummary
from .cells import CellFrailties, CellPosterior
from .draws import sobol_normals
from .laplace import LaplaceFrailties


class MultivariateFrailties(FittedFrailties):
    """A frailty for each cluster and outcome; ``shape`` counts the fitted clusters and outcomes.

    The ``slopes`` of a row are the indicators of its outcome. One further cluster, the last, has
    no history and stands for the population.
    """

    values: Array
    shape: tuple[int, int]

    def describe(self, group: int, alpha: float) -> PosteriorSummary:
        """Refuse: frailties for several outcomes are summarised from ``draws``."""
        raise NotImplementedError("Frailties for several outcomes are summarised from their draws.")

    @abstractmethod
    def draws(self, clusters: Array, values: Array) -> tuple[Array, Array]:
        """Give log frailties by cluster, outcome and draw, and weights by cluster and draw.

        The clusters must be sorted. For the new one the draws move smoothly with the values.
        """

    @property
    @abstractmethod
    def typical(self) -> Array:
        """The frailties that a conditional prediction takes, by fitted cluster and outcome."""

    @property
    @abstractmethod
    def log_typical(self) -> Linearized:
        """The logarithms of the typical frailties, flattened, with their derivatives."""

    def means(self, clusters: Array) -> tuple[Array, Array] | None:
        """Give the posterior means and variances, if they are known better than from draws."""
        return None


class MultivariateCellFrailties(CellFrailties, MultivariateFrailties):
    """Frailties with an exact likelihood. ``table`` has the cell of each cluster and outcome."""

    def __init__(
        self,
        integrator: CellIntegrator,
        values: Array,
        cells: Mapping[str, Array],
        exposures: Callable[[], Linearized],
        table: Array,
    ) -> None:
        super().__init__(integrator, values, cells, exposures)
        self.table, self.shape = table, (len(table) - 1, table.shape[1])

    def for_rows(
        self, groups: Sequence[Array], slopes: Sequence[Array], typical: bool = False
    ) -> FrailtyPosterior:
        """Give the posterior for rows in these clusters and outcomes."""
        return CellPosterior(
            self, self.table[groups[0], slopes[0].argmax(axis=1)], groups[0].max() >= 0
        )

    def draws(self, clusters: Array, values: Array) -> tuple[Array, Array]:
        """Draw with equal weights."""
        (integrator, own), normals = self.within(clusters), sobol_normals(2 * self.shape[1] + 2)
        column = np.arange(len(own)) % (len(own) // len(clusters))
        logs = integrator.draw(self.events[own], self.exposure[own], values, normals, column)
        weights = np.full((len(clusters), len(normals)), 1 / len(normals))
        return logs[np.searchsorted(own, self.table[clusters])], weights

    def means(self, clusters: Array) -> tuple[Array, Array]:
        """Give the exact posterior means and variances."""
        mean, variance = self.moments(self.table[clusters].ravel())
        return mean.reshape(len(clusters), -1), variance.reshape(len(clusters), -1)

    @cached_property
    def typical(self) -> Array:
        """The posterior means."""
        return self.means(np.arange(self.shape[0]))[0]

    @cached_property
    def log_typical(self) -> Linearized:
        """The log posterior means, with their derivatives."""
        cell, size = self.table[:-1].ravel(), len(self.events)
        out = self.log_means.through(
            np.log(self.typical.ravel()), lambda x: x[cell], lambda y: np.bincount(cell, y, size)
        )
        integral = self.integrator.integrate(self.events, self.exposure, self.values)
        own = np.nan_to_num(integral.cross / integral.slope, posinf=0, neginf=0)
        out.jacobian[len(out.jacobian) - len(own) :] += own[:, cell]
        return out


class MultivariateLogNormalFrailties(MultivariateFrailties):
    """Correlated lognormal frailties. Their draws are normal, weighted to the exact posterior."""

    def __init__(self, frailties: LaplaceFrailties) -> None:
        self.frailties, self.mode, self.values = frailties, frailties.mode, frailties.mode.values
        (term,) = self.mode.effects.terms
        self.shape = term.levels, term.width

    def for_rows(
        self, groups: Sequence[Array], slopes: Sequence[Array], typical: bool = False
    ) -> FrailtyPosterior:
        """Give the posterior for rows in these clusters and outcomes."""
        return self.frailties.for_rows(groups, slopes, typical)

    def draws(self, clusters: Array, values: Array) -> tuple[Array, Array]:
        """Draw about each mode, a little too widely, and weight by the ratio of the densities."""
        width, cells = self.shape[1], self.mode.cells
        mode, expected = (
            np.vstack([part.reshape(self.shape), np.zeros(width)])[clusters, :, None]
            for part in (self.mode.b, cells["products"].diagonal())
        )
        root = symmetric_root(self.mode.effects.covariances(values)[0], strict=False)
        precision = np.eye(width) + root.T @ (expected * root)
        normals = sobol_normals(width).T * np.where(expected.any(axis=1), 1.15, 1)[..., None]
        change = np.linalg.solve(np.linalg.cholesky(precision).swapaxes(1, 2), normals)
        move = root @ change
        logs = np.sum(sobol_normals(width).T ** 2 - change**2, axis=1) / 2
        logs -= np.sum(expected * (np.expm1(move) - move), axis=1)
        return mode + move, special.softmax(logs, axis=1)

    @property
    def typical(self) -> Array:
        """The exponentials of the modes."""
        return np.exp(self.mode.b).reshape(self.shape)

    @cached_property
    def log_typical(self) -> Linearized:
        """The modes, with their derivatives."""
        out = self.frailties.effects.through(self.mode.b, lambda x: x, lambda y: y)
        out.jacobian[len(out.jacobian) - len(self.values) :] += self.mode.sensitivity
        return out
