"""Centring, scaling and polynomials, with the constants of the fit kept for new data."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..._core.typing import Array
from ..memory import Memory
from ..vectors import flag, numeric, unwrapped, whole_number
from .registry import formula_function

_MOST_PRODUCTS = 10_000


def finite_values(values: Array) -> Array:
    """Give the values from which a centre or a knot is learnt: all that are not missing."""
    if np.isinf(values).any():
        raise ValueError("some of its values are infinite. Correct such rows, or make them missing")
    if np.isnan(values).all():
        raise ValueError("all its values are missing")
    return values[~np.isnan(values)]


@formula_function("scale")
def _scale(x: Any, center: Any = True, scale: Any = True, ddof: Any = 1, *, memory: Memory) -> Any:
    """Each of ``center`` and ``scale`` is TRUE, FALSE, or the number to use."""
    values = numeric(x)

    def chosen_center() -> Any:
        finite_values(values)
        if not isinstance(center, bool):
            return numeric(center)
        return np.nanmean(values, axis=0) if center else 0.0

    def chosen_scale() -> Any:
        if not isinstance(scale, bool):
            return numeric(scale)
        degrees = np.sum(~np.isnan(values), axis=0) - ddof
        spread = np.sqrt(np.nansum(centred**2, axis=0) / degrees) if scale else 1.0
        if not np.all(spread > 0):
            raise ValueError("it is constant")
        return spread

    centred = values - memory.learn("center", chosen_center)
    scaled = centred / memory.learn("scale", chosen_scale)
    return pd.Series(scaled) if scaled.ndim == 1 else scaled


@formula_function("center")
def _center(x: Any, *, memory: Memory) -> Any:
    return _scale(x, scale=False, memory=memory)


@formula_function("standardize")
def _standardize(
    x: Any, center: Any = True, rescale: Any = True, ddof: Any = 0, *, memory: Memory
) -> Any:
    return _scale(x, center, rescale, ddof, memory=memory)


@formula_function("poly")
def _poly(
    *values: Any,
    x: Any = None,
    degree: Any = None,
    raw: Any = False,
    simple: Any = False,
    memory: Memory,
    **shortened: Any,
) -> Any:
    """Give polynomials of one variable, or the products of those of several, up to a degree."""
    if unknown := [name for name in shortened if not "degree".startswith(name)]:
        raise TypeError(f"poly() has no argument {unknown[0]}=. It takes x, degree, raw")
    variables = [value for value in (x, *values) if np.ndim(unwrapped(value))]
    options = [value for value in values if not np.ndim(unwrapped(value))]
    options += shortened.values()
    if degree is None:
        degree = options.pop(0) if options else 1
    raw = options.pop(0) if options else raw  # formulaic's third argument
    if options or not variables:
        raise TypeError("poly() takes some variables and one degree")
    table = np.column_stack([numeric(variable) for variable in variables])
    highest, count = whole_number(degree, "degree", 1), table.shape[1]
    if count == 1:
        return _polynomials(table[:, 0], highest, raw, memory)
    if (highest + 1) ** count > _MOST_PRODUCTS:
        raise ValueError("it has too many columns. Lower the degree")
    memories = [replace(memory, call=f"{memory.call}[{i + 1}]") for i in range(count)]
    bases = [_polynomials(table[:, i], highest, raw, memories[i]) for i in range(count)]
    # Each column is named by its degree in each variable; the first varies fastest.
    products = {}
    for backwards in product(range(highest + 1), repeat=count):
        degrees = backwards[::-1]
        if 0 < sum(degrees) <= highest:
            factors = [basis[:, k - 1] for basis, k in zip(bases, degrees, strict=True) if k]
            products[".".join(map(str, degrees))] = np.prod(factors, axis=0)
    return pd.DataFrame(products)


def _polynomials(values: Array, highest: int, raw: Any, memory: Memory) -> Array:
    """Give orthonormal polynomials, by p[k+1] = (x - a[k]) p[k] - (n[k] / n[k-1]) p[k-1].

    Here n[k] is the sum of p[k]^2 over the data of the fit, and a[k] that of x p[k]^2 over n[k].
    """
    if flag(raw, "raw"):
        return values[:, None] ** np.arange(1, highest + 1)
    if memory.is_fitting and len(np.unique(finite_values(values))) <= highest:
        raise ValueError("the degree must be less than the number of different values")
    means, squares = memory.learn("means", list), memory.learn("sums of squares", list)
    polynomials = [np.where(np.isnan(values), np.nan, 1.0)]
    for k in range(highest + 1):
        if memory.is_fitting and len(squares) == k:
            squares.append(float(np.nansum(polynomials[k] ** 2)))
            means.append(float(np.nansum(values * polynomials[k] ** 2) / squares[k]))
        if k < highest:
            earlier = squares[k] / squares[k - 1] * polynomials[k - 1] if k else 0
            polynomials.append((values - means[k]) * polynomials[k] - earlier)
    return np.column_stack(polynomials[1:]) / np.sqrt(squares[1:])
