"""``(1 + x | g)``: Gaussian random effects; with ``||`` they are uncorrelated."""

from __future__ import annotations

from ...exceptions import FormulaError
from ..algebra import TermAlgebra
from ..parts import Parsed, RandomTerm
from ..syntax import Node
from .base import SpecialTerm, nested_groupings


def _read(term: Node, parsed: Parsed, algebra: TermAlgebra) -> None:
    bar = term.unbracketed
    if len(bar.children) != 2:
        raise FormulaError(
            f"Cannot read {term.text}. Write (1 | group) or (1 + x | group), and put a condition "
            "inside I(...)."
        )
    effects, grouping = bar.children
    slopes, intercept = algebra.expand(effects)
    if not slopes and not intercept:
        raise FormulaError(f"{term.text} has no random effect in it.")
    parsed.random.extend(
        RandomTerm(level, slopes, intercept, correlated=bar.has_operator("|"))
        for level in nested_groupings(grouping, algebra)
    )


RANDOM_EFFECTS = SpecialTerm(
    (), _read, takes_from_dot=lambda term: term.unbracketed.children[-1].variables()
)
