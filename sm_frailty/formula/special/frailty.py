"""``frailty(g, ...)``: a multiplier of the hazard that the rows of a cluster share."""

from __future__ import annotations

from ...exceptions import FormulaError
from ..algebra import TermAlgebra
from ..parts import FrailtyTerm, Parsed
from ..syntax import Node
from .base import SpecialTerm, nested_groupings

_FAMILY_IN_THE_NAME = {"frailty.gamma": "gamma", "frailty.gaussian": "lognormal", "frailty.t": "t"}


def _read(call: Node, parsed: Parsed, algebra: TermAlgebra) -> None:
    grouping, *families = (argument.text for argument in call.arguments)
    options = {name: value.text for name, value in call.keywords.items()}
    families += [options.pop(name) for name in ("dist", "distribution") if name in options]
    if call.function in _FAMILY_IN_THE_NAME:
        families.append(repr(_FAMILY_IN_THE_NAME[call.function]))
    if len(families) > 1:
        raise FormulaError(f"{call.text} names more than one distribution or grouping.")
    if families:
        options["dist"] = families[0]
    levels = nested_groupings(call.arguments[0], algebra)
    parsed.frailties.append(FrailtyTerm(call.text, grouping, levels, options))


FRAILTY = SpecialTerm(("frailty", *_FAMILY_IN_THE_NAME), _read)
