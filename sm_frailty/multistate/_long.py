"""The long table: one row for each stay in a state and each way out of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._core.numerics import ragged_range
from .._core.typing import Array

if TYPE_CHECKING:
    from .graph import StateGraph

COLUMNS = ("id", "from", "to", "trans", "Tstart", "Tstop", "time", "status")


class Stays(NamedTuple):
    """Stays in one state. Everything counts from zero, and ``taken`` is -1 if there is no event."""

    state: int
    subject: Array
    start: Array
    stop: Array
    taken: Array


def long_table(graph: StateGraph, stays: Sequence[Stays], labels: bool = False) -> pd.DataFrame:
    """Lay out stays, given in the order they can occur. The index holds each row's subject."""
    origins, targets = graph._ends()
    states = np.repeat([part.state for part in stays], [len(part.subject) for part in stays])
    subject, start, stop, taken = map(np.concatenate, list(zip(*stays, strict=True))[1:])
    order = np.argsort(subject, kind="stable")
    exits = np.bincount(origins, minlength=len(graph.states))
    stay, slot = ragged_range((np.cumsum(exits) - exits)[states[order]], exits[states[order]])
    stay, trans = order[stay], np.argsort(origins, kind="stable")[slot]
    ends = [
        pd.Categorical.from_codes(end[trans], list(graph.states)) if labels else end[trans] + 1
        for end in (origins, targets)
    ]
    start, stop, status = start[stay], stop[stay], (taken[stay] == trans).astype(int)
    values = (subject[stay] + 1, *ends, trans + 1, start, stop, stop - start, status)
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)), index=subject[stay])
