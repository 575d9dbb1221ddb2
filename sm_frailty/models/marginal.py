"""The parts of the models that are fitted by their marginal likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import baselines, frailties
from .._core.data import SurvivalData
from .._core.messages import listing, show, warn
from .._core.numerics import sum_by
from .._specification import Component
from ..estimation.coordinates import Coordinates
from ..estimation.cox import CoxLikelihood
from ..estimation.estimate import Estimate
from ..estimation.marginal import MarginalLikelihood
from ..estimation.marginal_fitter import MarginalFitter
from ..estimation.parametric import ParametricLikelihood, parametric_coordinates
from ..estimation.risk_sets import JumpTimes
from ..estimation.structure import Shared, Structure
from ..exceptions import (
    DataError,
    FormulaError,
    IdentificationWarning,
    LimitError,
    UnsupportedError,
)
from ..formula.arrays import as_formula
from ..formula.matrix import MOST_COLUMNS
from ..formula.prepare import Prepared
from ..frailties import Frailty
from . import checks
from .foreign_options import frailty_settings


def array_formula(
    endog: Any, exog: Any, frailty: str | Frailty | None, **vectors: Any
) -> tuple[str, Any, dict[str, Any]]:
    """Write a constructor's arrays as a formula, a table and the variables that it uses."""
    terms = {name: name + "({})" for name in ("strata", "offset", "cluster")}
    terms["groups"] = "frailty({}, dist=family)"
    family = frailties.get(frailty or ("gamma" if vectors["groups"] is not None else None))
    if vectors["groups"] is None and family.domains:
        raise ValueError("A frailty needs groups=, the cluster of each row.")
    return (*as_formula(endog, exog, vectors, terms), {"family": family})


def read_families(
    prepared: Prepared, reserved: tuple[str, ...] = (), depth: int | None = None
) -> list[Frailty]:
    """Give the family of each frailty level. An option may be a list, one entry to a level."""
    parsed, families = prepared.design.parsed, []
    if parsed.random:
        raise UnsupportedError("Terms like (1 | g) need MixedCox. Here, write frailty(g).")
    for term, options in zip(parsed.frailties, prepared.frailty_options, strict=True):
        if "structure" in options and "structure" not in reserved:
            raise UnsupportedError(
                f"structure= in {term.text} links several outcomes. Use CompetingRisksFrailty."
            )
        levels = depth or len(term.levels)
        by_level = {
            key: list(value) if isinstance(value, list | tuple) else [value] * levels
            for key, value in options.items()
            if key not in reserved
        }
        for key in (key for key, values in by_level.items() if len(values) != levels):
            raise FormulaError(
                f"{key} in {term.text} needs one value, or one for each of {levels} levels."
            )
        for level in range(levels):
            given = {key: values[level] for key, values in by_level.items()}
            dist, settings = frailty_settings(term.text, given)
            families.append(frailties.get(dist, **settings))
    return families


def components_of(named: Sequence[tuple[str, int, Frailty]]) -> list[Component]:
    """Describe frailties, given by name, grouping and family, whose parameters come in turn."""
    components, position = [], 0
    for name, group, family in named:
        free = [parameter for parameter, value in family.params.items() if value is None]
        estimated = {parameter: position + i for i, parameter in enumerate(free)}
        components.append(Component(name, group, family, estimated))
        position += len(free)
    return components


def check_left_truncation(data: SurvivalData, options: Mapping[str, Any]) -> None:
    """Refuse left truncation without entry times."""
    if not isinstance(options["left_truncated"], bool | np.bool_):
        raise ValueError(
            f"left_truncated must be True or False, not {options['left_truncated']!r}."
        )
    if options["left_truncated"] and data.start is None:
        raise UnsupportedError("left_truncated=True needs entry times: Surv(entry, time, status).")


def check_frailties(
    data: SurvivalData, families: list[Frailty], baseline: baselines.Baseline | None
) -> list[str]:
    """Refuse frailties that the data cannot identify; warn of those they identify weakly."""
    notes = []
    for groups, family in zip(data.groups, families, strict=True):
        if None not in list(family.params.values())[:1]:
            continue
        if baseline is None or baseline.has_multiplier:
            checks.check_not_absorbed(data, groups)
        if not checks.all_singletons(data, groups):
            continue
        lead = f"Every cluster of {groups.name} has size one"
        if (
            baseline is None
            and not data.exog.shape[1]
            and not np.ptp(data.offset)
            and len(families) == 1
        ):
            raise DataError(
                f"{lead}, and without covariates a Cox baseline absorbs the frailty. Add a"
                " covariate, or use a parametric baseline."
            )
        if isinstance(family, frailties.PositiveStable) and (
            baseline is None or baseline.name == "weibull"
        ):
            raise DataError(
                f"{lead}. A positive stable frailty then only rescales the coefficients and the "
                "baseline, so it cannot be estimated. Use another dist."
            )
        notes.append(
            f"{lead}, so the frailty is identified only by the form of the hazard, and weakly: it"
            " may reflect non-proportional hazards or a wrong baseline."
        )
        warn(notes[-1], IdentificationWarning)
    return notes


def for_cox(prepared: Prepared) -> Prepared:
    """Refuse interval-censored times, and tie those that differ only by rounding."""
    if prepared.data.upper is not None:
        raise UnsupportedError(
            "A Cox baseline cannot take left- or interval-censored times. Use ParametricFrailty,"
            ' with baseline="spline" or "piecewise" for a free shape.'
        )
    return replace(prepared, data=checks.with_near_times_tied(prepared.data))


def check_parametric_data(
    data: SurvivalData, baseline: baselines.Baseline, families: list[Frailty]
) -> None:
    """Refuse data that a parametric baseline cannot describe."""
    at_zero = data.event & (data.stop == 0)
    if at_zero.any() and not baseline.allows_event_at_zero:
        raise DataError(
            f"The {baseline.label} baseline cannot have an event at time zero, and there are"
            f" {at_zero.sum()}, first at index {show(data.index[at_zero][0])}. Give them a small"
            ' positive time, or use baseline="exponential", "gompertz" or "piecewise", or'
            " CoxFrailty."
        )
    for groups, family in zip(data.groups, families, strict=True):
        unexposed = at_zero & (sum_by(groups.codes, data.stop, len(groups)) == 0)[groups.codes]
        if unexposed.any() and isinstance(family, frailties.PositiveStable):
            raise DataError(
                "The positive stable frailty cannot have a cluster that fails at time zero, as at "
                f"index {show(data.index[unexposed][0])}. Give it a small positive time."
            )
    strata = data.strata
    followed = sum_by(strata.codes, data.stop + data.bracketed, len(strata)) > 0
    barren = (sum_by(strata.codes, 1.0 * data.failed, len(strata)) == 0) | ~followed
    if barren.any():
        place = (
            f"The stratum {listing(strata.labels[barren])} of {strata.name}"
            if strata.name
            else "The sample"
        )
        raise DataError(
            f"{place} has no events or no follow-up, so its baseline cannot be estimated. Merge or "
            "drop it, or use a Cox baseline."
        )
    if len(strata) > MOST_COLUMNS // 4:
        raise LimitError(
            f"{strata.name} has {len(strata):,} strata; a parametric model takes at most "
            f"{MOST_COLUMNS // 4}. Use CoxFrailty."
        )


def check_nested(outer: Frailty, inner: Frailty) -> None:
    """Refuse families that a nested frailty cannot take."""
    if not isinstance(outer, frailties.Gamma | frailties.LogNormal) or not inner.domains:
        raise UnsupportedError(
            "A nested frailty takes gamma or lognormal at the outer level, and any frailty at the "
            f"inner one, not {outer.label} and {inner.label}. Give one dist for each, as in "
            'dist=["gamma", "positive_stable"].'
        )
    if any(getattr(family, "nodes", None) for family in (outer, inner)):
        raise UnsupportedError(
            "A nested frailty is integrated to full accuracy. Drop nodes=, or use MixedCox."
        )


def ordinary_fitter(
    data: SurvivalData, options: Mapping[str, Any], like: Estimate | None = None
) -> MarginalFitter:
    """Give the fitter of the model without a frailty."""
    return MarginalFitter(marginal_likelihood(data, Shared.absent(len(data)), options, like))


def marginal_likelihood(
    data: SurvivalData, structure: Structure, options: Mapping[str, Any], like: Estimate | None
) -> MarginalLikelihood:
    """Pair a frailty structure with the baseline that the options ask for."""
    baseline, truncated = options.get("baseline"), options.get("left_truncated", False)
    if baseline is None:
        times = JumpTimes.of(data, options["ties"] == "efron")
        return CoxLikelihood(data, structure, Coordinates.of(data), truncated, times)
    coordinates = parametric_coordinates(data, baseline)
    if like is not None:
        settled = like.coordinates.baselines
        if like.smoothing is not None:
            settled = [replace(part, smoothing=like.smoothing) for part in settled]  # type: ignore[call-arg]
        coordinates = replace(coordinates, baselines=settled)
    return ParametricLikelihood(data, structure, coordinates, truncated)
