"""Making factors, and turning them back into numbers.

Each function learns its levels at the fit. New data keep those levels, and a value that is not
among them stays a level of its own, so that the prediction can name it in its error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..._core.messages import listing, show, warn
from ..._core.typing import Array
from ...exceptions import DataError, DataWarning
from .. import columns, vectors
from ..contrasts import CONTRASTS, NumberedTreatment, r_position
from ..labels import factorize, level_positions
from ..memory import Memory
from ..vectors import Contrasted, Elapsed, flag, kind_of, numeric, same_length, vector
from .dates import days_in
from .registry import formula_function
from .sequences import items_of

MISSING_LEVEL = "<NA>"
_MAX_COMBINATIONS = 100_000
_CONTRAST_WORDS = ("treatment", "sum", "helmert", "poly", "SAS")


def factor_from(codes: Array, levels: Sequence[Any], ordered: bool = False) -> pd.Series:
    """Make a factor from the position of each row's level; -1 is missing."""
    index = pd.Index(list(levels), tupleize_cols=False)
    if index.dtype.kind == "f" and any(isinstance(level, int) for level in levels):
        index = pd.Index(list(levels), dtype=object)
    return pd.Series(pd.Categorical.from_codes(codes, index, ordered))


def _all_levels(values: pd.Series) -> list[Any]:
    """Give a factor's levels, used or not, and the sorted values of anything else."""
    return values.cat.categories.tolist() if kind_of(values) == "factor" else _used_levels(values)


def _used_levels(values: pd.Series) -> list[Any]:
    return factorize(values)[1].tolist()


def _is_ordered(values: pd.Series) -> bool:
    return kind_of(values) == "factor" and bool(values.cat.ordered)


def _with_levels(
    values: pd.Series, memory: Memory, choose: Callable[[], list[Any]], ordered: bool = False
) -> pd.Series:
    """Code values by the levels that ``choose`` gave at the fit."""
    return coded_by(values, memory.learn("levels", choose), ordered)


def coded_by(values: pd.Series, levels: list[Any], ordered: bool = False) -> pd.Series:
    """Code values by some levels; any other value becomes a further level."""
    codes, present = factorize(values)
    positions = level_positions(levels, present.tolist())
    unseen = present[positions < 0].tolist()
    positions[positions < 0] = len(levels) + np.arange(len(unseen))
    return factor_from(np.append(positions, -1)[codes], [*levels, *unseen], ordered)


def _like(original: Any, values: pd.Series) -> Any:
    """Keep the polynomial contrasts of a factor that was made ordered in the formula."""
    is_polynomial = isinstance(original, Contrasted) and original.contrasts is CONTRASTS["Poly"]
    return (
        Contrasted(values, original.contrasts) if is_polynomial and _is_ordered(values) else values
    )


def _caution_about_order(levels: list[Any], call: str) -> None:
    """Warn where the position of a level matters, and R would sort the levels otherwise."""
    if all(isinstance(level, str) for level in levels) and levels == sorted(levels):
        in_r = sorted(levels, key=lambda level: (level.casefold(), level.swapcase()))
        if in_r != levels:
            warn(
                f"In {call} the levels are in the order {listing(levels)}, with capitals first. R "
                "usually ignores case. Give the order with levels=.",
                DataWarning,
            )


@formula_function("factor")
def _factor(
    x: Any,
    levels: Any = None,
    labels: Any = None,
    exclude: Any = np.nan,
    ordered: Any = None,
    *,
    memory: Memory,
) -> Any:
    values, excluded = vector(x), items_of(exclude)
    is_ordered = _is_ordered(values) if ordered is None else flag(ordered, "ordered")
    keeps_missing = not any(map(pd.isna, excluded)) and (
        levels is None or any(map(pd.isna, items_of(levels)))
    )
    if keeps_missing:
        values = _missing_as_level(values, always=levels is not None)

    def chosen_levels() -> list[Any]:
        given = _used_levels(values) if levels is None else items_of(levels)
        given = [MISSING_LEVEL if pd.isna(level) else level for level in given]
        left_out = [MISSING_LEVEL if pd.isna(level) else level for level in excluded]
        if len(set(given)) < len(given):
            raise ValueError("levels= repeats a level")
        kept = level_positions(left_out, given) < 0
        return [level for level, keep in zip(given, kept, strict=True) if keep]

    known = memory.learn("levels", chosen_levels) if levels is None else chosen_levels()
    coded = coded_by(values, known, is_ordered)
    others = coded.cat.categories[len(known) :].tolist()
    # What the fit met outside the levels is missing, as in R. Anything else is new.
    outside = memory.learn("values outside the levels", lambda: others)
    new = [x for x, at in zip(others, level_positions(outside, others), strict=True) if at < 0]
    names = known if labels is None else _labels(labels, known, levels is None, values, memory)
    if new and (labels is not None or is_ordered):
        raise DataError(
            f"{memory.call} has the value {show(new[0])}, which the fit does not know. It knows "
            f"{listing(known)}."
        )
    distinct = list(dict.fromkeys([*names, *new]))
    place, is_new = {level: i for i, level in enumerate(distinct)}, set(new)
    targets = [
        *(place[name] for name in names),
        *((place[x] if x in is_new else -1) for x in others),
        -1,
    ]
    result = factor_from(np.array(targets)[coded.cat.codes], distinct, is_ordered)
    return Contrasted(result, CONTRASTS["Poly"]) if ordered else _like(x, result)


def _labels(
    labels: Any, levels: list[Any], are_sorted: bool, values: pd.Series, memory: Memory
) -> list[Any]:
    names = items_of(labels)
    if len(names) == 1 and len(levels) > 1:
        names = [f"{names[0]}{i + 1}" for i in range(len(levels))]
    if len(names) != len(levels):
        raise ValueError(
            f"it has {len(names)} labels for the {len(levels)} levels {listing(levels)}"
        )
    if memory.is_fitting and are_sorted and kind_of(values) == "text":
        _caution_about_order(levels, memory.call)
    return names


@formula_function("ordered")
def _ordered(
    x: Any, levels: Any = None, labels: Any = None, exclude: Any = np.nan, *, memory: Memory
) -> Any:
    return _factor(x, levels, labels, exclude, ordered=True, memory=memory)


@formula_function("as.ordered")
def _as_ordered(x: Any, *, memory: Memory) -> Any:
    return _factor(x, ordered=True, memory=memory)


@formula_function("as.factor")
def _as_factor(x: Any, levels: Any = None, labels: Any = None, *, memory: Memory) -> Any:
    if levels is not None or labels is not None:
        return _factor(x, levels, labels, memory=memory)
    values = vector(x)
    return _like(x, _with_levels(values, memory, lambda: _all_levels(values), _is_ordered(values)))


@formula_function("droplevels")
def _droplevels(x: Any, *, memory: Memory) -> Any:
    return _factor(x, memory=memory)


@formula_function("C", words=_CONTRAST_WORDS)
def _with_contrasts(
    data: Any, contrasts: Any = None, *, levels: Any = None, base: Any = None, memory: Memory
) -> Any:
    values = vector(data)

    def chosen_levels() -> list[Any]:
        given, used = items_of(levels), _used_levels(values)
        if given and (stray := level_positions(given, used) < 0).any():
            raise DataError(
                f"{memory.call} has the value {show(used[stray.argmax()])}, which is not among the "
                "levels given."
            )
        return given or used

    if isinstance(contrasts, str) and contrasts.removeprefix("contr.") in _CONTRAST_WORDS:
        contrasts = getattr(CONTRASTS["contr"], contrasts.removeprefix("contr."))
    if isinstance(contrasts, str | int | float):
        raise ValueError(
            f"{show(contrasts)} is no kind of contrast. For a reference level, write "
            f"Treatment({show(contrasts)})"
        )
    if base is not None:
        if contrasts not in (None, NumberedTreatment):
            raise ValueError("base= goes with contr.treatment")
        contrasts = NumberedTreatment(n=0, base=base)
    coded = _with_levels(values, memory, chosen_levels, _is_ordered(values))
    return _like(data, coded) if contrasts is None else Contrasted(coded, contrasts)


@formula_function("relevel")
def _relevel(x: Any, ref: Any, *, memory: Memory) -> pd.Series:
    values = vector(x)

    def reference_first() -> list[Any]:
        levels = _all_levels(values)
        place = int(level_positions(levels, [ref])[0])
        is_number = isinstance(ref, int | float) and not isinstance(ref, bool)
        if place < 0 or (is_number and isinstance(levels[place], str)):
            place = r_position(ref, levels)
        elif is_number and ref in range(1, len(levels) + 1) and place != ref - 1:
            warn(
                f"In {memory.call} the reference is the level {ref}. R would take level number "
                f'{ref}, which is {show(levels[int(ref) - 1])}. Write ref="{ref}" to mean the '
                "level in both.",
                DataWarning,
            )
        return [levels[place], *levels[:place], *levels[place + 1 :]]

    return _with_levels(values, memory, reference_first)


@formula_function("fct_relevel")
def _fct_relevel(*values: Any, memory: Memory) -> pd.Series:
    factor, first = vector(values[0]), [item for value in values[1:] for item in items_of(value)]

    def named_first() -> list[Any]:
        levels = _all_levels(factor)
        places = level_positions(levels, first).tolist()
        if -1 in places:
            raise ValueError(f"{show(first[places.index(-1)])} is not among {listing(levels)}")
        return [levels[place] for place in dict.fromkeys([*places, *range(len(levels))])]

    return _with_levels(factor, memory, named_first)


def _missing_as_level(values: pd.Series, always: bool) -> pd.Series:
    levels = [level for level in _all_levels(values) if level != MISSING_LEVEL]
    codes, present = factorize(values)
    positions = np.append(level_positions([*levels, MISSING_LEVEL], present.tolist()), len(levels))
    has_level = always or bool((positions[codes] == len(levels)).any())
    return factor_from(positions[codes], levels + [MISSING_LEVEL] * has_level, _is_ordered(values))


@formula_function("addNA")
def _add_na(x: Any, ifany: Any = False, *, memory: Memory) -> Any:
    values = _missing_as_level(vector(x), always=not flag(ifany, "ifany"))
    return _like(x, _with_levels(values, memory, lambda: _all_levels(values), _is_ordered(values)))


def _combinations(
    parts: Sequence[pd.Series], write: Callable[[Any], str], sep: str, unused: bool, backwards: bool
) -> pd.Series:
    """Make a factor of the combinations of some vectors. The last varies fastest, or the first."""
    levels = [_all_levels(part) for part in parts]
    coded = []
    for part, own in zip(parts, levels, strict=True):
        codes, present = factorize(part)
        coded.append(np.append(level_positions(own, present.tolist()), -1)[codes])
    turn = slice(None, None, -1 if backwards else 1)
    table = np.column_stack(coded[turn])
    complete = (table >= 0).all(axis=1)
    listed = table[complete]
    if unused and prod(map(len, levels)) <= _MAX_COMBINATIONS:
        listed = np.vstack([listed, *product(*(range(len(own)) for own in levels[turn]))])
    distinct, inverse = np.unique(listed, axis=0, return_inverse=True)
    names = [
        sep.join(write(own[i]) for own, i in zip(levels, row[turn], strict=True))
        for row in distinct
    ]
    if len(set(names)) < len(names):
        raise ValueError(f"two combinations have the same label. Choose another sep= than {sep!r}")
    codes = np.full(len(table), -1)
    codes[complete] = inverse.ravel()[: complete.sum()]
    return factor_from(codes, names)


@formula_function("interaction")
def _interaction(
    *values: Any, drop: Any = False, sep: Any = ".", lex_order: Any = False, memory: Memory
) -> pd.Series:
    unused, backwards = not flag(drop, "drop"), not flag(lex_order, "lex.order")
    combined = _combinations(same_length(*values), vectors.label_text, sep, unused, backwards)
    return _with_levels(combined, memory, lambda: _all_levels(combined))


@formula_function("strata")
def _strata(
    *values: Any, na_group: Any = False, shortlabel: Any = None, sep: Any = ", ", memory: Memory
) -> pd.Series:
    parts = same_length(*values)
    if flag(na_group, "na.group"):
        parts = [_missing_as_level(part, always=False) for part in parts]
    combined = parts[0] if len(parts) == 1 else _combinations(parts, str, sep, False, False)
    return _with_levels(combined, memory, lambda: _used_levels(combined))


@formula_function("levels", summarises=True)
def _levels(x: Any) -> list[Any]:
    return _all_levels(vector(x))


@formula_function("nlevels", summarises=True)
def _nlevels(x: Any) -> int:
    return len(_levels(x))


@formula_function("as.vector")
def _as_vector(x: Any) -> pd.Series:
    values = vector(x)
    return vectors.text(values) if kind_of(values) == "factor" else values


@formula_function("as.numeric", "as.double", "unclass")
def as_numeric(x: Any, *, units: Any = None, memory: Memory) -> Any:
    """Give numbers: for a factor the position of each level, from 1, and not its label."""
    if vectors.is_matrix(x):
        return numeric(x)
    values = vector(x)
    kind = kind_of(values)
    if units is not None:
        if kind != "duration" and not isinstance(x, Elapsed):
            raise TypeError("units= is for the time between two dates")
        return pd.Series(numeric(values) * getattr(x, "unit", 1.0) / days_in(units))
    if (
        kind == "factor"
        and columns.is_partly_labelled(values)
        and MISSING_LEVEL not in _all_levels(values)
    ):
        raise vectors.NeedsNumbers("some of its values are labels")
    # New data may hold as plain labels what was a factor at the fit.
    levels = memory.learn("levels", lambda: _all_levels(values) if kind == "factor" else None)
    if levels is not None:
        if memory.is_fitting:
            _caution_about_order(levels, memory.call)
        coded = coded_by(values, levels)
        if len(new := coded.cat.categories[len(levels) :]):
            raise DataError(
                f"{memory.call} has the level {show(new[0])}, which the fit does not know. Its "
                f"levels are {listing(levels)}."
            )
        return (coded.cat.codes.astype(float) + 1).where(coded.notna())
    if kind == "date" and memory.learn("unit of dates", lambda: "days") != "days":
        return pd.to_numeric(values).astype(float).where(values.notna())  # for format 1 only
    if kind in ("text", "factor"):
        return pd.to_numeric(vectors.text(values), errors="coerce").astype(float)
    return pd.Series(numeric(values))


@formula_function("as.integer")
def _as_integer(x: Any, *, memory: Memory) -> Any:
    whole = np.trunc(as_numeric(x, memory=memory))
    return whole + np.where(np.isinf(whole), np.nan, 0.0)
