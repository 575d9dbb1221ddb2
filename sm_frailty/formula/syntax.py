"""Reading formula text into a tree, with R's grammar and Python's methods, lists and words."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..exceptions import FormulaError
from .tokens import MAX_DEPTH, Token, nested_too_deeply, split, tokenize, unquote

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=", "in", "not in")
# From the loosest to the tightest, as in R's ?Syntax.
_PRECEDENCE = (
    ("|", "||", "or"),
    ("&", "&&", "and"),
    ("negation",),
    COMPARISONS,
    ("+", "-"),
    ("*", "/", "//", "%", "@"),
    ("%in%", "%%", "%/%", "%*%"),
    (":",),
    ("sign",),
    ("^", "**"),
)
_LEVEL = {operator: level for level, row in enumerate(_PRECEDENCE) for operator in row}
_PREFIX_LEVEL = dict.fromkeys(("!", "not"), _LEVEL.pop("negation"))
_PREFIX_LEVEL |= dict.fromkeys(("-", "+", "~"), _LEVEL.pop("sign"))
_R_PACKAGES = ("base", "stats", "splines", "survival", "dplyr", "forcats", "lubridate")


@dataclass(frozen=True)
class Node:
    """A piece of a formula: its ``text``, the pieces that it is made of, and what joins them.

    ================  =======================  =========================================
    ``kind``          ``value``                ``children``
    ================  =======================  =========================================
    literal           the number or string
    name, quoted      the name
    dot, empty
    prefix            the operator             the operand
    infix             the operators, in turn   the operands
    brackets                                   what is in them
    call                                       the function, then the arguments
    keyword           the argument's name      its value
    starred           ``"*"`` or ``"**"``      the arguments to unpack
    function          its argument's name      its body
    attribute         its name                 its owner
    subscript                                  what is indexed, then the index
    slice                                      start, stop and step
    list, tuple, set                           the items
    dict                                       a key, its value, the next key, and so on
    ================  =======================  =========================================
    """

    kind: str
    text: str
    value: Any = None
    children: tuple[Node, ...] = ()
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((c.depth for c in self.children), default=0))
        if self.depth > MAX_DEPTH:
            raise nested_too_deeply()

    @property
    def function(self) -> str | None:
        """The name of the function, if this is a call of one by name."""
        is_named = self.kind == "call" and self.children[0].kind == "name"
        return self.children[0].value if is_named else None

    @property
    def arguments(self) -> list[Node]:
        """The arguments of a call that have no name."""
        return [child for child in self.children[1:] if child.kind != "keyword"]

    @property
    def keywords(self) -> dict[str, Node]:
        """The arguments of a call that have a name."""
        return {c.value: c.children[0] for c in self.children[1:] if c.kind == "keyword"}

    @property
    def unbracketed(self) -> Node:
        """The same piece without the brackets around it."""
        return self.children[0].unbracketed if self.kind == "brackets" else self

    @property
    def structure(self) -> tuple[Any, ...]:
        """What two spellings have in common if they differ only in spaces and quotes."""
        kind = "name" if self.kind == "quoted" else self.kind
        return kind, self.value, *(child.structure for child in self.children)

    def has_operator(self, *operators: str) -> bool:
        """Say whether this piece is joined by one of some operators."""
        return self.kind == "infix" and any(own in operators for own in self.value)

    def walk(self) -> Iterator[Node]:
        """Visit this piece and all those within it, from left to right."""
        yield self
        for child in self.children:
            yield from child.walk()

    def variables(self) -> set[str]:
        """Give the names that it reads, other than those of functions."""
        if self.kind in ("name", "quoted"):
            return {self.value}
        read = self.children[1:] if self.function else self.children
        return set().union(*(child.variables() for child in read))


@lru_cache(maxsize=1024)
def parse_expression(text: str) -> Node:
    """Read one expression."""
    return _Parser(text, tokenize(text)).read_all()


def parse_sides(formula: str) -> tuple[Node, Node]:
    """Read the two sides of a formula."""
    tokens = tokenize(formula)
    sides = split(tokens, "~")
    if len(sides) != 2 or not all(sides):
        raise FormulaError(
            "Write the formula as 'Surv(time, status) ~ terms', with ~ 1 for none; not"
            f" {formula!r}."
        )
    return _Parser(formula, sides[0]).read_all(), _Parser(formula, sides[1]).read_all()


def variables_of(text: str) -> set[str]:
    """Give the names that an expression reads."""
    return parse_expression(text).variables()


def display(text: str) -> str:
    """Give the name by which an expression is shown: a column's has no backticks."""
    node = parse_expression(text)
    return node.value if node.kind == "quoted" and text.startswith("`") else text


class _Parser:
    """Reads a run of tokens from left to right, by precedence climbing."""

    def __init__(self, source: str, tokens: Sequence[Token], depth: int = 0) -> None:
        self._source, self._tokens, self._depth, self._position = source, tokens, depth, 0

    def read_all(self) -> Node:
        node = self._expression(0)
        if self._position < len(self._tokens):
            raise self._unreadable()
        return node

    def _unreadable(self) -> FormulaError:
        text = self._text_of(self._tokens) if self._tokens else self._source
        hint = " To compare, write == rather than =." * any(t.text == "=" for t in self._tokens)
        return FormulaError(
            f"Cannot read {text!r}. Join terms with + * : or -, and put column names with spaces "
            f"or symbols in backticks.{hint}"
        )

    def _text_of(self, tokens: Sequence[Token]) -> str:
        return self._source[tokens[0].start : tokens[-1].end] if tokens else ""

    def _text_since(self, first: int) -> str:
        return self._source[self._tokens[first].start : self._tokens[self._position - 1].end]

    def _ahead(self, distance: int = 0) -> Token:
        place = self._position + distance
        return self._tokens[place] if place < len(self._tokens) else Token("end", "", 0, 0)

    def _take(self) -> Token:
        token = self._ahead()
        if token.kind == "end":
            raise self._unreadable()
        self._position += 1
        return token

    def _part(self, tokens: Sequence[Token]) -> Node:
        return _Parser(self._source, tokens, self._depth).read_all()

    def _operator_ahead(self) -> str:
        is_pair = self._ahead().text == "not" and self._ahead(1).text == "in"
        return "not in" if is_pair else self._ahead().text

    def _expression(self, lowest: int) -> Node:
        """Read operands for as long as the operators between them bind at least so tightly."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise nested_too_deeply()
        first = self._position
        node = self._operand()
        while (level := _LEVEL.get(self._operator_ahead(), -1)) >= lowest:
            operators, operands = [], [node]
            while _LEVEL.get(operator := self._operator_ahead()) == level:
                self._position += len(operator.split())
                operators.append(operator)
                # A power takes all the powers to its right as its exponent.
                operands.append(self._expression(level if operator in ("^", "**") else level + 1))
            node = Node("infix", self._text_since(first), tuple(operators), tuple(operands))
        self._depth -= 1
        return node

    def _operand(self) -> Node:
        first, token = self._position, self._take()
        is_column_called_not = token.text == "not" and self._ahead().kind in ("operator", "end")
        if token.text in _PREFIX_LEVEL and not is_column_called_not:
            operand = self._expression(_PREFIX_LEVEL[token.text])
            return Node("prefix", self._text_since(first), token.text, (operand,))
        if token.text == "function" and self._is_function_ahead():
            name, body = self._take().inside[0].text, self._expression(0)
            return Node("function", self._text_since(first), name, (body,))
        node = self._single(token)
        while True:
            ahead = self._ahead()
            if ahead.kind == "(":
                node = self._call(node, self._take())
            elif ahead.kind == "[":
                node = Node("subscript", node.text + ahead.text, None, (node, self._index(ahead)))
                self._take()
            elif ahead.kind == "name" and ahead.text.startswith("."):
                for name in self._take().text.split(".")[1:]:
                    node = Node("attribute", f"{node.text}.{name}", name, (node,))
            elif ahead.text == "$" and self._ahead(1).kind in ("name", "quoted"):
                self._take()
                key = self._single(self._take())
                index = Node("literal", key.text, key.value)
                node = Node("subscript", f"{node.text}${key.text}", None, (node, index))
            else:
                return node

    def _is_function_ahead(self) -> bool:
        """Say whether the rest of R's ``function(x) mean(x)`` follows."""
        names = [token.kind for token in self._ahead().inside]
        return self._ahead().kind == "(" and names == ["name"] and self._ahead(1).kind == "name"

    def _single(self, token: Token) -> Node:
        text = token.text
        match token.kind:
            case "number":
                digits = text.removesuffix("L")
                return Node("literal", text, int(digits) if digits.isdigit() else float(digits))
            case "string":
                return Node("literal", text, _string(text))
            case "quoted":
                return Node("quoted", text, unquote(text))
            case "name":
                return Node("name", text, _without_package(text))
            case "(" if len(split(token.inside, ",")) == 1 and token.inside:
                return Node("brackets", text, None, (self._part(token.inside),))
            case "{" if len(split(token.inside, ":")) > 1 or not token.inside:
                pairs = [split(item, ":") for item in _items(token)]
                if any(len(pair) != 2 for pair in pairs):
                    raise self._unreadable()
                return Node("dict", text, None, tuple(self._part(x) for p in pairs for x in p))
            case "(" | "[" | "{":
                kind = {"(": "tuple", "[": "list", "{": "set"}[token.kind]
                return Node(kind, text, None, tuple(map(self._part, _items(token))))
        if text != ".":
            raise self._unreadable()
        return Node("dot", text)

    def _call(self, function: Node, brackets: Token) -> Node:
        text, arguments = function.text + brackets.text, []
        for item in _items(brackets):
            if len(item) > 1 and item[1].text == "=":
                name, value = self._single(item[0]).value, self._part(item[2:])
                arguments.append(Node("keyword", self._text_of(item), str(name), (value,)))
            elif item and item[0].text in ("*", "**"):
                value = self._part(item[1:])
                arguments.append(Node("starred", self._text_of(item), item[0].text, (value,)))
            elif function.value == "case_when" and len(sides := split(item, "~")) == 2:
                pair = tuple(map(self._part, sides))
                arguments.append(Node("tuple", self._text_of(item), None, pair))
            else:
                arguments.append(self._part(item))
        names = [argument.value for argument in arguments if argument.kind == "keyword"]
        if len(set(names)) < len(names):
            raise FormulaError(f"{text} names an argument twice.")
        if function.text == "Q" and [argument.kind for argument in arguments] == ["literal"]:
            return Node("quoted", text, str(arguments[0].value))
        return Node("call", text, None, (function, *arguments))

    def _index(self, brackets: Token) -> Node:
        def optional(tokens: Sequence[Token]) -> Node:
            return self._part(tokens) if tokens else Node("empty", "")

        axes = []
        for axis in split(brackets.inside, ","):
            ends = tuple(map(optional, split(axis, ":")))
            axes.append(Node("slice", self._text_of(axis), None, ends) if ends[1:] else ends[0])
        return Node("tuple", brackets.text, None, tuple(axes)) if axes[1:] else axes[0]


def _items(brackets: Token) -> list[list[Token]]:
    """Cut at the commas; a last comma is allowed."""
    items = split(brackets.inside, ",")
    return items if items[-1] else items[:-1]


def _string(text: str) -> str:
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        raise FormulaError(f"Cannot read the string {text}.") from None


def _without_package(text: str) -> str:
    package, _, name = text.replace(":::", "::").rpartition("::")
    if package and package not in _R_PACKAGES:
        raise FormulaError(
            f"{text} is from the R package {package}, and only functions of "
            f"{', '.join(_R_PACKAGES)} are known here. Compute it as a column of the data."
        )
    return name
