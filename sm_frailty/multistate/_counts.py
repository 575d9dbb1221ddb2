"""The table of observed transitions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.messages import show
from ..formula.expression import Scope
from ..formula.response import as_times
from ._columns import read_column, read_status
from ._histories import check_histories, refuse

if TYPE_CHECKING:
    from .graph import StateGraph


def count_transitions(graph: StateGraph, long: Any) -> pd.DataFrame:
    """Do the work of ``StateGraph.count_transitions``."""
    scope = Scope(long, {})
    ids, leaves, enters, label = (
        read_column(scope, name, name).to_numpy() for name in ("id", "from", "to", "trans")
    )
    start, stop = (as_times(read_column(scope, name, name), name) for name in ("Tstart", "Tstop"))
    status = read_status(read_column(scope, "status", "status"), "status")
    stay = check_histories(ids, leaves, enters, label, start, stop, status)

    origins, targets = graph._ends()
    trans = pd.Index(range(1, len(origins) + 1), dtype=object).get_indexer(label)
    # The states may go by their numbers or by their labels.
    mismatches = [
        (trans < 0) | (names[origins][trans] != leaves) | (names[targets][trans] != enters)
        for names in (np.arange(1, len(graph.states) + 1), np.array(graph.states, dtype=object))
    ]
    refuse(
        ids,
        min(mismatches, key=np.count_nonzero),
        lambda i: f"has transition {show(label[i])} from {show(leaves[i])} to {show(enters[i])}",
        f"The graph's transitions, from number 1, are {', '.join(map(str, graph.transitions))}.",
    )

    size, taken = len(graph.states), trans[status == 1]
    counts = np.zeros((size, size), dtype=int)
    np.add.at(counts, (origins[taken], targets[taken]), 1)
    # Entries, not stays, are counted: one at the very end of follow-up leaves no rows.
    first = pd.Series(stay).groupby(pd.factorize(ids)[0]).idxmin().to_numpy()
    total = counts.sum(axis=0) + np.bincount(origins[trans[first]], minlength=size)
    rows, columns = np.unique(origins), np.unique(targets)
    return pd.DataFrame(
        np.column_stack([counts[:, columns], total - counts.sum(axis=1), total])[rows],
        index=pd.Index([graph.states[k] for k in rows], name="from"),
        columns=pd.Index([*(graph.states[k] for k in columns), "no event", "total"], name="to"),
    )
