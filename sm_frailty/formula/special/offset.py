"""``offset(o)``: a known part of the log hazard; ``offset(o, [2])`` for some outcomes only."""

from __future__ import annotations

from ..algebra import TermAlgebra
from ..parts import Offset, Parsed
from ..syntax import Node
from .base import SpecialTerm
from .outcomes import outcome_choice


def _read(call: Node, parsed: Parsed, algebra: TermAlgebra) -> None:
    choice = outcome_choice(call)
    parsed.offsets.append(Offset(call.arguments[0].text, choice if choice.labels else None))


OFFSET = SpecialTerm(("offset",), _read)
