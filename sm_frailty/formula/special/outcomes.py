"""``common(x)`` and ``only(x, [2])``: which causes or transitions a covariate acts on."""

from __future__ import annotations

from ...exceptions import FormulaError
from ..algebra import Term, TermAlgebra
from ..parts import OutcomeChoice, Parsed
from ..syntax import Node
from .base import SpecialTerm


def outcome_choice(call: Node) -> OutcomeChoice:
    """Read the list of outcomes that is the second argument of a call."""
    term, *lists = call.arguments
    if call.keywords or len(lists) > 1 or (call.function == "only" and not lists):
        raise FormulaError(
            f"Write {call.function}({term.text}, [1, 2]): the term, and then a list of the "
            "labels of the causes or transitions that it is for."
        )
    return OutcomeChoice(call.text, lists[0].text if lists else None, call.function == "common")


def _read(call: Node, parsed: Parsed, algebra: TermAlgebra) -> list[Term]:
    terms, _ = algebra.expand(call.arguments[0])
    parsed.outcome_choices.update(dict.fromkeys(map(frozenset, terms), outcome_choice(call)))
    return terms


COMMON_OR_ONLY = SpecialTerm(("common", "only"), _read, takes_from_dot=lambda call: set())
