"""The partial likelihood with ties handled exactly, for a model without a frailty.

``"discrete"`` is the conditional logistic likelihood: the failing set against every subset of the
risk set of its size, summed by the recursion of Gail, Lubin and Rubinstein (1981), Biometrika 68,
703-707. ``"exact"`` averages the partial likelihood over the orderings of the tie, by the integral
of DeLong, Guirguis and So (1994), Biometrika 81, 607-611.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from .. import _kernels
from .._core.data import SurvivalData
from .._core.numerics import ragged_range
from .._core.typing import Array
from ..exceptions import LimitError
from ..structures.shared import SharedIntegrator
from .coordinates import Coordinates
from .cox import CoxLikelihood, CoxPoint
from .newton import TIGHT, Quadratic
from .risk_sets import JumpTimes

MOST_OPERATIONS = 4e9
MOST_NUMBERS = 1e8


@dataclass(frozen=True)
class _Sweep:
    """A run of event times, latest first, over which the risk set only grows.

    At time i it is ``rows[:at_risk[i]]``, and its last ``size[i]`` rows are those that fail.
    """

    rows: Array
    at_risk: Array
    size: Array


class ExactTiesLikelihood(CoxLikelihood):
    """The exact partial likelihood. Predictions use Efron's or Breslow's jumps at its estimates."""

    def __init__(
        self, data: SurvivalData, coordinates: Coordinates, times: JumpTimes, discrete: bool
    ) -> None:
        super().__init__(data, SharedIntegrator.absent(len(data)), coordinates, False, times)
        self.discrete = discrete
        first = times.passed(data.strata.codes, data.entry)
        end = times.passed(data.strata.codes, data.stop)
        rows = np.flatnonzero(first < end)
        # Going back in time, a row leaves the risk set at its entry, and a new sweep must begin.
        edges = np.unique(np.r_[first[rows], len(times.time)])
        self._check_size(edges, first[rows], end[rows], data.copies[rows])

        rows = np.repeat(rows, data.copies[rows].astype(np.intp))
        rows = rows[np.lexsort((data.event[rows], -end[rows]))]
        descending = -end[rows]
        stratum_ends = np.searchsorted(times.stratum, times.stratum, "right")
        self.sweeps = []
        for low, high in pairwise(edges):
            members = rows[slice(*np.searchsorted(descending, [-stratum_ends[low], -low]))]
            members = members[first[members] <= low]
            at_risk = np.searchsorted(-end[members], -np.arange(high, low, -1), "right")
            self.sweeps.append(
                _Sweep(members, at_risk, times.events[low:high][::-1].astype(np.intp))
            )

    def _check_size(self, edges: Array, first: Array, end: Array, copies: Array) -> None:
        ties, squares = self.times.events, (len(self.span_exog) + 1) ** 2
        depth = np.maximum.reduceat(ties, edges[:-1]) if self.discrete else np.ones(len(edges) - 1)
        running = np.r_[0, np.cumsum(depth)]
        sweeps = np.searchsorted(edges, end), np.searchsorted(edges, first)
        operations = copies @ (running[sweeps[0]] - running[sweeps[1]]) * squares / 2
        numbers = max(copies @ (sweeps[0] - sweeps[1]), max(len(ties), ties.max()) * squares)
        if operations > MOST_OPERATIONS or numbers > MOST_NUMBERS:
            raise LimitError(
                f"Exact ties would take {operations:.1e} operations a step and {numbers:.1e} stored"
                f" numbers here; the size limits are {MOST_OPERATIONS:.0e} and {MOST_NUMBERS:.0e}."
                ' Use ties="efron", which is close.'
            )

    def at(self, params: Array, nuisance: Array) -> ExactTiesPoint:
        """Evaluate at internal coefficients."""
        return ExactTiesPoint(self, params, nuisance)


class ExactTiesPoint(CoxPoint):
    """The exact partial likelihood, with its derivatives."""

    def __init__(self, likelihood: ExactTiesLikelihood, params: Array, nuisance: Array) -> None:
        super().__init__(likelihood, params, nuisance)
        k = len(params)
        exog, offset = likelihood.coordinates.standardize(likelihood.data.rows)
        self._exog = np.ascontiguousarray(exog.T)
        self._linear = self._exog @ params + offset
        self._row_risk = np.exp(self._linear)
        self.value, self._gradient, self._information = 0.0, np.zeros(k), np.zeros((k, k))
        for sweep in likelihood.sweeps:
            (self._add_subsets if likelihood.discrete else self._add_orderings)(sweep)

    def quadratic(
        self, active: Array, tolerance: float = TIGHT, previous: Quadratic | None = None
    ) -> Quadratic:
        """Put the exact derivatives in place of the approximate ones."""
        approximate = super().quadratic(active, tolerance, previous)
        return replace(approximate, gradient=self._gradient, information=self._information)

    def _moments(self, rows: Array, at_risk: Array, size: Array) -> tuple[Array, Array, Array]:
        """Weigh every subset of ``size`` rows of each risk set by the product of its risks.

        Give the log total weight (times,), and the mean (times, k) and covariance (times, k, k) of
        the subset's summed covariates.
        """
        k = len(self.params)

        def arrays(length: int) -> tuple[Array, Array, Array]:
            return np.zeros(length), np.zeros((length, k)), np.zeros((length, k, k))

        out, scratch = arrays(len(at_risk)), arrays(size.max() + 1)
        _kernels.subset_moments(self._row_risk, self._exog, rows, at_risk, size, *scratch, *out)
        return out

    def _add_conditional(self, failing: Array, log_total: Array, mean: Array, cov: Array) -> None:
        self.value += self._linear[failing].sum() - log_total.sum()
        self._gradient += self._exog[failing].sum(axis=0) - mean.sum(axis=0)
        self._information += cov.sum(axis=0)

    def _add_subsets(self, sweep: _Sweep) -> None:
        failing = sweep.rows[ragged_range(sweep.at_risk - sweep.size, sweep.size)[1]]
        self._add_conditional(failing, *self._moments(sweep.rows, sweep.at_risk, sweep.size))

    def _add_orderings(self, sweep: _Sweep) -> None:
        # A single failure is an ordinary term; a tie is set against the survivors alone.
        tied = sweep.size > 1
        at_risk = sweep.at_risk - sweep.size * tied
        log_total, mean, cov = self._moments(sweep.rows, at_risk, np.ones_like(at_risk))
        self._add_conditional(
            sweep.rows[at_risk[~tied] - 1], log_total[~tied], mean[~tied], cov[~tied]
        )
        self.value -= special.gammaln(sweep.size + 1).sum()
        k = len(self.params)
        for i in np.flatnonzero(tied & (at_risk > 0)):
            failing = sweep.rows[at_risk[i] : sweep.at_risk[i]]
            rate, deviations = (
                np.exp(self._linear[failing] - log_total[i]),
                self._exog[failing] - mean[i],
            )
            first, second = np.zeros((2, len(failing)))
            product = np.zeros((k, k))
            self.value += _kernels.ordering_integral(
                rate, deviations, np.zeros(k), first, second, product
            )
            score = first @ deviations
            self._gradient += score
            self._information += (
                first.sum() * cov[i]
                - (deviations.T * second) @ deviations
                - product
                + np.outer(score, score)
            )
