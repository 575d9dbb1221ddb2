"""Whether some data can identify a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.data import Grouping, SurvivalData
from .._core.messages import show
from .._core.numerics import sum_by
from ..exceptions import DataError, UnsupportedError
from ..formula.design import Design

# R's tolerance for times that differ only by rounding.
_SAME_TIME = np.sqrt(np.finfo(float).eps)


def check_data(data: SurvivalData, design: Design) -> None:
    """Make the checks that every model needs."""
    if not data.failed.any():
        raise DataError(
            f"There are no events: {design.parsed.response.text} censors all {len(data)} rows in "
            "use. Check how the status is coded."
        )
    for groups in (*data.groups, data.cluster):
        if groups is not None and len(groups) < 2:
            raise DataError(
                f"{groups.name} has only one cluster, {show(groups.labels[0])}, in the rows in use."
                " Drop its term."
            )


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


def with_near_times_tied(data: SurvivalData) -> SurvivalData:
    """Make times equal that differ only by rounding."""
    times = data.stop if data.start is None else np.concatenate([data.stop, data.start])
    ordered = np.sort(times)
    scale = np.minimum(np.maximum(ordered[1:], ordered[len(ordered) // 2]), np.ptp(ordered))
    gaps = np.diff(ordered)
    apart = gaps > np.maximum(_SAME_TIME * scale, 8 * np.spacing(ordered[1:]))
    moved = ordered[1:][~apart & (gaps > 0)]
    if not len(moved):
        return data
    distinct, near = ordered[np.r_[True, apart]], np.isin(times, moved)
    times = times.copy()
    times[near] = distinct[np.searchsorted(distinct, times[near], "right") - 1]
    stop, start = times[: len(data)], None if data.start is None else times[len(data) :]
    if start is not None and np.any(stop <= start):
        row = np.argmax(stop <= start)
        raise DataError(
            f"The row at index {show(data.index[row])} starts and stops at {stop[row]:g}, but for "
            "rounding. A row must be at risk for some time; drop or lengthen it."
        )
    return replace(data, stop=stop, start=start)


def levels_without_events(data: SurvivalData, design: Design) -> list[str]:
    """Name the levels of main effects in which nobody fails. An unused column holds NaN."""
    found, first = [], 0
    for block in design.blocks:
        last = first + len(block.names)
        coded = len(block.codings) == 1 and not np.isnan(data.exog[0, first:last]).any()
        if coded and (coding := block.codings[0]).contrasts is not None:
            seen = {
                row.tobytes() for row in np.unique(data.exog[data.failed, first:last] + 0.0, axis=0)
            }
            for level, row in zip(coding.levels or [], coding.contrasts + 0.0, strict=True):
                found += [] if row.tobytes() in seen else [f"{coding.text} = {show(level)}"]
        first = last
    return found
