"""Checking that the rows of a long table describe possible event histories."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import listing, show
from .._core.typing import Array
from ..exceptions import DataError

# The relative rounding error that sums and differences of times may carry.
ROUNDING = 1e-12


def is_before(time: Array, other: Array) -> Array:
    """Say where a time is earlier than another by more than rounding."""
    return time < other - ROUNDING * np.abs(other)


def describe_subjects(subjects: Array, wrong: Array, fault: Callable[[int], str], cure: str) -> str:
    """Describe the first subject who has a fault, and list the others who have it.

    ``wrong`` marks the faulty positions, and ``fault(i)`` says what is wrong at position i.
    """
    first, *others = pd.unique(subjects[wrong])
    also = f" Likewise: {listing(others)}." if others else ""
    return f"Subject {show(first)} {fault(int(np.argmax(wrong)))}.{also} {cure}".strip()


def refuse_subjects(
    subjects: Array, wrong: Array, fault: Callable[[int], str], cure: str = ""
) -> None:
    """Raise the message of ``describe_subjects``, if any position is wrong."""
    if wrong.any():
        raise DataError(describe_subjects(subjects, wrong, fault, cure))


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

    A stay is one visit of one subject to one state. Rows may come in any order, a stay may be split
    into episodes or have gaps, a subject may be first seen in any state at any time, and states
    may be visited again. A stay need not have a row for every transition out of its state.

    Parameters
    ----------
    subject, origin, target, transition : array_like
        Labels of any type: the columns ``id``, ``from``, ``to`` and ``trans`` of a long table.
    start, stop : array_like
        Each row is at risk on (start, stop]. All times of a subject run from one origin.
    status : array_like
        1 if the row's transition happens at ``stop``, and otherwise 0.

    Returns
    -------
    ndarray
        The stay of each row, numbered from zero, by subject and then by time.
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

    # The remaining checks take the rows sorted by subject and time, and integer codes for labels.
    subject_code = pd.factorize(values["id"])[0]
    order = np.lexsort((values["stop"], values["start"], subject_code))
    rows = {name: part[order] for name, part in values.items()}
    states = np.concatenate([rows["from"].astype(object), rows["to"].astype(object)])
    leaves, enters = pd.factorize(states)[0].reshape(2, -1)
    label_code = pd.factorize(rows["trans"])[0]
    _check_transitions(rows, label_code, leaves, enters)
    _check_overlaps(rows, subject_code[order], label_code)
    stay = np.empty(len(order), dtype=np.intp)
    stay[order] = _check_stays(rows, subject_code[order], leaves, enters)
    return stay


def _as_array(values: Any) -> Array:
    # NumPy would turn a list of numbers and text into text.
    return np.asarray(pd.Series(values) if isinstance(values, list | tuple) else values)


def _from_to(rows: dict[str, Array], i: int) -> str:
    return f"from {show(rows['from'][i])} to {show(rows['to'][i])}"


def _combine(codes: Array, other_codes: Array) -> Array:
    """Give each combination of two codes a code of its own."""
    return pd.factorize(codes * (other_codes.max() + 1) + other_codes)[0]


def _typical_row(key: Array, value: Array) -> Array:
    """For each row, find a row with the same key and with that key's commonest value."""
    combination = _combine(key, value)
    frequency = pd.Series(np.bincount(combination)[combination])
    return frequency.groupby(key).idxmax().to_numpy()[key]


def _check_rows(rows: dict[str, Array]) -> None:
    """Require that each row is complete, and at risk for some time."""
    ids, start, stop, status = (rows[name] for name in ("id", "start", "stop", "status"))
    if (unnamed := pd.isna(ids)).any():
        raise DataError(f"The subject's id is missing in row {np.argmax(unnamed)}, counted from 0.")
    missing = pd.DataFrame({name: pd.isna(part) for name, part in rows.items()})
    refuse_subjects(
        ids,
        missing.any(axis=1).to_numpy(),
        lambda i: f"has a row with {missing.iloc[i].idxmax()!r} missing",
    )
    refuse_subjects(
        ids,
        (status != 0) & (status != 1),
        lambda i: f"has the status {show(status[i])}",
        "It must be 1 for the transition taken, and otherwise 0.",
    )
    refuse_subjects(
        ids,
        ~((start >= 0) & (stop > start) & np.isfinite(stop)),
        lambda i: f"is at risk from time {start[i]:g} to {stop[i]:g}",
        "Times must be finite and not negative, and a row must last some time.",
    )


def _check_transitions(
    rows: dict[str, Array], label_code: Array, leaves: Array, enters: Array
) -> None:
    """Require that labels and pairs of states correspond one to one."""
    ids, label = rows["id"], rows["trans"]
    refuse_subjects(
        ids, leaves == enters, lambda i: f"has a transition {_from_to(rows, i)}, the same state"
    )
    pair = _combine(leaves, enters)
    # Each row is compared with the majority, so that the blame falls on the exception.
    same_label = _typical_row(label_code, pair)
    same_states = _typical_row(pair, label_code)
    refuse_subjects(
        ids,
        pair != pair[same_label],
        lambda i: (
            f"has transition {show(label[i])} {_from_to(rows, i)}, but for subject "
            f"{show(ids[same_label[i]])} it runs {_from_to(rows, same_label[i])}"
        ),
        "Give each pair of states its own label.",
    )
    refuse_subjects(
        ids,
        label_code != label_code[same_states],
        lambda i: (
            f"has the transition {_from_to(rows, i)} labelled {show(label[i])}, but for subject "
            f"{show(ids[same_states[i]])} it is {show(label[same_states[i]])}"
        ),
        "Give each pair of states one label.",
    )


_OVERLAP_CURE = "Each subject needs an id of their own, and times must run from one origin."


def _check_overlaps(rows: dict[str, Array], subject_code: Array, label_code: Array) -> None:
    """Require that no time at risk counts twice."""
    subject_and_transition = _combine(subject_code, label_code)
    previous_stop = pd.Series(rows["stop"]).groupby(subject_and_transition).shift().to_numpy()
    refuse_subjects(
        rows["id"],
        is_before(rows["start"], previous_stop),
        lambda i: (
            f"has overlapping rows for transition {show(rows['trans'][i])}: one stops at "
            f"{previous_stop[i]:g} and the next starts at {rows['start'][i]:g}"
        ),
        _OVERLAP_CURE,
    )


def _check_stays(
    rows: dict[str, Array], subject_code: Array, leaves: Array, enters: Array
) -> Array:
    """Require that each stay ends in at most one event, which leads to the next stay."""
    ids, start, stop, state = (rows[name] for name in ("id", "start", "stop", "from"))
    same_subject = np.r_[False, subject_code[1:] == subject_code[:-1]]
    opens_stay = ~same_subject | (leaves != np.roll(leaves, 1))
    stay, first_rows = np.cumsum(opens_stay) - 1, np.flatnonzero(opens_stay)
    end = np.maximum.reduceat(stop, first_rows)[stay]  # When each row's stay ends.
    opens_later_stay = opens_stay & same_subject
    refuse_subjects(
        ids,
        opens_later_stay & is_before(start, np.roll(end, 1)),
        lambda i: (
            f"has overlapping stays: in state {show(state[i - 1])} until {end[i - 1]:g}, and in "
            f"state {show(state[i])} from {start[i]:g}"
        ),
        _OVERLAP_CURE,
    )
    event = rows["status"] == 1
    refuse_subjects(
        ids,
        np.bincount(stay, event)[stay] > 1,
        lambda i: f"has more than one event on leaving state {show(state[i])}",
        "Only the transition taken has status 1.",
    )
    refuse_subjects(
        ids,
        event & is_before(stop, end),
        lambda i: (
            f"leaves state {show(state[i])} at {stop[i]:g}, but is at risk in it until {end[i]:g}"
        ),
        "End every row of a stay when the subject leaves.",
    )
    exit_row = np.full(len(first_rows), -1)
    exit_row[stay[event]] = np.flatnonzero(event)
    entry = exit_row[stay - 1]  # The event that ended the previous stay; -1 if none did.
    refuse_subjects(
        ids,
        opens_later_stay & ((entry < 0) | (enters[entry] != leaves)),
        lambda i: (
            f"has a stay in state {show(state[i])} from {start[i]:g} without entering it: the stay "
            f"in state {show(state[i - 1])} ends "
            + (f"in state {show(rows['to'][entry[i]])}" if entry[i] >= 0 else "with no event")
        ),
    )
    return stay
