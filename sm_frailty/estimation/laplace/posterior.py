"""The marginal posterior of the variances, by importance sampling at evenly spread points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from ..._core.typing import Array
from ..covariance import invert_information
from ..estimate import Estimate
from ..newton import Search, maximize
from .criteria import Criterion, CriterionPoint
from .fitter import LaplaceFitter

_TAILS = 4


@dataclass(frozen=True)
class _OnLogScale(Criterion):
    """The posterior density of coordinates in which each diagonal of L is a logarithm.

    The prior is flat in the covariance matrix, and ``powers`` has the Jacobian's exponents.
    """

    powers: Array | None = None

    def at(self, x: Array, nuisance: Array) -> CriterionPoint:
        point = super().at(x, nuisance)
        point.value += float(np.sum(self.powers * x))
        return point


def sample_posterior(fitter: LaplaceFitter, estimate: Estimate, count: int) -> tuple[Array, Array]:
    """Give values of the variances and correlations, one set to a row, and their weights."""
    top, effects = fitter.point_at(estimate), fitter.effects
    chart = fitter.chart(estimate.frailty_values)
    powers = np.array(
        [
            (term.width - column + 1) * (row == column)
            for term in effects.terms
            for row, column in zip(*np.tril_indices(term.width), strict=True)
        ]
    )
    diagonal = powers > 0
    logged = replace(chart, factors=lambda y: chart.factors(np.where(diagonal, np.exp(y), y)))
    density = _OnLogScale(fitter.problem, logged, "bayes", top.criterion.free, powers=powers)
    start = np.where(diagonal, np.log(np.maximum(np.abs(chart.start), 0.1)), chart.start)
    peak = maximize(Search.unbounded(density.at, np.ones(len(start), bool)), start, top.nuisance)
    if not peak.converged:
        raise ArithmeticError("The posterior of the variances has no mode to sample around.")

    # A multivariate t, first about the mode and then with the moments of that first sample.
    centre, cov = peak.x, invert_information(peak.information)
    for size in (count // 4, count):
        uniforms = stats.qmc.Sobol(len(start), seed=0).random(size)
        uniforms = (np.floor(uniforms * size) + 0.5) / size
        points = np.empty((size, len(start)))
        for i in range(len(start)):
            radius = (_TAILS + np.sum(points[:, :i] ** 2, axis=1)) / (_TAILS + i)
            points[:, i] = stats.t.ppf(uniforms[:, i], _TAILS + i) * np.sqrt(radius)
        y = centre + points @ np.linalg.cholesky(cov).T
        logs = np.array([density.at(at, peak.point.nuisance).value for at in y])
        logs += (_TAILS + len(start)) / 2 * np.log1p(np.sum(points**2, axis=1) / _TAILS)
        weights = special.softmax(np.nan_to_num(logs, nan=-np.inf))
        centre, cov = weights @ y, (cov + np.cov(y.T, aweights=weights, ddof=0)) / 2
    kept = weights > 0
    return np.array([effects.parameters(logged.factors(at)) for at in y[kept]]), weights[kept]
