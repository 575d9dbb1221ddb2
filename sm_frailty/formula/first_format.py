"""Converting the recipe of a fit that was saved in format 1.

That format kept what formulaic's transforms had learnt, under the code generated for each call, in
which the names were numbered: ``ns(age, df=2)`` was ``_0(_1, df=2)``.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .algebra import TermAlgebra
from .matrix import Block, Coding
from .memory import Learnt
from .syntax import Node, parse_expression, parse_sides
from .terms import parse
from .tokens import Token, tokenize

_SCALINGS = ("scale", "center", "standardize")
_CUBIC_SPLINES = ("cr", "cs", "cc")
_TRANSFORMS = (*_SCALINGS, *_CUBIC_SPLINES, "poly", "ns", "bs")
# These learnt nothing: the fit's own list of levels checks the new values.
_FACTORS = ("C", "factor", "as.factor", "relevel", "strata")
_CONVERSIONS = ("as.numeric", "as.integer")


def converted_design(fields: dict[str, Any]) -> dict[str, Any]:
    """Give the fields of a ``Design`` in format 2, from those in format 1."""
    states = fields.pop("states")
    strata = _stratifying(fields["formula"], fields["dot"])
    parsed = parse(fields["formula"], fields["dot"])
    blocks = [*fields["blocks"], *(block for term in fields["slopes"] for block in term)]
    texts = [*parsed.response.expressions, *parsed.predictors, *strata, *states]
    texts += [text for term in parsed.groupings for text in term]
    texts += [coding.text for block in blocks for coding in block.codings]
    learnt = {text: _learnt(text, states.get(text, {})) for text in texts}
    return fields | {
        "strata": strata,
        "learnt": {text: own for text, own in learnt.items() if own},
        "blocks": [
            Block(b.term, list(map(_converted_coding, b.codings))) for b in fields["blocks"]
        ],
    }


def _stratifying(formula: str, dot: list[str]) -> list[str]:
    """List the strata of that fit: within an interaction, ``strata()`` was a plain factor."""
    terms, _ = TermAlgebra(dot).expand(parse_sides(formula)[1])
    calls = [parse_expression(term[0]) for term in terms if len(term) == 1]
    return [part.text for call in calls if call.function == "strata" for part in call.arguments]


def _converted_coding(coding: Coding) -> Coding:
    """Write the levels of ``strata(a, b)`` with whole numbers, as 1 and not as 1.0."""
    call = parse_expression(coding.text)
    if call.function != "strata" or len(call.arguments) < 2 or coding.levels is None:
        return coding
    return replace(coding, levels=[re.sub(r"(?<=\d)\.0(?=, |$)", "", x) for x in coding.levels])


def _learnt(text: str, states: Mapping[str, Any]) -> Learnt:
    tree = parse_expression(text)
    calls = [node for node in tree.walk() if node.kind == "call"]
    learnt: Learnt = {}
    if (meaning := _as_it_was_read(tree)) != text:
        learnt[text] = {"meaning": meaning}
    for call in calls:
        if call.function in (*_FACTORS, *_CONVERSIONS):
            levels: list[Any] | None = [] if call.function in _FACTORS else None
            own = learnt.setdefault(_as_it_was_read(call), {})
            own |= {"levels": levels, "values outside the levels": [], "unit of dates": "stored"}
    by_outline = {_outline(tokenize(code)): state for code, state in states.items()}
    for numbers in _numberings(tree):
        outlines = {call.text: _outline(tokenize(call.text), numbers) for call in calls}
        if by_outline.keys() <= set(outlines.values()):
            for call in calls:
                if outlines[call.text] in by_outline:
                    state = _converted_state(call, by_outline[outlines[call.text]])
                    learnt.setdefault(_as_it_was_read(call), {}).update(state)
            break
    return learnt


def _as_it_was_read(node: Node) -> str:
    """Write an expression so that it keeps the meaning on which the fit's coefficients rest."""
    if node.kind == "quoted" or not node.children:
        return node.text
    text, rest, parts = "", node.text, []
    for child in node.children:
        before, _, rest = rest.partition(child.text) if child.text else ("", "", rest)
        parts.append(_as_it_was_read(child))
        # These two bound as loosely as Python's.
        text += before.replace("%%", "%").replace("%/%", "//") + parts[-1]
    text += rest
    labels = node.keywords.get("labels") or (node.arguments[2:] or [node])[0]
    if node.function == "cut" and labels.value in ("FALSE", "F", "False"):
        return f"({text} - 1)"
    if node.function in ("pmin", "pmax"):
        return f"{node.function}({parts[1]}, {parts[2]})" if parts[3:] else text
    return f"I(({parts[1]})^10)" if node.function == "exp10" else text


def _numberings(tree: Node) -> Iterator[dict[tuple[str, bool], int]]:
    """Give the ways in which the names can have been numbered, by first appearance.

    Whether ``ph.ecog`` was one name or an attribute of ``ph`` depended on the data.
    """
    called = {id(node.children[0]) for node in tree.walk() if node.kind == "call"}
    names = [(n.value, id(n) in called) for n in tree.walk() if n.kind in ("name", "quoted")]
    names = list(dict.fromkeys(names))
    readings = [
        [(name, is_called)]
        + [(name[: dot.start()], False) for dot in re.finditer(r"\.", name) if dot.start()]
        for name, is_called in names
    ]
    for heads in product(*readings):
        numbers = {head: i for i, head in enumerate(dict.fromkeys(heads))}
        yield {name: numbers[head] for name, head in zip(names, heads, strict=True)}


def _outline(tokens: Any, numbers: Mapping[tuple[str, bool], int] | None = None) -> tuple[Any, ...]:
    """Reduce a call to what its text and its generated code share: its names and its numbers."""
    names: list[int] = []
    constants: list[float] = []

    def visit(run: tuple[Token, ...]) -> None:
        for token, after in zip(run, [*run[1:], Token("end", "", 0, 0)], strict=False):
            if token.kind == "number":
                constants.append(float(token.text.removesuffix("L")))
            elif numbers is None and (slot := re.match(r"_(\d+)\b", token.text)):
                names.append(int(slot[1]))
            elif numbers is not None and token.kind in ("name", "quoted") and after.text != "=":
                whole = parse_expression(token.text + after.text * (token.text == "Q"))
                key = whole.value, after.kind == "(" and whole.kind == "name"
                names.extend([numbers[key]] if key in numbers else [])
            visit(token.inside)

    visit(tuple(tokens))
    return tuple(dict.fromkeys(names)), tuple(dict.fromkeys(constants))


def _converted_state(call: Node, state: dict[Any, Any]) -> dict[str, Any]:
    if call.function not in _TRANSFORMS:
        return {"state": state}
    if not state:
        return {}
    if call.function in _SCALINGS:
        # A basis had a state for each of its columns.
        parts = [state] if "center" in state else list(state.values())
        return {
            name: np.squeeze([none if part[name] is None else part[name] for part in parts])
            for name, none in (("center", 0.0), ("scale", 1.0))
        }
    if call.function == "poly":
        means, squares = ([state[k][i] for i in sorted(state[k])] for k in ("alpha", "norms2"))
        return {"means": means, "sums of squares": squares}
    knots = list(state["knots"])
    if call.function == "bs":
        # Each boundary was repeated as often as the degree.
        degree = min(knots.count(knots[0]), knots.count(knots[-1])) - 1
        return {"knots": knots[degree : len(knots) - degree]}
    if call.function == "ns":
        return {"knots": sorted(set(knots))}
    return {"knots": knots, "constraints": state["constraints"]}
