"""Coding covariates as columns of numbers.

formulaic decides which factors need reduced coding, and supplies the contrasts. The result is kept
as plain arrays, so that a saved fit does not depend on formulaic's classes.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import model_matrix
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from .._core.messages import listing, show, suggestion
from .._core.typing import Array
from ..exceptions import DataError, FormulaError, LimitError
from . import columns
from .functions import Factor
from .labels import factorize, locate, warn_of_lookalikes
from .model_frame import Basis, ModelFrame
from .terms import Term
from .tokens import tokenize

MOST_COLUMNS = 2000
MOST_ENTRIES = 500_000_000
_MOST_UNDECLARED_LEVELS = 50


@dataclass(frozen=True)
class Coding:
    """How one expression becomes columns. A factor's level i is row i of ``contrasts``."""

    text: str
    names: list[str]
    levels: list[Any] | None = None
    contrasts: Array | None = None

    def apply(self, frame: ModelFrame) -> Array:
        """Give the columns for the rows of a frame."""
        value = frame.values[self.text]
        if isinstance(value, Basis):
            frame.refuse(
                np.isinf(value.values).sum(axis=1) > 0,
                value.values,
                f"{self.text} is infinite",
                "Correct or drop such rows.",
            )
            return value.values
        if self.levels is None or self.contrasts is None:
            return frame.finite(self.text, "covariate")[:, None]
        codes, present = factorize(frame.column(self.text))
        positions = locate(pd.Index(self.levels, dtype=object), [pd.Series(present)])
        for unseen in present[positions < 0]:
            raise DataError(
                f"{self.text} has the level {show(unseen)}, which the fit does not know."
                f"{suggestion(unseen, self.levels, 0.7)} Its levels are {listing(self.levels)}."
            )
        return self.contrasts[positions[codes]]


@dataclass(frozen=True)
class Block:
    """Every product of one column from each coding; the first varies fastest."""

    term: list[str]
    codings: list[Coding]

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        combinations = product(*(coding.names for coding in reversed(self.codings)))
        return [":".join(reversed(parts)) or "Intercept" for parts in combinations]

    def apply(self, frame: ModelFrame) -> Array:
        """Give the columns for the rows of a frame."""
        out = self.codings[0].apply(frame) if self.codings else np.ones((len(frame.rows), 1))
        for coding in self.codings[1:]:
            out = (coding.apply(frame)[:, :, None] * out[:, None, :]).reshape(len(out), -1)
        return out


def build(blocks: Sequence[Block], frame: ModelFrame) -> Array:
    """Put the blocks' columns side by side."""
    # Everything downstream works a column at a time.
    out, first = np.empty((len(frame.rows), len(names_of(blocks))), order="F"), 0
    for block in blocks:
        out[:, first : (first := first + len(block.names))] = block.apply(frame)
    return out


def names_of(blocks: Sequence[Block]) -> list[str]:
    """Give the names of all the blocks' columns."""
    return [name for block in blocks for name in block.names]


def display(text: str) -> str:
    """Give an expression's name: a backticked column goes by its own."""
    tokens = tokenize(text)
    return tokens[0].name if len(tokens) == 1 else text


def plan(terms: Sequence[Term], frame: ModelFrame, intercept: bool = True) -> list[Block]:
    """Decide how to code terms. The intercept, if there is one, is the block with no term."""
    texts = list(dict.fromkeys(text for term in terms for text in term))
    levels = {text: _levels(text, frame) for text in texts}
    slots = {text: f"v{i}" for i, text in enumerate(texts)}
    if all(found is None for found in levels.values()):
        layout = [(term, [(text, False) for text in term]) for term in [*[()] * intercept, *terms]]
    else:
        layout = _full_rank_layout(terms, slots, levels, intercept)
    sizes = [
        prod(_width(frame.values[text], levels[text], reduced) for text, reduced in factors)
        for _, factors in layout
    ]
    if sum(sizes) > MOST_COLUMNS + 1 or sum(sizes) * len(frame.rows) > MOST_ENTRIES:
        raise LimitError(
            f"The design would have {sum(sizes):,} columns and {len(frame.rows):,} rows, most from "
            f"{':'.join(layout[np.argmax(sizes)][0])}. The limits are {MOST_COLUMNS:,} columns and "
            f"{MOST_ENTRIES:,} entries. Put a factor with many levels in frailty() or strata()."
        )
    return [
        Block(
            list(term), [_coding(text, frame, levels[text], reduced) for text, reduced in factors]
        )
        for term, factors in layout
    ]


def _full_rank_layout(
    terms: Sequence[Term], slots: Mapping[str, str], levels: Mapping[str, Any], intercept: bool
) -> list[tuple[Term, list[tuple[str, bool]]]]:
    """Ask formulaic, on a two-row stand-in, which factors of each term get reduced coding."""
    stand_in = pd.DataFrame(
        {
            slot: [0.0, 1.0] if levels[text] is None else pd.Categorical(["a", "b"])
            for text, slot in slots.items()
        }
    )
    algebra = " + ".join(
        [str(int(intercept)), *(":".join(map(slots.__getitem__, term)) for term in terms)]
    )
    spec: Any = model_matrix(algebra, stand_in, context={}).model_spec
    texts = {slot: text for text, slot in slots.items()}
    return [
        (
            tuple(texts[factor.expr] for factor in row.term.factors if factor.expr in texts),
            [(texts[factor.factor.expr], factor.reduced) for factor in scoped.factors],
        )
        for row in spec.structure
        for scoped in row.scoped_terms
    ]


def _width(value: Any, levels: list[Any] | None, reduced: bool) -> int:
    if levels is not None:
        return len(levels) - reduced
    return len(value.names) if isinstance(value, Basis) else 1


def _levels(text: str, frame: ModelFrame) -> list[Any] | None:
    """Give the levels in use if the expression is a factor, and None if it is a number."""
    value = frame.values[text]
    if isinstance(value, Basis):
        return None
    column, declared = frame.column(text), isinstance(value, Factor)
    if not declared and not (columns.is_text(column) or column.dtype in (bool, "category")):
        return None
    found = factorize(column)[1]
    if not declared and columns.is_text(column):
        cure = f"If it is a factor, write C({text})."
        if columns.looks_numeric(column):
            raise DataError(f"{columns.text_as_numbers(column, text, 'covariate')} {cure}")
        if len(found) > _MOST_UNDECLARED_LEVELS:
            raise DataError(
                f"The covariate {text} is text with {len(found)} different values, such as "
                f"{listing(found, 3)}. Convert it to numbers, or put it in frailty(). {cure}"
            )
    warn_of_lookalikes(text, found)
    levels = found.tolist()
    if isinstance(value, Factor) and value.levels is not None:
        for stray in set(levels) - set(value.levels):
            raise DataError(
                f"{text} has the value {show(stray)}, which is not among the levels given."
            )
        levels = [level for level in value.levels if level in levels]
    if isinstance(value, Factor) and value.reference is not None:
        if value.reference not in levels:
            raise FormulaError(
                f"In {text}, the reference is not among the levels {listing(levels)}."
            )
        levels.insert(0, levels.pop(levels.index(value.reference)))
    if len(levels) < 2:
        raise DataError(f"The covariate {text} is constant: always {show(levels[0])}. Drop it.")
    return levels


def _coding(text: str, frame: ModelFrame, levels: list[Any] | None, reduced: bool) -> Coding:
    value, name = frame.values[text], display(text)
    if levels is None:
        return Coding(
            text,
            [f"{name}[{part}]" for part in value.names] if isinstance(value, Basis) else [name],
        )
    scheme = value.contrasts if isinstance(value, Factor) else None
    try:
        if scheme is None or inspect.isclass(scheme):
            scheme = (scheme or TreatmentContrasts)()
        if not isinstance(scheme, Contrasts):
            scheme = CustomContrasts(scheme)
        contrasts = np.asarray(scheme.get_coding_matrix(levels, reduced_rank=reduced), dtype=float)
        fields = scheme.get_coding_column_names(levels, reduced_rank=reduced)
    except (ValueError, TypeError, IndexError) as error:
        raise FormulaError(
            f"Cannot code {text}, whose levels are {listing(levels)}: {error}"
        ) from error
    template = scheme.get_factor_format(levels, reduced_rank=reduced)
    return Coding(
        text, [template.format(name=name, field=field) for field in fields], levels, contrasts
    )
