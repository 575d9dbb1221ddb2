"""Likelihood-based tests and measures of dependence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._specification import Component
from ..exceptions import UnsupportedError
from ..frailties import Frailty
from .core import CoreResults
from .profile import deviance_function
from .tables import number, p_value


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    description : str
        What was tested.
    statistic, pvalue : float
    distribution : str
        The distribution that the p-value comes from.
    """

    description: str
    statistic: float
    pvalue: float
    distribution: str

    __test__ = False

    def __str__(self) -> str:
        shown = p_value(self.pvalue)
        return (
            f"{self.description}: {number(self.statistic, 3)}, "
            f"p {'< 0.0001' if shown.startswith('<') else '= ' + shown} ({self.distribution})."
        )


def likelihood_ratio_test(
    description: str, statistic: float, df: float, boundary: int
) -> HypothesisTest:
    """Refer a statistic to chi-square on ``df``, of which ``boundary`` are variances tested at 0.

    Each such variance is estimated at zero half the time, and then adds nothing.
    """
    counts = np.arange(boundary + 1)
    shares, dfs = stats.binom.pmf(counts, boundary, 0.5), df - boundary + counts
    tails = np.where(dfs > 0, stats.chi2.sf(statistic, np.maximum(dfs, 1e-9)), 0)
    pvalue = float(shares @ tails) if statistic > 0 else 1.0
    parts = [
        f"{share:.3g} " * bool(boundary) + f"chi2({k:.3g})"
        for share, k in zip(shares, dfs, strict=True)
    ]
    return HypothesisTest(description, float(statistic), pvalue, " + ".join(parts))


class InferenceResults(CoreResults):
    """Tests and intervals beyond the Wald ones."""

    def _boundary_tests(self) -> dict[str, HypothesisTest]:
        tests, names = {}, self._spec.names
        for test in self._estimate.boundary_tests:
            alone = len(self._estimate.boundary_tests) == len(self._spec.components) == 1
            subject = "no frailty" if alone else f"{names[test.parameter]} = 0"
            tests[names[test.parameter]] = likelihood_ratio_test(
                f"Likelihood-ratio test of {subject}", test.statistic, 1 + test.extra, 1
            )
        return tests

    def test_frailty(self, param: str | None = None) -> HypothesisTest:
        """Test that a variance is zero, by the likelihood ratio on the boundary.

        Parameters
        ----------
        param : str, optional
            The variance, if the model has several.

        Returns
        -------
        HypothesisTest
            Referred to an equal mixture of chi-square on 0 and 1 degrees of freedom, plus one for
            each correlation that goes with the variance.
        """
        tests = self._boundary_tests()
        if not tests:
            raise UnsupportedError(
                "There is no likelihood-ratio test: it needs an estimated variance, no sampling "
                "weights, and a fit without lr_tests=False."
            )
        if param not in tests and (param is not None or len(tests) > 1):
            raise ValueError(f"Choose the variance with param=: {', '.join(map(repr, tests))}.")
        return tests[param or next(iter(tests))]

    def profile(self, param: str, values: ArrayLike | None = None) -> pd.Series:
        """Compute the profile log-likelihood of a parameter.

        Parameters
        ----------
        param : str
            Its name.
        values : array_like, optional
            Where to hold it. By default, 25 values across its 99% profile interval.

        Returns
        -------
        Series
            The largest log-likelihood at each value.
        """
        index = self._position(param)
        estimate, domain = self.params[index], self._spec.domains[index]
        if values is None:
            limits = np.array(self._interval(index, 0.01, "profile"))
            fallback = estimate + np.array([-1, 1]) * 5 * (abs(estimate) + 1)
            low, high = np.where(np.isfinite(limits), limits, fallback)
            values = np.linspace(low, high, 24)
            values = np.unique([value for value in (*values, estimate) if value in domain])
        grid = np.atleast_1d(np.asarray(values, dtype=float))
        for value in (value for value in grid if value not in domain):
            raise ValueError(f"{param} must lie in {domain}, not {value}.")
        deviance, falls = deviance_function(self, index), np.empty(len(grid))
        for i in np.argsort(np.abs(grid - estimate)):
            falls[i] = deviance(grid[i])
        return pd.Series(self.llf - falls / 2, index=pd.Index(grid, name=param), name="llf")

    def kendall_tau(self, term: str | None = None) -> float:
        """Give Kendall's tau between two members of a cluster. ``dependence`` has its interval."""
        return self.frailty_distribution(term).kendall_tau()

    def median_hazard_ratio(self, term: str | None = None) -> float:
        """Give the median hazard ratio between two random clusters, the frailer over the other."""
        return self.frailty_distribution(term).median_hazard_ratio()

    def dependence(
        self, alpha: float = 0.05, method: str = "wald", term: str | None = None
    ) -> pd.DataFrame:
        """Give Kendall's tau and the median hazard ratio, with intervals.

        Parameters
        ----------
        alpha : float
            One less the level.
        method : {"wald", "profile"}
            The interval of the frailty parameter, which both measures rise with. When a power is
            estimated too, the intervals come from the delta method.
        term : str, optional
            The grouping, if the model has several. The others' frailties are then held equal.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower`` and ``upper``.
        """
        component = self._component(term)
        rows = {name: self._measure(component, name, alpha, method) for name in _SCALES}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])

    def _measure(self, component: Component, name: str, alpha: float, method: str) -> list[float]:
        def at(index: int, value: float) -> float:
            params = self.params.copy()
            params[index] = value
            return float(getattr(self._family_at(component, params), name)())

        family: Frailty = self._family_at(component, self.params)
        estimate = float(getattr(family, name)())
        indices = [self._first_frailty + i for i in component.estimated.values()]
        indices = indices[:1] + [
            i for i in indices[1:] if not (self._errorless[i] or self._estimate.drifting[i])
        ]
        if not indices:
            return [estimate, np.nan, np.nan]
        if len(indices) == 1:
            domain, limits = (
                self._spec.domains[indices[0]],
                self._interval(indices[0], alpha, method),
            )
            ends = [at(indices[0], x) if x in domain and x < 1e6 else np.nan for x in limits]
            return [estimate, *(ends[::-1] if ends[0] > ends[1] else ends)]
        if method != "wald":
            raise UnsupportedError('With the power estimated too, use method="wald", or fix nu.')
        forward, back = _SCALES[name]
        slopes = []
        for i in indices:
            domain = self._spec.domains[i]
            step = 0.02 * min(self.params[i] - domain.lower, domain.upper - self.params[i])
            slopes.append(
                (forward(at(i, self.params[i] + step)) - forward(at(i, self.params[i] - step)))
                / (2 * step)
            )
        variance = slopes @ self.normalized_cov_params[np.ix_(indices, indices)] @ slopes
        margin = stats.norm.isf(alpha / 2) * np.sqrt(variance)
        with np.errstate(over="ignore"):
            return [estimate, back(forward(estimate) - margin), back(forward(estimate) + margin)]


_SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "kendall_tau": (special.logit, special.expit),
    "median_hazard_ratio": (lambda x: np.log(np.log(x)), lambda x: np.exp(np.exp(x))),
}
