"""Whether some data can identify the frailties, in any structure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.data import Grouping, SurvivalData
from .._core.messages import show, warn
from .._core.numerics import sum_by
from .._specification import Options
from ..baselines import Weibull
from ..exceptions import DataError, IdentificationWarning, UnsupportedError
from ..frailties import Frailty, PositiveStable


def check_contains(units: Grouping, clusters: Grouping) -> None:
    """Refuse units of a sandwich that cut across the frailty's clusters."""
    if (label := clusters.varying_group(units.codes)) is not None:
        raise UnsupportedError(
            f"cluster({units.name}) splits the frailty cluster {show(label)} of {clusters.name}. "
            "Use the frailty's own grouping in cluster(), or one that contains it."
        )


def check_not_absorbed(data: SurvivalData, groups: Grouping) -> None:
    """Refuse a frailty whose every cluster has baselines of its own."""
    if data.strata.varying_group(groups.codes) is None:
        raise DataError(
            f"Each stratum of {data.strata.name} lies within one cluster of {groups.name}, so its "
            "baseline absorbs the frailty. Keep either strata() or the frailty."
        )


def check_independent_units(data: SurvivalData, clusters: Grouping) -> None:
    """Refuse sandwich clusters or sampling weights that cut across the frailty's clusters."""
    if data.cluster is not None:
        check_contains(data.cluster, clusters)
    if (
        data.weight_type == "sampling"
        and (label := clusters.varying_group(data.weights)) is not None
    ):
        raise UnsupportedError(
            f"The sampling weights vary within the cluster {show(label)} of {clusters.name}, but a "
            "frailty model samples whole clusters. Give each cluster one weight, or replace "
            "frailty() by cluster()."
        )


def all_singletons(data: SurvivalData, groups: Grouping) -> bool:
    """Say whether each group is one subject with at most one event, however its rows are split."""
    if data.copies.max() > 1 or sum_by(groups.codes, 1.0 * data.failed, len(groups)).max() > 1:
        return False
    if data.subject is not None:
        return groups.varying_group(data.subject) is None
    order = np.lexsort((data.stop, groups.codes))
    same = np.diff(groups.codes[order]) == 0
    return not np.any(same & (data.entry[order][1:] < data.stop[order][:-1]))


def check_variances(data: SurvivalData, families: Sequence[Frailty], options: Options) -> list[str]:
    """Refuse variances that the data cannot identify; warn of those they identify weakly."""
    notes = []
    for groups, family in zip(data.groups, families, strict=True):
        variance_is_estimated = None in list(family.params.values())[:1]
        if not variance_is_estimated:
            continue
        if options.baseline.has_multiplier:
            check_not_absorbed(data, groups)
        if not all_singletons(data, groups):
            continue
        lead = f"Every cluster of {groups.name} has size one"
        if (
            options.is_cox
            and not data.exog.shape[1]
            and not np.ptp(data.offset)
            and len(families) == 1
        ):
            raise DataError(
                f"{lead}, and without covariates a Cox baseline absorbs the frailty. Add a"
                " covariate, or use a parametric baseline."
            )
        if isinstance(family, PositiveStable) and (
            options.is_cox or isinstance(options.baseline, Weibull)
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


def check_can_correlate(family: Frailty) -> None:
    """Refuse the settings of a family that correlated frailties cannot have."""
    is_fixed = None not in family.params.values()
    if is_fixed or getattr(family, "nodes", 1) not in (None, 1):
        raise UnsupportedError(
            "Correlated frailties take neither a fixed variance nor nodes=. Use "
            'structure="independent".'
        )
