"""Cutting formula text into tokens, with brackets grouped."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..exceptions import FormulaError

_PATTERN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
      | (?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
      | (?P<quoted>`(?:\\.|[^`\\])+`)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?![\w.]))
      | (?P<name>(?:[^\W\d][\w.]*:::?)?\.?[^\W\d][\w.]*)
      | (?P<open>[(\[{]) | (?P<close>[)\]}])
      | (?P<operator>%in%|%/%|%\*%|%%|\*\*|//|\|\||&&|[<>=!]=|[-+*/^:~|&!<>=,%@$.])""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
# Reading and evaluating recurse, and must stay well inside the stack that Python allows.
MAX_DEPTH = 100


@dataclass(frozen=True)
class Token:
    """A word, literal or operator; or a pair of brackets, with the tokens ``inside`` them.

    It covers the characters from ``start`` to ``end``. A pair of brackets has the ``kind`` of its
    opening character.
    """

    kind: str
    text: str
    start: int
    end: int
    inside: tuple[Token, ...] = ()


def quote(name: str) -> str:
    """Write any column name in backticks."""
    return "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


def unquote(text: str) -> str:
    """Give the column name that stands in backticks."""
    return re.sub(r"\\([`\\])", r"\1", text[1:-1])


def spelling(name: str) -> str:
    """Write a column name as a formula needs it: in backticks only if it has unusual characters."""
    match = _PATTERN.fullmatch(name)
    return name if match and match.lastgroup == "name" and ":" not in name else quote(name)


def tokenize(text: str) -> list[Token]:
    """Read text into tokens."""
    open_brackets: list[tuple[int, list[Token]]] = [(0, [])]
    position = 0
    while position < len(text):
        match = _PATTERN.match(text, position)
        if match is None or match.lastgroup is None:
            raise FormulaError(
                f"Cannot read the formula from {text[position : position + 20]!r}. Close every "
                "quote, use straight quotes, and put unusual column names in backticks."
            )
        if match.lastgroup == "open":
            open_brackets.append((position, []))
        elif match.lastgroup == "close":
            start, inside = open_brackets.pop()
            if not open_brackets or _CLOSERS[text[start]] != match[0]:
                raise FormulaError(f"Unmatched {match[0]!r} in {text[: match.end()]!r}.")
            pair = Token(text[start], text[start : match.end()], start, match.end(), tuple(inside))
            open_brackets[-1][1].append(pair)
        elif match.lastgroup != "space":
            open_brackets[-1][1].append(Token(match.lastgroup, match[0], *match.span()))
        position = match.end()
        if len(open_brackets) > MAX_DEPTH:
            raise nested_too_deeply()
    if len(open_brackets) > 1:
        unclosed = text[open_brackets[-1][0] :]
        raise FormulaError(f"The bracket that opens {unclosed!r} is never closed.")
    return open_brackets[0][1]


def nested_too_deeply() -> FormulaError:
    """Explain that a formula is past the size limit."""
    return FormulaError(
        f"The formula is nested more than {MAX_DEPTH} levels deep. Compute its inner part as a "
        "column of the data."
    )


def split(tokens: Sequence[Token], operator: str) -> list[list[Token]]:
    """Cut at an operator, outside brackets."""
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token.kind == "operator" and token.text == operator:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts
