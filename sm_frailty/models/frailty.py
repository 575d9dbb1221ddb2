"""Frailty models for one kind of event."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from .. import baselines
from .._core.data import SurvivalData
from .._core.messages import choose
from .._core.typing import Array
from ..estimation.cells import Cells
from ..estimation.coordinates import Coordinates
from ..estimation.estimate import Estimate, Fitter
from ..estimation.exact_ties import ExactTiesLikelihood
from ..estimation.laplace.effects import Effects, EffectTerm
from ..estimation.marginal_fitter import MarginalFitter
from ..estimation.nested import Nested
from ..estimation.risk_sets import JumpTimes
from ..estimation.structure import Shared, Structure
from ..exceptions import UnsupportedError
from ..formula.design import Design
from ..formula.prepare import Prepared
from ..frailties import Frailty, Gamma
from ..results.cell_laws import NestedLaws
from ..results.laws import Laws, SharedLaws
from ..results.quantities import Quantity
from . import checks, marginal, random_effects
from .base import SurvivalModel


def _is_crossed(design: Design) -> bool:
    """Say whether the frailties have no exact likelihood."""
    return len(design.parsed.frailties) > 1 or len(design.parsed.groupings) > 2


def _nested(design: Design, families: list[Frailty], cell: Array, cluster: Array) -> Nested:
    outer, inner = (f"[{name}]" for name in design.group_names)
    return Nested(families[0], outer, families[1], Cells(cell, cluster, 0 * cluster, [inner]))


def _gamma_effects(design: Design, levels: list[int], families: list[Frailty]) -> Effects:
    terms = []
    for place, (name, family) in enumerate(zip(design.group_names, families, strict=True)):
        parameter, fixed = next(iter(family.params.items()))
        names = [f"{parameter}[{name}]"]
        terms.append(EffectTerm(place, levels[place], None, names, gamma=True, fixed=fixed))
    return Effects(terms)


class _OneEventModel(SurvivalModel):
    def _from_arrays(self, arguments: dict[str, Any]) -> None:
        reading = {name: arguments[name] for name in ("missing", "weights", "weight_type")}
        vectors = {
            name: arguments[name]
            for name in ("status", "entry", "strata", "offset", "groups", "cluster")
        }
        formula = marginal.array_formula(
            arguments["endog"], arguments["exog"], arguments["frailty"], **vectors
        )
        self._build(*formula, reading, {name: arguments[name] for name in self._defaults})

    def _families(self, prepared: Prepared, options: dict[str, Any]) -> list[Frailty]:
        return marginal.read_families(prepared)

    def _check(
        self,
        data: SurvivalData,
        prepared: Prepared,
        options: Mapping[str, Any],
        families: list[Frailty],
    ) -> list[str]:
        marginal.check_left_truncation(data, options)
        design = prepared.design
        if _is_crossed(design):
            self._check_crossed(data, options, families)
        elif families and families[0].domains:
            checks.check_independent_units(data, data.groups[0])
        if len(families) > 1:
            if data.upper is not None:
                raise UnsupportedError("Interval-censored times take one shared frailty(g).")
            if not _is_crossed(design):
                marginal.check_nested(*families)
            effects = _gamma_effects(design, [len(groups) for groups in data.groups], families)
            random_effects.check_identified(data, effects)
        return marginal.check_frailties(data, families, options.get("baseline"))

    def _check_crossed(
        self, data: SurvivalData, options: Mapping[str, Any], families: list[Frailty]
    ) -> None:
        subject = "Crossed frailties, and more than two levels,"
        if options.get("baseline") is not None:
            raise UnsupportedError(
                f"{subject} need CoxFrailty. A parametric model takes frailty(g) or frailty(a/b)."
            )
        if not all(isinstance(family, Gamma) for family in families):
            raise UnsupportedError(
                f"{subject} must all be gamma. For lognormal ones use MixedCox: (1 | a) + (1 | b)."
            )
        if options["left_truncated"]:
            raise UnsupportedError(
                f"{subject} cannot be conditioned on entry. Use frailty(g) or frailty(a/b)."
            )
        random_effects.check_weights(data)

    def _make_fitter(
        self,
        data: SurvivalData,
        design: Design,
        options: Mapping[str, Any],
        families: list[Frailty],
        like: Estimate | None = None,
    ) -> Fitter:
        structure: Structure = Shared.absent(len(data))
        if _is_crossed(design):
            effects = _gamma_effects(design, [len(groups) for groups in data.groups], families)
            return random_effects.laplace_fitter(data, effects, options)
        if len(families) == 2:
            outer, inner = data.groups
            structure = _nested(design, families, inner.codes, outer.codes[inner.some_rows()])
        elif families and families[0].domains:
            structure = Shared(families[0], data.groups[0].codes)
        return MarginalFitter(marginal.marginal_likelihood(data, structure, options, like))

    def _is_robust(self, cov_type: str | None) -> bool:
        robust = super()._is_robust(cov_type)
        if _is_crossed(self.spec.design):
            return random_effects.is_robust(self._rows(), robust, cov_type is not None)
        return robust

    def _laws(self, estimate: Estimate, exposures: Callable[[], Quantity]) -> Laws:
        design, families, values = self.spec.design, self.spec.families, estimate.frailty_values
        if _is_crossed(design):
            effects = _gamma_effects(design, list(map(len, design.group_labels)), families)
            return random_effects.mode_laws(effects, estimate, exposures, self._rows)
        if len(families) == 1:
            return SharedLaws(families[0], values, estimate.cells, exposures)
        owners = np.r_[estimate.cells["cluster"], np.arange(len(design.group_labels[0]) + 1)]
        structure = _nested(design, families, np.empty(0, dtype=np.intp), owners)
        return NestedLaws(structure, values, estimate.cells, exposures)


class ParametricFrailty(_OneEventModel):
    """Proportional hazards with a parametric baseline and a frailty.

    ``from_formula`` takes ``baseline`` and ``left_truncated`` too.

    Parameters
    ----------
    endog, exog, status, entry, strata, offset, groups, frailty, cluster
        As in ``CoxFrailty``.
    weights, weight_type, missing, left_truncated
        Likewise.
    baseline : str or Baseline
        ``"exponential"``, ``"weibull"``, ``"gompertz"``, ``"lognormal"``, ``"loglogistic"``,
        ``"inverse_weibull"``, ``"log_skew_normal"``, ``"generalized_gamma"``,
        ``"exponential_power"``, ``"piecewise"`` or ``"spline"``.
    """

    _defaults: ClassVar[dict[str, Any]] = {"baseline": "weibull", "left_truncated": False}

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
        frailty: str | Frailty | None = None,
        cluster: Any = None,
        weights: Any = None,
        weight_type: str = "case",
        missing: str = "drop",
        baseline: str | baselines.Baseline = "weibull",
        left_truncated: bool = False,
    ) -> None:
        self._from_arrays(locals())

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        if options["baseline"] == "cox":
            raise UnsupportedError('For baseline="cox", use CoxFrailty.')
        return options | {"baseline": baselines.get(options["baseline"])}

    def _check(
        self,
        data: SurvivalData,
        prepared: Prepared,
        options: Mapping[str, Any],
        families: list[Frailty],
    ) -> list[str]:
        marginal.check_parametric_data(data, options["baseline"], families)
        if data.upper is not None and any(getattr(family, "nodes", None) for family in families):
            raise UnsupportedError(
                "Interval-censored times are integrated to full accuracy. Drop nodes=."
            )
        return super()._check(data, prepared, options, families)


class CoxFrailty(_OneEventModel):
    """The Cox model with a frailty.

    ``from_formula`` takes ``ties`` and ``left_truncated`` too.

    Parameters
    ----------
    endog : array_like
        The time of the event or of censoring.
    exog : array_like, optional
        The covariates, without a constant.
    status : array_like, optional
        0/1, 1/2 or boolean. By default every row ends in an event.
    entry : array_like, optional
        The time at which each row comes under risk.
    strata, offset, cluster : array_like, optional
        As the formula terms of those names.
    groups : array_like, optional
        The cluster of each row. Without it there is no frailty.
    frailty : str or Frailty, optional
        The family, gamma by default. One with parameters set holds them fixed.
    weights, weight_type, missing
        As in ``from_formula``.
    left_truncated : bool
        Also condition the frailty on each cluster's survival to entry.
    ties : {"efron", "breslow", "exact", "discrete"}
        The last two need a model without a frailty. ``"exact"`` averages over the orderings of a
        tie; ``"discrete"`` is the conditional logistic likelihood, which R calls exact.
    """

    _defaults: ClassVar[dict[str, Any]] = {"ties": "efron", "left_truncated": False}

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
        frailty: str | Frailty | None = None,
        cluster: Any = None,
        weights: Any = None,
        weight_type: str = "case",
        missing: str = "drop",
        ties: str = "efron",
        left_truncated: bool = False,
    ) -> None:
        self._from_arrays(locals())

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        choose("ties", options["ties"], ("efron", "breslow", "exact", "discrete"))
        return options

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
        if options["ties"] in ("exact", "discrete"):
            cure = f'ties="{options["ties"]}" cannot take {{}}. Use ties="efron"{{}}.'
            if any(family.domains for family in families):
                raise UnsupportedError(cure.format("a frailty", ""))
            if data.cluster is not None:
                raise UnsupportedError(cure.format("cluster()", ""))
            if data.weight_type not in (None, "frequency"):
                raise UnsupportedError(cure.format("these weights", ', or weight_type="frequency"'))
        return super()._check(data, prepared, options, families)

    def _is_robust(self, cov_type: str | None) -> bool:
        robust = super()._is_robust(cov_type)
        if robust and self.spec.options["ties"] in ("exact", "discrete"):
            raise UnsupportedError('Sandwich errors need ties="efron" or "breslow".')
        return robust

    def _make_fitter(
        self,
        data: SurvivalData,
        design: Design,
        options: Mapping[str, Any],
        families: list[Frailty],
        like: Estimate | None = None,
    ) -> Fitter:
        if options["ties"] not in ("exact", "discrete"):
            return super()._make_fitter(data, design, options, families, like)
        discrete = options["ties"] == "discrete"
        times = JumpTimes.of(data, efron=not discrete)
        return MarginalFitter(ExactTiesLikelihood(data, Coordinates.of(data), times, discrete))
