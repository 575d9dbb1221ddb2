"""How a model with several causes or transitions lays them out as strata and columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .data import Rows
from .messages import listing, show
from .typing import Array


@dataclass(frozen=True)
class Outcomes:
    """The causes or transitions of a model.

    Attributes
    ----------
    name, labels
        The word for them, "cause" or "trans", and the label of each.
    states, origin, target
        The labels of the states, and the positions of the two that each outcome links.
    events : (outcomes,)
        The number of events of each.
    source, acts_on : (coefficients,) and (coefficients, outcomes)
        Each coefficient's column of the design, or -1 for a constant, and the outcomes it acts on.
    offset_acts_on : (offsets, outcomes)
        The outcomes that each offset acts on.
    strata : (the formula's strata, outcomes)
        The code of the baseline that each uses; -1 if nobody was at risk.
    strata_labels
        The label of each baseline.
    """

    name: str
    labels: list[Any]
    states: list[Any]
    origin: Array
    target: Array
    events: Array
    source: Array
    acts_on: Array
    offset_acts_on: Array
    strata: Array
    strata_labels: pd.Index

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, exog: Array, offsets: Array, stratum: Array, outcome: Array) -> Rows:
        """Give the rows to fit or predict, from rows of the design and the outcome of each."""
        columns = np.column_stack([exog, np.ones(len(exog))])[:, self.source]
        columns *= self.acts_on.T[outcome]
        offset = np.sum(offsets * self.offset_acts_on.T[outcome], axis=1)
        return Rows(columns, offset, self.strata[stratum, outcome])


def position_of(label: Any, labels: list[Any], name: str) -> int:
    """Find a cause, transition or state by its label."""
    if not pd.api.types.is_scalar(label) or label not in labels:
        raise ValueError(f"There is no {name} {show(label)}. There are {listing(labels, 20)}.")
    return labels.index(label)


def index_product(index: pd.Index, labels: list[Any], name: str) -> pd.MultiIndex:
    """Pair each entry of an index with each of some labels."""
    outer = index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
    return pd.MultiIndex(
        [*outer.levels, pd.Index(labels)],
        [*(c.repeat(len(labels)) for c in outer.codes), np.tile(range(len(labels)), len(index))],
        names=[*outer.names, name],
        verify_integrity=False,
    )
