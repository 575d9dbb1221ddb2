"""Expanding the right side of a formula into terms, by the rules of R's ?formula."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, TypeAlias

from ..exceptions import FormulaError
from .syntax import COMPARISONS, Node, parse_expression
from .tokens import spelling

# The text of each variable in a product. The intercept is the product of none.
Term: TypeAlias = tuple[str, ...]
MAX_TERMS = 4096
_TERM_OPERATORS = {"+", "-", "*", "/", ":", "%in%", "^", "**"}
_LOGICAL_OPERATORS = (*COMPARISONS, "%in%", "&", "&&", "and", "or")


def is_random_term(node: Node) -> bool:
    """Tell ``(1 + x | g)`` from a condition such as ``(age > 60 | sex == 2)``."""
    node = node.unbracketed
    if not node.has_operator("|", "||"):
        return False
    last = node.children[-1].unbracketed
    is_negated = last.kind == "prefix" and last.value in ("!", "not", "~")
    return not (is_negated or last.has_operator(*_LOGICAL_OPERATORS) or last.function == "is.na")


class TermAlgebra:
    """Expands the parts of one formula. ``dot`` has the columns that ``.`` stands for.

    Attributes
    ----------
    cautions : list of str
        What has a meaning that its author probably did not intend.
    """

    def __init__(self, dot: Sequence[str] = ()) -> None:
        self.cautions: list[str] = []
        self._dot = dot
        self._spellings: dict[Any, str] = {}

    @property
    def variables(self) -> list[str]:
        """Every variable that was met, also in a term that was then removed."""
        return list(self._spellings.values())

    def expand(self, node: Node) -> tuple[list[Term], bool]:
        """Give the terms, main effects first, and say whether there is an intercept."""
        terms = self._sum(node, [()])
        return sorted(filter(None, terms), key=len), () in terms

    def variable(self, node: Node) -> str:
        """Give the text of a variable: the same for all ways of spacing and quoting it."""
        if node.kind == "name" or (node.text.startswith("`") and node.kind == "quoted"):
            text = spelling(node.value)
        elif node.kind == "set" and len(node.children) == 1:
            text = f"I({node.children[0].text})"
        else:
            text = f"({node.text})" if node.kind in ("infix", "prefix") else node.text
        return self._spellings.setdefault(parse_expression(text).structure, text)

    def _sum(self, node: Node, start: list[Term]) -> list[Term]:
        """Add and remove terms from left to right."""
        is_sum = node.has_operator("+", "-")
        terms = {frozenset(term): term for term in start}
        signs, operands = (("+", *node.value), node.children) if is_sum else (("+",), (node,))
        for sign, operand in zip(signs, operands, strict=True):
            adds = sign == "+"
            while operand.kind == "prefix" and operand.value in "+-":
                adds, operand = adds == (operand.value == "+"), operand.children[0]
            is_zero = operand.kind == "literal" and operand.value == 0  # + 0 is - 1
            own: list[Term] = [()] if is_zero else self._terms(operand)
            if adds != is_zero:
                terms.update({key: term for term in own if (key := frozenset(term)) not in terms})
            else:
                for term in own:
                    terms.pop(frozenset(term), None)
        return _distinct(terms.values())

    def _terms(self, node: Node) -> list[Term]:
        if node.kind == "brackets":
            inner = node.unbracketed
            if is_random_term(inner) or inner.has_operator(*COMPARISONS):
                return [(self.variable(inner),)]
            return self._terms(inner)
        if node.kind == "dot":
            return [(self.variable(parse_expression(spelling(name))),) for name in self._dot]
        if node.kind == "literal":
            if node.value == 1:
                return [()]
            raise FormulaError(
                f"{node.text} is not a term. Put arithmetic inside I(...), and a column's name in "
                "backticks."
            )
        if node.has_operator("+", "-") or (node.kind == "prefix" and node.value in "+-"):
            return self._sum(node, [])
        if node.has_operator("^", "**"):
            return self._power(node)
        if node.kind == "infix" and _TERM_OPERATORS.issuperset(node.value):
            return self._combined(node)
        if is_random_term(node):
            raise FormulaError("Put a random-effect term in brackets of its own: (1 | group).")
        self._check_comparison(node)
        return [(self.variable(node),)]

    def _combined(self, node: Node) -> list[Term]:
        left = self._terms(node.children[0])
        for operator, operand in zip(node.value, node.children[1:], strict=True):
            if operator == "%in%" and operand.function == "c":
                # Nothing is nested in a list of values, so this is a condition.
                return [(self.variable(node),)]
            right = self._terms(operand)
            if operator == ":":
                left = _products(left, right)
            elif operator == "*":
                left = _distinct([*left, *right, *_products(left, right)])
            elif operator == "/":
                left = _distinct([*left, *_products([_all_variables(left)], right)])
            else:
                left = _products(left, [_all_variables(right)])
        return left

    def _power(self, node: Node) -> list[Term]:
        base, exponent = self._terms(node.children[0]), node.children[1].unbracketed.value
        if not isinstance(exponent, int | float) or exponent < 1 or exponent % 1:
            raise FormulaError(
                f"Among terms, ^ takes a whole number: the highest order of interaction. For a "
                f"power, write I({node.text})."
            )
        if len(base) == 1 and exponent > 1:
            self.cautions.append(
                f"Among terms, {node.text} is just {node.children[0].text}, as in R. For a power, "
                f"write I({node.text})."
            )
        terms = base
        for _ in range(min(int(exponent), len(base)) - 1):
            terms = _products(terms, base)
        return terms

    def _check_comparison(self, node: Node) -> None:
        """Caution that in ``sex + age > 60`` the sum is what is compared."""
        if node.has_operator(*COMPARISONS) and any(
            side.has_operator("+") and side.variables() for side in node.children
        ):
            self.cautions.append(
                f"{node.text} is one term, because + binds more tightly than a comparison, as in "
                "R. Put the comparison that you mean in brackets."
            )


def _all_variables(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(variable for term in terms for variable in term))


def _products(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    return _distinct(map(_all_variables, product(left, right)))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    """Keep the first of the terms that have the same variables in any order."""
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MAX_TERMS:
            raise FormulaError(f"The formula expands to over {MAX_TERMS:,} terms. Use : for *.")
    return list(found.values())
