"""The structure of a formula: which expression plays which part. Nothing is evaluated here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from formulaic import SimpleFormula
from formulaic.errors import FormulaParsingError
from formulaic.parser import DefaultFormulaParser

from .._core.messages import listing, suggestion
from ..exceptions import FormulaError
from .tokens import Call, Token, quote, solid, source, split, tokenize, walk

Term = tuple[str, ...]
_FRAILTY_CALLS = {"frailty": None, "frailty.gamma": "gamma", "frailty.gaussian": "lognormal"}
_ALONE = (*_FRAILTY_CALLS, "offset", "cluster")
_MOST_TERMS = 2000


@dataclass(frozen=True)
class Response:
    """The expressions inside ``Surv``. An interval has ``stop`` and ``upper`` but no status."""

    text: str
    stop: str
    status: str | None = None
    start: str | None = None
    upper: str | None = None

    @property
    def expressions(self) -> list[str]:
        """All that are present."""
        return [part for part in (self.start, self.stop, self.upper, self.status) if part]


@dataclass(frozen=True)
class FrailtyTerm:
    """A ``frailty(...)`` call: the grouping of each level, outermost first, and the options."""

    text: str
    grouping: str
    levels: list[Term]
    options: dict[str, str]


@dataclass(frozen=True)
class RandomTerm:
    """One grouping of a ``(slopes | group)`` term."""

    group: Term
    slopes: list[Term]
    intercept: bool
    correlated: bool


@dataclass(frozen=True)
class Parsed:
    """A formula, sorted by part. ``scopes`` has the ``common`` or ``only`` call around a term."""

    response: Response
    covariates: list[Term] = field(default_factory=list)
    scopes: dict[Term, Call] = field(default_factory=dict)
    strata: list[str] = field(default_factory=list)
    offsets: list[Call] = field(default_factory=list)
    cluster: list[str] = field(default_factory=list)
    frailties: list[FrailtyTerm] = field(default_factory=list)
    random: list[RandomTerm] = field(default_factory=list)

    @property
    def groupings(self) -> list[Term]:
        """The grouping of every frailty level, then of every random-effect term."""
        levels = [level for term in self.frailties for level in term.levels]
        return levels + [term.group for term in self.random]


def parse(formula: str, columns: Sequence[str], reserved: Sequence[str] = ()) -> Parsed:
    """Sort a formula into its parts. A dot is the ``columns`` neither used nor ``reserved``."""
    if not isinstance(formula, str):
        raise TypeError(f"The formula must be a string, not {type(formula).__name__}.")
    sides = split(tokenize(formula), "~")
    if len(sides) != 2 or not all(map(solid, sides)):
        raise FormulaError(
            "Write the formula as 'Surv(time, status) ~ terms', with ~ 1 for none; not"
            f" {formula!r}."
        )
    parsed = Parsed(_response(source(sides[0])))
    used = _names(sides[0]) | _special_names(sides[1]) | set(reserved)
    for term in _expand(sides[1], [name for name in columns if name not in used])[0]:
        _place(term, parsed)
    return parsed


def variables_of(text: str) -> set[str]:
    """Give the names that an expression reads."""
    return _names(tokenize(text))


def _names(tokens: Sequence[Token]) -> set[str]:
    words = [token for token in walk(tokens) if token.kind != "space"]
    names = set()
    for before, token, after in zip([None, *words], words, [*words[1:], None], strict=False):
        if token.kind in ("name", "quoted") and not (
            (after and after.text[0] == "(") or (after and after.text == "=")
        ):
            names.add(token.name)
        elif token.kind == "(" and before and before.text == "Q":
            names.add(source(token.inside)[1:-1])
    return names


def _special_names(tokens: Sequence[Token]) -> set[str]:
    names, words = set(), solid(tokens)
    for before, token in zip([None, *words], words, strict=False):
        if token.kind == "(" and before and before.text in (*_ALONE, "strata"):
            names |= _names(token.inside)
        elif token.kind == "(" and (bar := _bar(token)):
            names |= _names(split(token.inside, bar)[-1])
    return names


def _bar(token: Token) -> str | None:
    return next((part.text for part in token.inside if part.text in ("|", "||")), None)


def _response(text: str) -> Response:
    call = Call.of(text)
    if call is None or call.function != "Surv":
        raise FormulaError(f"The left side must be a call like Surv(time, status), not {text!r}.")
    keywords = dict(call.keywords)
    kind = keywords.pop("type", "").strip("\"'")
    known = ("time", "time2", "event")
    for keyword in keywords.keys() - set(known):
        raise FormulaError(
            f"Surv has no argument {keyword!r}.{suggestion(keyword, [*known, 'type'])} To compare, "
            "write == rather than =."
        )
    positional = iter(call.arguments)
    parts = [part for name in known if (part := keywords.get(name) or next(positional, None))]
    shapes = {"": (1, 2, 3), "right": (1, 2), "counting": (3,), "interval2": (2,)}
    if kind not in shapes:
        raise FormulaError(
            f"Surv(type={kind!r}) is not supported. For left- or interval-censored times write "
            'Surv(left, right, type="interval2"), with an open end missing.'
        )
    if len(parts) not in shapes[kind] or next(positional, None):
        raise FormulaError(
            f"Cannot read {text}. Write Surv(time, status), Surv(start, stop, status) or "
            'Surv(left, right, type="interval2").'
        )
    if kind == "interval2":
        return Response(text, parts[0], upper=parts[1])
    return (
        Response(text, *parts) if len(parts) < 3 else Response(text, parts[1], parts[2], parts[0])
    )


def _expand(tokens: Sequence[Token], dot: Sequence[str] = ()) -> tuple[list[Term], bool]:
    """Apply the formula algebra; give the terms, and whether the intercept is among them.

    formulaic sees only placeholders, so that its grammar never has to read R's spellings.
    """
    atoms: dict[str, str] = {}
    algebra = _with_placeholders(solid(tokens), atoms, dot)
    if algebra.count("*") > 11:
        raise FormulaError(f"The formula may expand to over {_MOST_TERMS:,} terms. Use : for *.")
    try:
        factors = _multiplied_out(algebra)
    except (FormulaParsingError, AttributeError, TypeError):
        raise FormulaError(
            f"Cannot read the terms {source(tokens)!r}. Join them with + * : or -, put arithmetic "
            "inside I(...), and put names with spaces in backticks."
        ) from None
    texts = {placeholder: text for text, placeholder in atoms.items()}
    for number in {f for term in factors if term != ["1"] for f in term} - texts.keys():
        raise FormulaError(f"The number {number} is not a term. Put arithmetic inside I(...).")
    return [tuple(texts[f] for f in term) for term in factors if term != ["1"]], ["1"] in factors


@lru_cache(maxsize=256)
def _multiplied_out(algebra: str) -> list[list[str]]:
    terms = SimpleFormula(list(DefaultFormulaParser().get_terms(algebra).root))
    return [[factor.expr for factor in term.factors] for term in terms]


def _with_placeholders(tokens: list[Token], atoms: dict[str, str], dot: Sequence[str]) -> str:
    def placeholder(text: str) -> str:
        return atoms.setdefault(text, f"v{len(atoms)}")

    out, position = [], 0
    while position < len(tokens):
        token, end = tokens[position], position + 1
        if token.kind in ("name", "quoted"):
            # Calls, subscripts and attributes run on: x.str.lower(), table["a"].
            while end < len(tokens) and (
                tokens[end].kind in "([" or tokens[end].text[0] == "." != tokens[end].text
            ):
                end += 1
            plain = end == position + 1
            out.append(
                placeholder(_spelling(token.name) if plain else source(tokens[position:end]))
            )
        elif token.kind == "{":
            out.append(placeholder(f"I({source(token.inside)})"))
        elif token.kind == "(":
            bar = _bar(token)
            out.append(
                placeholder(token.text)
                if bar
                else f"({_with_placeholders(solid(token.inside), atoms, dot)})"
            )
        elif token.text == ".":
            out.append(f"({' + '.join(placeholder(_spelling(name)) for name in dot) or 1})")
        elif token.text in ("|", "||"):
            raise FormulaError("Put a random-effect term in brackets of its own: (1 | group).")
        else:
            out.append(token.text)
        position = end
    return " ".join(out)


def _spelling(name: str) -> str:
    """Give one spelling to a name, with or without backticks."""
    return name if name.replace(".", "_").isidentifier() and name.strip(".") else quote(name)


def _place(term: Term, parsed: Parsed) -> None:
    calls = [Call.of(atom) for atom in term]
    for atom, call in zip(term, calls, strict=True):
        alone = atom.startswith("(") or (call and call.function in (*_ALONE, "common", "only"))
        if alone and len(term) > 1:
            raise FormulaError(
                f"{atom} cannot be part of an interaction. Add it on its own with +."
            )
    call, text = calls[0] if len(term) == 1 else None, term[0]
    if text.startswith("("):
        parsed.random.extend(_random_terms(tokenize(text)[0]))
    elif call is None or call.function not in (*_ALONE, "strata", "common", "only"):
        parsed.covariates.append(term)
    elif not call.arguments:
        raise FormulaError(f"{text} needs a variable as its first argument.")
    elif call.function in _FRAILTY_CALLS:
        parsed.frailties.append(_frailty_term(text, call))
    elif call.function == "offset":
        parsed.offsets.append(call)
    elif call.function in ("common", "only"):
        for inner in _expand(tokenize(call.arguments[0]))[0]:
            if inner in parsed.scopes or inner in parsed.covariates:
                raise FormulaError(f"{':'.join(inner)} appears twice; keep one of its forms.")
            parsed.covariates.append(inner)
            parsed.scopes[inner] = call
    elif call.keywords:
        raise FormulaError(f"{call.function}() takes only variables, not {listing(call.keywords)}.")
    elif call.function == "strata":
        parsed.strata.extend(call.arguments)
    elif parsed.cluster:
        raise FormulaError("A formula can have one cluster() term.")
    else:
        parsed.cluster.extend(call.arguments)


def _levels(tokens: Sequence[Token]) -> list[Term]:
    """Read a/b/c as a, a:b and a:b:c."""
    levels: list[Term] = [()]
    for part in split(tokens, "/"):
        terms = _expand(part)[0] if solid(part) else []
        if len(terms) != 1:
            raise FormulaError(
                f"Cannot read the grouping {source(tokens)!r}. Write g, a:b for combinations, or"
                " a/b for b nested in a; crossed groupings each take a term of their own."
            )
        levels.append(levels[-1] + terms[0])
    return levels[1:]


def _frailty_term(text: str, call: Call) -> FrailtyTerm:
    options = dict(call.keywords)
    implied = _FRAILTY_CALLS[call.function]
    named = [options.pop(key) for key in ("dist", "distribution") if key in options]
    named += call.arguments[1:] + ([repr(implied)] if implied else [])
    if len(named) > 1:
        raise FormulaError(f"{text} names more than one distribution, or more than one grouping.")
    return FrailtyTerm(
        text,
        call.arguments[0],
        _levels(tokenize(call.arguments[0])),
        options | dict(zip(["dist"], named, strict=False)),
    )


def _random_terms(token: Token) -> list[RandomTerm]:
    bar = _bar(token) or "|"
    sides = split(token.inside, bar)
    if len(sides) != 2 or not all(map(solid, sides)):
        raise FormulaError(f"Cannot read {token.text}. Write (1 | group) or (1 + x | group).")
    slopes, intercept = _expand(sides[0])
    if not slopes and not intercept:
        raise FormulaError(f"{token.text} has no random effect in it.")
    return [RandomTerm(level, slopes, intercept, bar == "|") for level in _levels(sides[1])]
