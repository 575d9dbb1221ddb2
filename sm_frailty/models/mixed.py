"""The Cox model with Gaussian random effects."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar

import pandas as pd

from .._core.data import SurvivalData
from .._core.messages import choose, listing
from .._specification import Component
from ..estimation.estimate import Estimate, Fitter
from ..estimation.laplace.effects import Effects, EffectTerm
from ..estimation.laplace.fitter import LaplaceFitter
from ..exceptions import FormulaError, UnsupportedError
from ..formula.arrays import as_formula, exog_frame
from ..formula.design import Design
from ..formula.matrix import names_of
from ..formula.prepare import Prepared
from ..formula.tokens import quote
from ..frailties import Frailty, LogNormal
from ..results.laws import Laws
from ..results.mixed import MixedCoxResults
from ..results.quantities import Quantity
from . import checks, marginal, random_effects
from .base import SurvivalModel
from .known_covariance import covariance_root


def _effects_of(design: Design, levels: Sequence[int], roots: Mapping[str, Any]) -> Effects:
    """Turn the formula's terms into effects; uncorrelated slopes become a term each."""
    terms = []
    alone = len(design.slopes) == 1 and names_of(design.slopes[0]) == ["Intercept"]
    for place, (term, blocks) in enumerate(zip(design.parsed.random, design.slopes, strict=True)):
        group, names = design.group_names[place], names_of(blocks)
        variances = [
            f"sigma2[{name}|{group}]" if i or not term.intercept else f"sigma2[{group}]"
            for i, name in enumerate(names)
        ]
        every = list(range(len(names)))
        for columns in [every] if term.correlated else [[i] for i in every]:
            links = [f"rho[{names[a]},{names[b]}|{group}]" for a, b in combinations(columns, 2)]
            own = ["sigma2"] if alone else [variances[i] for i in columns]
            terms.append(
                EffectTerm(place, levels[place], columns, own, links, root=roots.get(group))
            )
    listed = pd.Index([name for term in terms for name in term.variances])
    if listed.has_duplicates:
        raise FormulaError(
            f"Two terms have the random effect of {listing(listed[listed.duplicated()])}. Write a "
            "further slope without its intercept, as in (0 + x | g)."
        )
    return Effects(terms)


class MixedCox(SurvivalModel):
    """The Cox model with Gaussian random effects, written as in lme4.

    ``from_formula`` takes ``ties`` and ``covariance`` too, and ``fit`` takes ``method="ml"``,
    ``"reml"``, ``"bayes"`` or ``"em"``.

    Parameters
    ----------
    endog, exog, status, entry, strata, offset, cluster, weights, weight_type, missing
        As in ``CoxFrailty``.
    groups : array_like, optional
        The group of each row, which gets a random intercept.
    slopes : array_like, optional
        Covariates whose effects vary by group too, correlated with the intercept.
    ties : {"efron", "breslow"}
    covariance : mapping, optional
        For a grouping's name, the known covariance between its levels, which the term's variance
        multiplies: a DataFrame indexed by their labels, or a pair of a dense or sparse matrix and
        its labels. With arrays the name is ``"groups"``.
    """

    _defaults: ClassVar[dict[str, Any]] = {"ties": "efron", "covariance": None}
    _methods = ("ml", "reml", "bayes", "em")
    _results_class = MixedCoxResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        status: Any = None,
        entry: Any = None,
        strata: Any = None,
        offset: Any = None,
        *,
        groups: Any = None,
        slopes: Any = None,
        cluster: Any = None,
        weights: Any = None,
        weight_type: str = "case",
        missing: str = "drop",
        ties: str = "efron",
        covariance: Mapping[str, Any] | None = None,
    ) -> None:
        if slopes is not None and groups is None:
            raise ValueError("Random slopes need groups=, the group of each row.")
        varying = {}
        if slopes is not None:
            labelled = isinstance(slopes, pd.Series | pd.DataFrame)
            for i, (name, column) in enumerate(exog_frame(slopes).items(), 1):
                varying[name if labelled else f"z{i}"] = column if labelled else column.array
        terms = {name: name + "({})" for name in ("strata", "offset", "cluster")}
        written = [quote(name).replace("{", "{{").replace("}", "}}") for name in varying]
        terms["groups"] = f"({' + '.join(['1', *written])} | {{}})"
        vectors = {"status": status, "entry": entry, "strata": strata, "offset": offset}
        vectors |= {"groups": groups, "cluster": cluster}
        formula, table = as_formula(endog, exog, vectors, terms, varying)
        reading = {"missing": missing, "weights": weights, "weight_type": weight_type}
        self._build(formula, table, {}, reading, {"ties": ties, "covariance": covariance})

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        choose("ties", options["ties"], ("efron", "breslow"))
        if not isinstance(options["covariance"], Mapping | None):
            raise TypeError('covariance must name its grouping, as in covariance={"id": matrix}.')
        return options

    def _settled_options(self, prepared: Prepared, options: dict[str, Any]) -> dict[str, Any]:
        groups = {part.name: part for part in prepared.data.groups}
        roots = {
            name: covariance_root(matrix, groups[choose("grouping", name, groups)])
            for name, matrix in (options["covariance"] or {}).items()
        }
        return {"ties": options["ties"], "covariance_roots": roots}

    def _families(self, prepared: Prepared, options: dict[str, Any]) -> list[Frailty]:
        for term in prepared.design.parsed.frailties:
            raise UnsupportedError(
                f"{term.text} needs CoxFrailty. Here, write (1 | {term.grouping})."
            )
        return [LogNormal(nodes=1) for _ in prepared.design.parsed.random]

    def _arranged(
        self, prepared: Prepared, options: dict[str, Any], families: list[Frailty]
    ) -> tuple[SurvivalData, list[str], list[str]]:
        return super()._arranged(marginal.for_cox(prepared), options, families)

    def _check(
        self,
        data: SurvivalData,
        prepared: Prepared,
        options: Mapping[str, Any],
        families: list[Frailty],
    ) -> list[str]:
        if not families:
            return []
        random_effects.check_weights(data)
        roots, terms = options["covariance_roots"], prepared.design.parsed.random
        effects = _effects_of(prepared.design, [len(g) for g in data.groups], roots)
        random_effects.check_identified(data, effects)
        intercepts = [g for g, term in zip(data.groups, terms, strict=True) if term.intercept]
        for groups in intercepts:
            checks.check_not_absorbed(data, groups)
        unrelated = [groups for groups in intercepts if groups.name not in roots]
        return marginal.check_frailties(
            replace(data, groups=unrelated), families[: len(unrelated)], None
        )

    def _make_fitter(
        self,
        data: SurvivalData,
        design: Design,
        options: Mapping[str, Any],
        families: list[Frailty],
        like: Estimate | None = None,
    ) -> Fitter:
        if not families:
            return marginal.ordinary_fitter(data, options)
        effects = _effects_of(design, [len(g) for g in data.groups], options["covariance_roots"])
        return random_effects.laplace_fitter(data, effects, options)

    @cached_property
    def _effects(self) -> Effects:
        design = self.spec.design
        if not design.slopes:
            raise ValueError("The model has no random effects.")
        levels = [len(labels) for labels in design.group_labels]
        return _effects_of(design, levels, self.spec.options["covariance_roots"])

    def _components(
        self, fitter: Fitter, design: Design, options: Mapping[str, Any], families: list[Frailty]
    ) -> list[Component]:
        if not isinstance(fitter, LaplaceFitter):
            return []
        effects = fitter.effects
        return [
            Component(
                design.group_names[term.group],
                term.group,
                families[term.group],
                {"sigma2": int(first)},
                term.known_scale,
            )
            for term, first in zip(effects.terms, effects.first_parameter, strict=False)
            if design.parsed.random[term.group].intercept and 0 in (term.columns or [])
        ]

    def _is_robust(self, cov_type: str | None) -> bool:
        robust, data = super()._is_robust(cov_type), self._rows()
        linked = bool(self.spec.options["covariance_roots"])
        if not data.groups:
            return robust
        return random_effects.is_robust(data, robust, cov_type is not None, linked)

    def _laws(self, estimate: Estimate, exposures: Callable[[], Quantity]) -> Laws:
        return random_effects.mode_laws(self._effects, estimate, exposures, self._rows)
