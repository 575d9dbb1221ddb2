"""Gamma frailties whose groupings cross, or are nested more than two deep."""

from __future__ import annotations

from collections.abc import Sequence

from .._core.data import SurvivalData
from ..exceptions import UnsupportedError
from ..frailties import Frailty, Gamma
from . import checks
from .integration.effects import Effects, EffectTerm
from .laplace import LaplaceStructure, check_identified, refuse_sampling_weights


def gamma_effects(
    names: Sequence[str], group_sizes: Sequence[int], families: Sequence[Frailty]
) -> Effects:
    """Lay out the logarithm of a gamma frailty for each group of each grouping."""
    terms = []
    for place, (name, size, family) in enumerate(zip(names, group_sizes, families, strict=True)):
        parameter, fixed = next(iter(family.params.items()))
        terms.append(
            EffectTerm(place, size, None, [f"{parameter}[{name}]"], gamma=True, fixed=fixed)
        )
    return Effects(terms)


class CrossedGamma(LaplaceStructure):
    """A row's frailty is the product of one for each of its groups."""

    @property
    def applies(self) -> bool:
        """Whether the frailties have no exact likelihood."""
        return self.frailty_terms > 1 or len(self.group_names) > 2

    def effects(self, group_sizes: Sequence[int]) -> Effects:
        """Lay out the log frailties."""
        return gamma_effects(self.group_names, group_sizes, self.families)

    def check(self, data: SurvivalData) -> list[str]:
        """Refuse anything but gamma frailties with a Cox baseline."""
        subject = "Crossed frailties, and more than two levels,"
        if not self.options.is_cox:
            raise UnsupportedError(
                f"{subject} need CoxFrailty. A parametric model takes frailty(g) or frailty(a/b)."
            )
        if not all(isinstance(family, Gamma) for family in self.families):
            raise UnsupportedError(
                f"{subject} must all be gamma. For lognormal ones use MixedCox: (1 | a) + (1 | b)."
            )
        if self.options.left_truncated:
            raise UnsupportedError(
                f"{subject} cannot be conditioned on entry. Use frailty(g) or frailty(a/b)."
            )
        refuse_sampling_weights(data)
        check_identified(data, self.integrator(data))
        return checks.check_variances(data, self.families, self.options)
