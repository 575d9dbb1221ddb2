"""Checking that the rows of a long table tell possible histories."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError

# Sums and differences of times can miss by this share.
ROUNDING = 1e-12


def is_before(time: Array, other: Array) -> Array:
    """Say where a time is earlier than another by more than rounding."""
    return time < other - ROUNDING * np.abs(other)


def name_subjects(subjects: Array, wrong: Array, fault: Callable[[int], str], cure: str) -> str:
    """Describe the fault at the first wrong position, and list the other subjects who have it."""
    first, *others = pd.unique(subjects[wrong])
    also = f" Likewise: {listing(others)}." if others else ""
    return f"Subject {show(first)} {fault(int(np.argmax(wrong)))}.{also} {cure}".strip()


def refuse(subjects: Array, wrong: Array, fault: Callable[[int], str], cure: str = "") -> None:
    """Raise an error that names the subjects, if any position is wrong."""
    if wrong.any():
        raise DataError(name_subjects(subjects, wrong, fault, cure))


def check_histories(
    subject: ArrayLike,
    origin: ArrayLike,
    target: ArrayLike,
    transition: ArrayLike,
    start: ArrayLike,
    stop: ArrayLike,
    status: ArrayLike,
) -> Array:
    """Refuse impossible histories, and number the stay that each row belongs to.

    Rows may come in any order, a stay may be split into episodes or have gaps, a subject may be
    first seen in any state at any time, and states may be visited again. A stay need not have a
    row for every way out. The first four arguments hold labels of any type; times run from one
    origin; the status is 0/1. Stays are numbered from zero, by subject and then by time.
    """
    given = {
        "id": subject,
        "from": origin,
        "to": target,
        "trans": transition,
        "start": np.asarray(start, dtype=float),
        "stop": np.asarray(stop, dtype=float),
        "status": status,
    }
    values = {name: _as_array(part) for name, part in given.items()}
    if len({part.shape for part in values.values()}) > 1:
        raise DataError("The columns of the long table differ in length.")
    if not len(values["id"]):
        raise DataError("The long table has no rows.")
    _check_rows(values)
    who = pd.factorize(values["id"])[0]
    order = np.lexsort((values["stop"], values["start"], who))
    rows = {name: part[order] for name, part in values.items()}
    both = np.concatenate([rows["from"].astype(object), rows["to"].astype(object)])
    leaves, enters = pd.factorize(both)[0].reshape(2, -1)
    kind = pd.factorize(rows["trans"])[0]
    _check_transitions(rows, kind, leaves, enters)
    _check_repeats(rows, who[order], kind)
    stay = np.empty(len(order), dtype=np.intp)
    stay[order] = _check_stays(rows, who[order], leaves, enters)
    return stay


def _as_array(values: Any) -> Array:
    # NumPy would turn a list of numbers and text into text.
    return np.asarray(pd.Series(values) if isinstance(values, list | tuple) else values)


def _pair(rows: dict[str, Array], i: int) -> str:
    return f"from {show(rows['from'][i])} to {show(rows['to'][i])}"


def _check_rows(rows: dict[str, Array]) -> None:
    ids, start, stop, status = (rows[name] for name in ("id", "start", "stop", "status"))
    if (unnamed := pd.isna(ids)).any():
        raise DataError(f"The subject's id is missing in row {np.argmax(unnamed)}, counted from 0.")
    missing = pd.DataFrame({name: pd.isna(part) for name, part in rows.items()})
    refuse(
        ids,
        missing.any(axis=1).to_numpy(),
        lambda i: f"has a row with {missing.iloc[i].idxmax()!r} missing",
    )
    refuse(
        ids,
        (status != 0) & (status != 1),
        lambda i: f"has the status {show(status[i])}",
        "It must be 1 for the transition taken, and otherwise 0.",
    )
    refuse(
        ids,
        ~((start >= 0) & (stop > start) & np.isfinite(stop)),
        lambda i: f"is at risk from time {start[i]:g} to {stop[i]:g}",
        "Times must be finite and not negative, and a row must last some time.",
    )


def _check_transitions(rows: dict[str, Array], kind: Array, leaves: Array, enters: Array) -> None:
    """Require that labels and pairs of states correspond one to one."""
    ids, label = rows["id"], rows["trans"]
    refuse(ids, leaves == enters, lambda i: f"has a transition {_pair(rows, i)}, the same state")
    pair = pd.factorize(leaves * (enters.max() + 1) + enters)[0]

    def typical(key: Array, value: Array) -> Array:
        # A row with the key's commonest value, so that the blame falls on the exception.
        both = pd.factorize(key * (value.max() + 1) + value)[0]
        return pd.Series(np.bincount(both)[both]).groupby(key).idxmax().to_numpy()[key]

    by_kind, by_pair = typical(kind, pair), typical(pair, kind)
    refuse(
        ids,
        pair != pair[by_kind],
        lambda i: (
            f"has transition {show(label[i])} {_pair(rows, i)}, but for subject "
            f"{show(ids[by_kind[i]])} it runs {_pair(rows, by_kind[i])}"
        ),
        "Give each pair of states its own label.",
    )
    refuse(
        ids,
        kind != kind[by_pair],
        lambda i: (
            f"has the transition {_pair(rows, i)} labelled {show(label[i])}, but for subject "
            f"{show(ids[by_pair[i]])} it is {show(label[by_pair[i]])}"
        ),
        "Give each pair of states one label.",
    )


_OVERLAP = "Each subject needs an id of their own, and times must run from one origin."


def _check_repeats(rows: dict[str, Array], who: Array, kind: Array) -> None:
    """Require that no time at risk counts twice."""
    before = pd.Series(rows["stop"]).groupby(who * (kind.max() + 1) + kind).shift().to_numpy()
    refuse(
        rows["id"],
        is_before(rows["start"], before),
        lambda i: (
            f"has overlapping rows for transition {show(rows['trans'][i])}: one stops at "
            f"{before[i]:g} and the next starts at {rows['start'][i]:g}"
        ),
        _OVERLAP,
    )


def _check_stays(rows: dict[str, Array], who: Array, leaves: Array, enters: Array) -> Array:
    """Require that each stay ends in at most one event, which leads to the next stay."""
    ids, start, stop, state = (rows[name] for name in ("id", "start", "stop", "from"))
    same_subject = np.r_[False, who[1:] == who[:-1]]
    opens = ~same_subject | (leaves != np.roll(leaves, 1))
    stay, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
    end, follows = np.maximum.reduceat(stop, first)[stay], opens & same_subject
    refuse(
        ids,
        follows & is_before(start, np.roll(end, 1)),
        lambda i: (
            f"has overlapping stays: in state {show(state[i - 1])} until {end[i - 1]:g}, and in "
            f"state {show(state[i])} from {start[i]:g}"
        ),
        _OVERLAP,
    )
    event = rows["status"] == 1
    refuse(
        ids,
        np.bincount(stay, event)[stay] > 1,
        lambda i: f"has more than one event on leaving state {show(state[i])}",
        "Only the transition taken has status 1.",
    )
    refuse(
        ids,
        event & is_before(stop, end),
        lambda i: (
            f"leaves state {show(state[i])} at {stop[i]:g}, but is at risk in it until {end[i]:g}"
        ),
        "End every row of a stay when the subject leaves.",
    )
    exit_row = np.full(len(first), -1)
    exit_row[stay[event]] = np.flatnonzero(event)
    entry = exit_row[stay - 1]
    refuse(
        ids,
        follows & ((entry < 0) | (enters[entry] != leaves)),
        lambda i: (
            f"has a stay in state {show(state[i])} from {start[i]:g} without entering it: the stay "
            f"in state {show(state[i - 1])} ends "
            + (f"in state {show(rows['to'][entry[i]])}" if entry[i] >= 0 else "with no event")
        ),
    )
    return stay
