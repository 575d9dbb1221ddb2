"""The only module that touches formulaic.

Nothing of formulaic's is kept in a fit: it is told the knots, and it hands back plain arrays.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, model_matrix
from formulaic.transforms import contrasts, cyclic_cubic_spline, natural_cubic_spline

from .._core.typing import Array
from .algebra import Term
from .memory import Memory

# Each factor of a block of columns, and whether it is coded by contrasts rather than in full.
Factors = list[tuple[str, bool]]
SAS, SUM = contrasts.SASContrasts, contrasts.SumContrasts
HELMERT, POLY, DIFF = contrasts.HelmertContrasts, contrasts.PolyContrasts, contrasts.DiffContrasts
CUSTOM = contrasts.CustomContrasts


def full_rank_layout(
    terms: Sequence[Term], factors: Collection[str], intercept: bool
) -> list[tuple[Term, Factors]]:
    """Decide which factors of each term get contrasts, so that no column repeats another."""
    texts = {f"v{i}": text for i, text in enumerate(dict.fromkeys(x for t in terms for x in t))}
    slots = {text: slot for slot, text in texts.items()}
    two_rows = pd.DataFrame(
        {
            slot: pd.Categorical(["a", "b"]) if text in factors else [0.0, 1.0]
            for slot, text in texts.items()
        }
    )
    written = [str(int(intercept)), *(":".join(slots[text] for text in term) for term in terms)]
    spec: Any = model_matrix(" + ".join(written), two_rows, context={}).model_spec
    return [
        (
            tuple(texts[factor.expr] for factor in row.term.factors if factor.expr in texts),
            [(texts[factor.factor.expr], factor.reduced) for factor in scoped.factors],
        )
        for row in spec.structure
        for scoped in row.scoped_terms
    ]


def contrast_columns(scheme: Any, levels: list[Any], reduced: bool) -> tuple[Array, list[str]]:
    """Give a row of codes for each level, and the ending of each column's name."""
    if not isinstance(scheme, contrasts.Contrasts):
        scheme = CUSTOM(scheme)
    codes = np.asarray(scheme.get_coding_matrix(levels, reduced_rank=reduced), dtype=float)
    template = scheme.get_factor_format(levels, reduced_rank=reduced)
    fields = scheme.get_coding_column_names(levels, reduced_rank=reduced)
    return codes, [template.format(name="", field=field) for field in fields]


def cardinal_spline(x: Array, knots: Sequence[float], cyclic: bool) -> Array:
    """Give the natural or cyclic cubic splines that are one at one knot and zero at the others."""
    if len(knots) == 2 and not cyclic:  # formulaic needs an interior knot.
        share = (x - knots[0]) / (knots[1] - knots[0])
        return np.column_stack([1 - share, share])
    spline = cyclic_cubic_spline if cyclic else natural_cubic_spline
    basis = spline(x, knots=list(knots[1:-1]), lower_bound=knots[0], upper_bound=knots[-1])
    return np.column_stack(list(basis.values()))


def call(
    function: Any, arguments: Sequence[Any], keywords: Mapping[str, Any], memory: Memory
) -> Any:
    """Call a Python function. One made with ``stateful_transform`` gets its state from the fit."""
    if not getattr(function, "__is_stateful_transform__", False):
        return function(*arguments, **keywords)
    state = memory.learn("state", dict)
    return function(
        *arguments, **keywords, _state=state if memory.is_fitting else copy.deepcopy(state)
    )


def without_metadata(value: Any) -> Any:
    """Unwrap what a transform of formulaic's returns; a dict of columns becomes a frame."""
    value = value.__wrapped__ if isinstance(value, FactorValues) else value
    if not isinstance(value, dict) or not all(np.ndim(part) == 1 for part in value.values()):
        return value
    return pd.DataFrame({name: np.asarray(part) for name, part in value.items()})
