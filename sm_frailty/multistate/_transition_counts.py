"""The table of observed transitions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.messages import show
from .._core.typing import Array
from ..formula.histories import check_histories, refuse_subjects
from ..formula.response import as_times
from ..formula.scope import Scope
from ._columns import read_column, read_status

if TYPE_CHECKING:
    from .graph import StateGraph


def count_transitions(graph: StateGraph, long: Any) -> pd.DataFrame:
    """Count how the stays in each state ended; see ``StateGraph.count_transitions``."""
    scope = Scope(long, {})
    ids, leaves, enters, label = (
        read_column(scope, name, name).to_numpy() for name in ("id", "from", "to", "trans")
    )
    start, stop = (as_times(read_column(scope, name, name), name) for name in ("Tstart", "Tstop"))
    status = read_status(read_column(scope, "status", "status"), "status")
    stay = check_histories(ids, leaves, enters, label, start, stop, status)
    transition = _match_transitions(graph, ids, leaves, enters, label)

    origins, targets = graph._endpoints()
    n_states, taken = len(graph.states), transition[status == 1]
    moves = np.zeros((n_states, n_states), dtype=int)
    np.add.at(moves, (origins[taken], targets[taken]), 1)
    # Entries, not stays, are counted: an entry at the very end of follow-up leaves no rows.
    first_rows = pd.Series(stay).groupby(pd.factorize(ids)[0]).idxmin().to_numpy()
    starting = np.bincount(origins[transition[first_rows]], minlength=n_states)
    entries = starting + moves.sum(axis=0)
    censored = entries - moves.sum(axis=1)

    rows, columns = np.unique(origins), np.unique(targets)
    return pd.DataFrame(
        np.column_stack([moves[:, columns], censored, entries])[rows],
        index=pd.Index([graph.states[k] for k in rows], name="from"),
        columns=pd.Index([*(graph.states[k] for k in columns), "no event", "total"], name="to"),
    )


def _match_transitions(
    graph: StateGraph, ids: Array, leaves: Array, enters: Array, label: Array
) -> Array:
    """Find each row's transition in the graph, and check that it joins the same two states."""
    origins, targets = graph._endpoints()
    transition = pd.Index(range(1, len(origins) + 1), dtype=object).get_indexer(label)

    def mismatches(states: Array) -> Array:
        wrong_origin = states[origins][transition] != leaves
        return (transition < 0) | wrong_origin | (states[targets][transition] != enters)

    # The table may give the states by number or by label.
    by_number = mismatches(np.arange(1, len(graph.states) + 1))
    by_label = mismatches(np.array(graph.states, dtype=object))
    refuse_subjects(
        ids,
        min(by_number, by_label, key=np.count_nonzero),
        lambda i: f"has transition {show(label[i])} from {show(leaves[i])} to {show(enters[i])}",
        f"The graph's transitions, from number 1, are {', '.join(map(str, graph.transitions))}.",
    )
    return transition
