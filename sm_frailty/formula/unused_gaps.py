"""Missing values in the rows of transitions that a covariate does not act on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .expression import Scope
from .terms import Parsed, variables_of


def fill_unused_gaps(
    scope: Scope, parsed: Parsed, outcome: pd.Series, lists: Mapping[str, Any]
) -> None:
    """Keep rows that lack only values which their transition never uses.

    They borrow values from the rows that do use them, so no new level or range appears.
    """
    scoped = {frozenset(term): call for term, call in parsed.scopes.items()}
    uses = [(term, scoped.get(frozenset(term))) for term in parsed.covariates]
    uses += [((call.arguments[0],), call) for call in parsed.offsets]
    others = parsed.response.expressions, parsed.strata, parsed.cluster, *parsed.groupings
    needed: dict[str, Any] = {}
    for texts, call in [*uses, *((tuple(texts), None) for texts in others)]:
        rows = np.ones(len(outcome), dtype=bool)
        if call and call.arguments[1:]:
            listed = lists[call.arguments[1]]
            rows = outcome.isin(
                listed if pd.api.types.is_list_like(listed) else [listed]
            ).to_numpy()
        for name in {name for text in texts for name in variables_of(text)}:
            needed[name] = needed.get(name, False) | rows
    for name, rows in needed.items():
        if not rows.all() and (column := scope.column(name)) is not None:
            gap, source = column.isna().to_numpy(), np.arange(len(column))
            if (rows & ~gap).any():
                source[gap & ~rows] = np.resize(source[rows & ~gap], np.sum(gap & ~rows))
                scope.replace(name, column.iloc[source].set_axis(column.index))
