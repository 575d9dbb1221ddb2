"""The terms that are not covariates. Each has a file here, and an entry in ``SPECIAL_TERMS``."""

from __future__ import annotations

from ..algebra import is_random_term
from ..syntax import Node
from .base import SpecialTerm
from .cluster import CLUSTER
from .frailty import FRAILTY
from .offset import OFFSET
from .outcomes import COMMON_OR_ONLY
from .random_effects import RANDOM_EFFECTS
from .strata import STRATA

SPECIAL_TERMS: list[SpecialTerm] = [FRAILTY, STRATA, OFFSET, CLUSTER, COMMON_OR_ONLY]


def special_term(node: Node) -> SpecialTerm | None:
    """Say which special term a variable is, if any."""
    if is_random_term(node):
        return RANDOM_EFFECTS
    return next((term for term in SPECIAL_TERMS if node.function in term.names), None)
