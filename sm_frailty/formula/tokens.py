"""Cutting formula text into tokens, with brackets grouped."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..exceptions import FormulaError

_PATTERN = re.compile(
    r"""(?P<space>\s+)
      | (?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
      | (?P<quoted>`(?:\\.|[^`\\])+`)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?![\w.]))
      | (?P<name>[^\W\d][\w.]*|\.[^\W\d][\w.]*)
      | (?P<open>[(\[{]) | (?P<close>[)\]}])
      | (?P<operator>%in%|%/%|%%|\*\*|//|\|\||&&|[<>=!]=|[-+*/^:~|&!<>=,%@.])""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Token:
    """A word, literal or operator; or a pair of brackets, with what lies ``inside``."""

    kind: str
    text: str
    inside: tuple[Token, ...] = ()

    @property
    def name(self) -> str:
        """The name that a word or a backticked word stands for."""
        return re.sub(r"\\([`\\])", r"\1", self.text[1:-1]) if self.kind == "quoted" else self.text


def quote(name: str) -> str:
    """Write any column name as a token."""
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


def tokenize(text: str) -> list[Token]:
    """Read text into tokens. Brackets have the kind of their opening character."""
    stack: list[tuple[int, list[Token]]] = [(0, [])]
    position = 0
    while position < len(text):
        match = _PATTERN.match(text, position)
        if match is None or match.lastgroup is None:
            raise FormulaError(
                f"Cannot read the formula from {text[position : position + 20]!r}. Close every "
                "quote, use straight quotes, and put unusual column names in backticks."
            )
        if match.lastgroup == "open":
            stack.append((position, []))
        elif match.lastgroup == "close":
            start, inside = stack.pop()
            if not stack or _CLOSERS[text[start]] != match[0]:
                raise FormulaError(f"Unmatched {match[0]!r} in {text[: match.end()]!r}.")
            stack[-1][1].append(Token(text[start], text[start : match.end()], tuple(inside)))
        else:
            stack[-1][1].append(Token(match.lastgroup, match[0]))
        position = match.end()
    if len(stack) > 1:
        raise FormulaError(f"The bracket that opens {text[stack[-1][0] :]!r} is never closed.")
    return stack[0][1]


def source(tokens: Sequence[Token]) -> str:
    """Give back the text of some tokens."""
    return "".join(token.text for token in tokens).strip()


def solid(tokens: Sequence[Token]) -> list[Token]:
    """Leave out the white space."""
    return [token for token in tokens if token.kind != "space"]


def split(tokens: Sequence[Token], operator: str) -> list[list[Token]]:
    """Cut at an operator, outside brackets."""
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token.kind == "operator" and token.text == operator:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def walk(tokens: Sequence[Token]) -> Iterator[Token]:
    """Visit every token, inside brackets too."""
    for token in tokens:
        yield token
        yield from walk(token.inside)


@dataclass(frozen=True)
class Call:
    """A function call, with the text of its arguments."""

    function: str
    arguments: list[str]
    keywords: dict[str, str]

    @classmethod
    def of(cls, text: str) -> Call | None:
        """Read text that is exactly one call."""
        tokens = solid(tokenize(text))
        if [token.kind for token in tokens] != ["name", "("]:
            return None
        call = cls(tokens[0].text, [], {})
        for part in filter(solid, split(tokens[1].inside, ",")):
            keyword, *value = split(part, "=")
            if not value:
                call.arguments.append(source(part))
            elif len(value) > 1 or source(keyword) in call.keywords:
                raise FormulaError(f"Cannot read the argument {source(part)!r} of {text}.")
            else:
                call.keywords[source(keyword)] = source(value[0])
        return call
