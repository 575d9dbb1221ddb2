"""Normal effects on the log hazard: random intercepts and slopes, and lognormal frailties."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import pandas as pd

from .._core.data import SurvivalData
from .._core.messages import listing
from .._specification import Component
from ..exceptions import FormulaError, UnsupportedError
from ..frailties import LogNormal
from . import checks
from .base import Histories, components_in_turn
from .integration.effects import Effects, EffectTerm
from .laplace import LaplaceStructure, check_identified, refuse_sampling_weights
from .over_outcomes import OverOutcomes
from .posteriors.multivariate import MultivariateLogNormalFrailties


class GaussianEffects(LaplaceStructure):
    """The terms like ``(1 + x | g)`` of a mixed model."""

    is_gaussian_laplace = True

    @property
    def applies(self) -> bool:
        """Whether there is such a term."""
        return bool(self.random_slopes)

    def effects(self, group_sizes: Sequence[int]) -> Effects:
        """Lay out each term's effects; uncorrelated slopes become a term each."""
        terms = []
        is_one_intercept = [term.names for term in self.random_slopes] == [["Intercept"]]
        for place, term in enumerate(self.random_slopes):
            group, names = self.group_names[place], term.names
            variances = [f"sigma2[{name}|{group}]" for name in names]
            if term.intercept:
                variances[0] = "sigma2" if is_one_intercept else f"sigma2[{group}]"
            every = list(range(len(names)))
            for columns in [every] if term.correlated else [[i] for i in every]:
                terms.append(
                    EffectTerm(
                        place,
                        group_sizes[place],
                        columns,
                        [variances[i] for i in columns],
                        [
                            f"rho[{names[a]},{names[b]}|{group}]"
                            for a, b in combinations(columns, 2)
                        ],
                        root=self.options.covariance_roots.get(group),
                    )
                )
        listed = pd.Index([name for term in terms for name in term.variances])
        if listed.has_duplicates:
            raise FormulaError(
                f"Two terms have the random effect of {listing(listed[listed.duplicated()])}. "
                "Write a further slope without its intercept, as in (0 + x | g)."
            )
        return Effects(terms)

    def check(self, data: SurvivalData) -> list[str]:
        """Refuse effects that cannot be told from each other, or from the baselines."""
        refuse_sampling_weights(data)
        check_identified(data, self.integrator(data))
        terms = zip(data.groups, self.random_slopes, strict=True)
        intercepts = [groups for groups, term in terms if term.intercept]
        for groups in intercepts:
            checks.check_not_absorbed(data, groups)
        # A known covariance identifies the variance even with one subject in each group.
        unrelated = [g for g in intercepts if g.name not in self.options.covariance_roots]
        return checks.check_variances(
            replace(data, groups=unrelated), self.families[: len(unrelated)], self.options
        )

    def components(self) -> list[Component]:
        """List the random intercepts, whose exponentials are lognormal frailties."""
        effects = self.fitted_effects()
        return [
            Component(
                self.group_names[term.group],
                term.group,
                self.families[term.group],
                {"sigma2": int(first)},
                term.known_scale,
            )
            for term, first in zip(effects.terms, effects.first_parameter, strict=False)
            if self.random_slopes[term.group].intercept and 0 in (term.columns or [])
        ]


class MultivariateLogNormal(OverOutcomes, LaplaceStructure):
    """A lognormal frailty for each outcome: random slopes on the outcomes' indicators."""

    name = "correlated"
    variances = ("separate",)
    is_gaussian_laplace = True

    @property
    def applies(self) -> bool:
        """Whether correlated frailties of the lognormal family are asked for."""
        return super().applies and isinstance(self.families[0], LogNormal)

    def effects(self, group_sizes: Sequence[int]) -> Effects:
        """Lay out a variance for each outcome, and a correlation for each pair."""
        labels = self.outcomes.labels
        pairs = [f"rho[{a},{b}]" for a, b in combinations(labels, 2)] if labels[2:] else ["rho"]
        variances = [f"sigma2[{label}]" for label in labels]
        return Effects([EffectTerm(0, group_sizes[0], list(range(len(labels))), variances, pairs)])

    def check_families(self, data: SurvivalData) -> None:
        """Refuse what Laplace's method cannot take."""
        checks.check_can_correlate(self.families[0])
        refuse_sampling_weights(data, 'structure="independent"')
        if not self.options.is_cox:
            raise UnsupportedError(
                'Correlated lognormal frailties need baseline="cox". With a parametric '
                'baseline use dist="gamma", or another structure.'
            )

    def posterior(self, histories: Histories) -> MultivariateLogNormalFrailties:
        """Give the posterior of each cluster's frailties together."""
        return MultivariateLogNormalFrailties(self.normal_posterior(histories))

    def components(self) -> list[Component]:
        """List each outcome's frailty."""
        return components_in_turn(self._of_outcomes(LogNormal(nodes=1)))


@dataclass(frozen=True)
class UncorrelatedLogNormal(MultivariateLogNormal):
    """The null model of the tests of correlation, with frailties for the outcomes ``positions``."""

    positions: Sequence[int] = ()

    def effects(self, group_sizes: Sequence[int]) -> Effects:
        """Lay out a term of its own for each outcome."""
        return Effects(
            [EffectTerm(0, group_sizes[0], [k], [f"sigma2[{k}]"]) for k in self.positions]
        )
