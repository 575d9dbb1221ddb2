"""What is known of the frailty that multiplies a row's hazard."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .._core.typing import Array
from ..estimation.integral import Integral
from ..estimation.intervals import IntervalIntegrator
from ..frailties import Frailty
from .nodes import Nodes, Posterior
from .quantities import Quantity, Uncertainty


class Law(ABC):
    """The distribution of U for each of some rows."""

    @abstractmethod
    def evaluate(
        self, row: Array, x: Array, values: Array, shift: float = 0
    ) -> tuple[Array, Array]:
        """Give log E exp(-xU), and the mean of U among those who survive the exposure x.

        ``values`` are the internal frailty parameters. ``shift`` moves the quantity of ``history``.
        """

    def log_variance(self) -> Array | float:
        """Give each row's variance of log U."""
        return 0.0

    def history(self, uncertainty: Uncertainty) -> tuple[Quantity, Array] | None:
        """Give how the other parameters act through the cluster's history, and each row's value."""
        return None


class Given(Law):
    """A known frailty."""

    def __init__(self, frailty: Array) -> None:
        self.frailty = frailty

    def evaluate(
        self, row: Array, x: Array, values: Array, shift: float = 0
    ) -> tuple[Array, Array]:
        """Give -xU and U."""
        return -x * self.frailty[row], self.frailty[row]


class PluggedIn(Law):
    """The mean of another law, in the ``known`` rows; in the others, that law itself."""

    def __init__(self, law: Law, known: Array) -> None:
        self.law, self.known = law, known

    def evaluate(
        self, row: Array, x: Array, values: Array, shift: float = 0
    ) -> tuple[Array, Array]:
        """Treat the mean as the frailty."""
        known = self.known[row]
        log_laplace, mean = self.law.evaluate(row, np.where(known, 0, x), values, shift)
        return np.where(known, -x * mean, log_laplace), mean

    def log_variance(self) -> Array:
        """Give how unsure the frailty that is plugged in is."""
        return np.where(self.known, self.law.log_variance(), 0)

    def history(self, uncertainty: Uncertainty) -> tuple[Quantity, Array] | None:
        """Give that of the other law."""
        return self.law.history(uncertainty)


class Laws(ABC):
    """The frailties of a fit."""

    @abstractmethod
    def law(self, groups: Sequence[Array], slopes: Sequence[Array], typical: bool = False) -> Law:
        """Give the law for rows in these groups. The code -1 is a group without a history.

        If ``typical``, its mean is to be the frailty that the fit's own equations balance at.
        """

    @abstractmethod
    def posterior(self, group: int, alpha: float) -> Posterior:
        """Describe the frailties of one grouping."""


def updated(
    family: Frailty, d: Array, s: Array, x: Array, values: Sequence[float] | Array
) -> tuple[Array, Array]:
    """Give what ``Law.evaluate`` does, for a family after d events and exposure s."""
    after = family._jet(d, s + x, values)
    before = family._jet(d, s, values).value if s.any() or d.any() else 0.0
    return after.value - before, -after.first[0]


def log_mean_history(exposures: Quantity, integral: Integral) -> Quantity:
    """Give how the log posterior mean of each cell's frailty moves with the exposures."""
    mean = np.where(integral.slope == 0, 1, integral.slope)
    return exposures.through(
        np.zeros(len(mean)),
        lambda change: integral.spread(change) / mean,
        lambda y: integral.spread(y / mean),
    )


class SharedLaws(Laws):
    """One frailty for each cluster.

    ``cells`` has each cluster's history, and ``exposures`` gives its exposures as a quantity.
    """

    def __init__(
        self,
        family: Frailty,
        values: Array,
        cells: dict[str, Array],
        exposures: Callable[[], Quantity],
    ) -> None:
        self.family, self.values, self.exposures = family, values, exposures
        self.events, self.exposure = (
            cells.get("events", np.empty(0)),
            cells.get("exposure", np.empty(0)),
        )
        self.intervals, self.all_exposure = None, self.exposure
        if "interval_cell" in cells:
            self.intervals = IntervalIntegrator(
                family, self.events, cells["interval_cell"], cells["interval_weight"]
            )
            self.all_exposure = np.r_[self.exposure, cells["interval_exposure"]]

    def nodes(self, values: Array) -> Nodes:
        """Give the posterior of clusters with censoring intervals."""
        assert self.intervals is not None
        mixture, log_value = self.intervals.mixture(self.all_exposure, values)
        return Nodes(mixture.node_cluster, log_value, mixture.posterior()[1])

    def law(self, groups: Sequence[Array], slopes: Sequence[Array], typical: bool = False) -> Law:
        """Give the law for rows in these clusters."""
        return _SharedLaw(self, groups[0])

    def posterior(self, group: int, alpha: float) -> Posterior:
        """Describe the clusters' frailties."""
        family, parts = self.family.with_params(self.values), np.empty((4, len(self.events)))
        closed = np.ones(len(self.events), dtype=bool)
        if self.intervals is not None:
            closed[self.intervals.bracketed] = False
            parts[:] = list(vars(self.nodes(self.values).summary(alpha)).values())
        d, s = self.events[closed], self.exposure[closed]
        parts[:2, closed] = family.updated_mean(d, s), np.sqrt(family.updated_variance(d, s))
        parts[2:, closed] = family.updated_quantile([[alpha / 2], [1 - alpha / 2]], d, s)
        return Posterior(*parts)


class _SharedLaw(Law):
    def __init__(self, laws: SharedLaws, cluster: Array) -> None:
        self.laws, self.cluster = laws, cluster
        # The code -1 picks the empty history at the end.
        self.d, self.s = np.r_[laws.events, 0][cluster], np.r_[laws.exposure, 0][cluster]
        self.summed = np.isin(cluster, [] if laws.intervals is None else laws.intervals.bracketed)

    def evaluate(
        self, row: Array, x: Array, values: Array, shift: float = 0
    ) -> tuple[Array, Array]:
        summed, (log_laplace, mean) = self.summed[row], np.empty((2, len(row)))
        closed = row[~summed]
        log_laplace[~summed], mean[~summed] = updated(
            self.laws.family, self.d[closed], self.s[closed] * np.exp(shift), x[~summed], values
        )
        if summed.any():
            exposure = x[summed]
            log_laplace[summed], mean[summed] = self.laws.nodes(values).mix(
                self.cluster[row[summed]],
                lambda point, w: (-exposure[point] * np.exp(w + shift), np.exp(w + shift)),
            )
        return log_laplace, mean

    def log_variance(self) -> Array:
        laws = self.laws
        jet = laws.family._jet(np.where(self.summed, 0, self.d), self.s, laws.values)
        relative = jet.second[0, 0] / jet.first[0] ** 2
        if self.summed.any():
            nodes = laws.nodes(laws.values).summary(0.5)
            relative = np.where(self.summed, (nodes.sd / nodes.mean)[self.cluster] ** 2, relative)
        # This is exact for a gamma posterior, and wider than a lognormal's for a skewed one.
        return special.zeta(2, 1 / np.maximum(relative, 1e-300))

    def history(self, uncertainty: Uncertainty) -> tuple[Quantity, Array] | None:
        laws, count = self.laws, len(self.laws.events)
        if (self.cluster < 0).all():
            return None
        exposures = laws.exposures()
        # A closed form is shifted in its log exposure, and a sum over nodes in its log mean.
        scale = np.r_[
            np.divide(1, laws.exposure, where=laws.exposure > 0, out=np.zeros(count)),
            np.zeros(len(exposures.value) - count),
        ]
        summed, integral = np.zeros(len(scale)), None
        if laws.intervals is not None:
            integral = laws.intervals.integrate(laws.all_exposure, laws.values)
            own = laws.intervals.bracketed
            scale[own], summed[own] = 0, 1 / integral.slope[own]
        spread = integral.spread if integral else np.zeros_like

        def linear(change: Array) -> Array:
            return np.r_[scale * change + summed * spread(change), 0]

        def transposed(y: Array) -> Array:
            return scale * y[:-1] + spread(summed * y[:-1])

        return exposures.through(np.zeros(len(scale) + 1), linear, transposed), self.cluster % (
            len(scale) + 1
        )
