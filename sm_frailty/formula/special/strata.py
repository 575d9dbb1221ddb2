"""``strata(s)``: a baseline hazard for each level, also when it is part of an interaction."""

from __future__ import annotations

from ..._core.messages import listing
from ...exceptions import FormulaError
from ..algebra import TermAlgebra
from ..parts import Parsed
from ..syntax import Node
from .base import SpecialTerm

_TRUTH = {"TRUE": True, "T": True, "True": True, "FALSE": False, "F": False, "False": False}


def _read(call: Node, parsed: Parsed, algebra: TermAlgebra) -> None:
    options = {name.replace("_", "."): value.text for name, value in call.keywords.items()}
    # The other two only change how R labels the strata.
    if unknown := options.keys() - {"na.group", "shortlabel", "sep"}:
        raise FormulaError(f"strata() takes variables and na.group=, not {listing(unknown)}.")
    missing_is_a_level = _TRUTH.get(options.get("na.group", "FALSE"))
    if missing_is_a_level is None:
        raise FormulaError(f"In {call.text}, na.group must be TRUE or FALSE.")
    for argument in call.arguments:
        text = f"addNA({argument.text})" if missing_is_a_level else argument.text
        if text not in parsed.strata:
            parsed.strata.append(text)


STRATA = SpecialTerm(("strata",), _read, in_interactions=True)
