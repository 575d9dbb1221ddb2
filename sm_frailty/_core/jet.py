"""Exact first and second derivatives, carried through ordinary NumPy formulas.

This is automatic differentiation in forward mode. Start from ``variables``, and use the operators
and the functions in ``_RULES``:
>>> from sm_frailty._core.jet import variables
>>> x, y = variables([2.0, 3.0])
>>> f = x * x * y
>>> f.value, f.first[0], f.second[0, 1]
(12.0, 12.0, 4.0)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import factorial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from .typing import Array, Smooth


class Jet(NDArrayOperatorsMixin):
    """A value with its derivatives in numbered variables.

    ``first[i]`` and ``second[i, j]``, i <= j, broadcast against the value. A missing key is zero.
    """

    __slots__ = ("first", "second", "value")

    def __init__(
        self, value: Any, first: dict[int, Any], second: dict[tuple[int, int], Any]
    ) -> None:
        self.value, self.first, self.second = value, first, second

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs or ufunc not in _RULES:
            return NotImplemented
        return _compute(ufunc, *inputs)

    # These skip NumPy's dispatch, which costs more than the arithmetic on a small array.
    def __add__(self, other: Any) -> Any:
        return _compute(np.add, self, other)

    def __sub__(self, other: Any) -> Any:
        return _compute(np.subtract, self, other)

    def __mul__(self, other: Any) -> Any:
        return _compute(np.multiply, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def map(self, linear: Callable[[Array], Any]) -> Jet:
        """Apply a linear operation, such as indexing or a sum."""
        shape = np.shape(self.value)

        def mapped(parts: dict[Any, Any]) -> dict[Any, Any]:
            return {
                key: linear(part if np.shape(part) == shape != () else np.broadcast_to(part, shape))
                for key, part in parts.items()
            }

        return Jet(linear(self.value), mapped(self.first), mapped(self.second))

    def __getitem__(self, index: Any) -> Jet:
        return self.map(lambda part: part[index])

    @classmethod
    def join(cls, jets: Sequence[Jet]) -> Jet:
        """Put jets of vectors end to end."""

        def joined(parts: list[dict[Any, Any]]) -> dict[Any, Any]:
            pairs = list(zip(parts, (jet.value.shape for jet in jets), strict=True))
            return {
                key: np.concatenate([np.broadcast_to(part.get(key, 0.0), n) for part, n in pairs])
                for key in set().union(*parts)
            }

        value = np.concatenate([jet.value for jet in jets])
        return cls(value, joined([j.first for j in jets]), joined([j.second for j in jets]))

    def jacobian(self, size: int) -> Array:
        """Give the first derivatives in ``size`` variables, of shape (size, *the value's shape)."""
        out = np.zeros((size, *np.shape(self.value)))
        for key, part in self.first.items():
            out[key] = part
        return out

    def weighted_hessian(self, weights: Any, size: int) -> Array:
        """Give the weighted sum of the elements' Hessians, of shape (size, size)."""
        out = np.zeros((size, size))
        for (i, j), part in self.second.items():
            alike = np.ndim(part) == 1 and np.shape(weights) == np.shape(part)
            out[i, j] = out[j, i] = weights @ part if alike else np.sum(weights * part)
        return out


_CONSTANT = Jet(0.0, {}, {})


def variables(values: Iterable[Any], start: int = 0) -> list[Smooth]:
    """Make each value a variable, numbered from ``start``."""
    return [Jet(value, {i: 1.0}, {}) for i, value in enumerate(values, start)]


def value_of(x: Smooth) -> Any:
    """Strip the derivatives, if there are any."""
    return x.value if isinstance(x, Jet) else x


def as_jet(x: Smooth) -> Jet:
    """Treat anything that is not a jet as a constant."""
    return x if isinstance(x, Jet) else Jet(x, {}, {})


def _times(a: Any, b: Any) -> Any:
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b


def _add(parts: dict[Any, Any], key: Any, factor: Any, term: Any) -> None:
    term = _times(factor, term)
    parts[key] = parts[key] + term if key in parts else term


def chain(outer: Jet, inputs: Sequence[Smooth]) -> Smooth:
    """Give f(*inputs) by the chain rule, where ``outer`` has f's derivatives in its arguments.

    With subscripts for derivatives, f_i = sum f_a x_ai, f_ij = sum f_a x_aij + sum f_ab x_ai x_bj.
    """
    jets = [x if isinstance(x, Jet) else _CONSTANT for x in inputs]
    if all(jet is _CONSTANT for jet in jets):
        return outer.value
    out = Jet(outer.value, {}, {})
    for a, slope in outer.first.items():
        for key, part in jets[a].first.items():
            _add(out.first, key, slope, part)
        for pair, part in jets[a].second.items():
            _add(out.second, pair, slope, part)
    for (a, b), curvature in outer.second.items():
        for i, left in jets[a].first.items():
            for j, right in jets[b].first.items():
                if a != b or i <= j:
                    both = _times(left, 2 * right if a != b and i == j else right)
                    _add(out.second, (i, j) if i < j else (j, i), curvature, both)
    return out


def _compute(ufunc: np.ufunc, *inputs: Smooth) -> Smooth:
    value, slopes, curvatures = _RULES[ufunc](*map(value_of, inputs))
    return chain(Jet(value, dict(enumerate(slopes)), curvatures), inputs)


def apply(x: Smooth, value: Any, slope: Any, curvature: Any) -> Smooth:
    """Apply a function of one argument, given its value and two derivatives at ``x``."""
    return chain(Jet(value, {0: slope}, {(0, 0): curvature}), [x])


def where(condition: Any, yes: Smooth, no: Smooth) -> Smooth:
    """Choose element by element, as ``numpy.where`` does."""
    if not isinstance(yes, Jet) and not isinstance(no, Jet):
        return np.where(condition, yes, no)
    yes, no = as_jet(yes), as_jet(no)

    def pick(a: dict[Any, Any], b: dict[Any, Any]) -> dict[Any, Any]:
        return {key: np.where(condition, a.get(key, 0.0), b.get(key, 0.0)) for key in a | b}

    value = np.where(condition, yes.value, no.value)
    return Jet(value, pick(yes.first, no.first), pick(yes.second, no.second))


def log_sum_exp(x: Smooth, weights: Any = 1.0) -> Smooth:
    """Compute log sum(weights exp(x)) over the last axis."""
    top = np.max(value_of(x), axis=-1, keepdims=True)
    terms = np.exp(x - top) * weights
    total = terms.map(lambda part: part.sum(-1)) if isinstance(terms, Jet) else terms.sum(-1)
    return np.log(total) + top[..., 0]


@cache
def _remainder_series(order: int, derivative: int) -> Array:
    return np.polyder(1 / special.factorial(np.arange(order + 13, order - 1, -1)), derivative)


def exp_remainder(x: Smooth, order: int) -> Smooth:
    """Compute (exp(x) less its first ``order`` Taylor terms) / x**order, smooth through zero."""
    at = np.asarray(value_of(x), dtype=float)
    small = np.abs(at) < 0.25
    safe = np.where(small, 1.0, at)
    value = slope = curvature = np.exp(safe)
    for k in range(order):
        value = (value - 1 / factorial(k)) / safe
        slope = (slope - value) / safe
        curvature = (curvature - 2 * slope) / safe
    parts = [np.array(part) for part in (value, slope, curvature)]
    for k, part in enumerate(parts if isinstance(x, Jet) else parts[:1]):
        part[small] = np.polyval(_remainder_series(order, k), at[small])
    return apply(x, *parts)


_Partials = tuple[Any, tuple[Any, ...], dict[tuple[int, int], Any]]


def _unary(
    function: Callable[[Any], Any], derivatives: Callable[[Any, Any], tuple[Any, Any]]
) -> Callable[[Any], _Partials]:
    def rule(x: Any) -> _Partials:
        value = function(x)
        slope, curvature = derivatives(x, value)
        return value, (slope,), {(0, 0): curvature}

    return rule


def _divide(a: Any, b: Any) -> _Partials:
    r = np.divide(1.0, b)
    return a * r, (r, -a * r * r), {(0, 1): -r * r, (1, 1): 2 * a * r**3}


def _power(a: Any, b: Any) -> _Partials:
    # The derivatives in a constant argument are never used, and may not exist.
    with np.errstate(divide="ignore", invalid="ignore"):
        value, lowered, log_a = np.float_power(a, b), np.float_power(a, b - 1), np.log(a)
        curvatures = {
            (0, 0): b * (b - 1) * np.float_power(a, b - 2),
            (0, 1): lowered * (1 + b * log_a),
            (1, 1): special.xlogy(special.xlogy(value, a), a),
        }
        return value, (b * lowered, special.xlogy(value, a)), curvatures


def _log_ndtr_derivatives(x: Any, _: Any) -> tuple[Any, Any]:
    slope = np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))
    return slope, -slope * (x + slope)


_RULES: dict[np.ufunc, Callable[..., _Partials]] = {
    np.add: lambda a, b: (a + b, (1.0, 1.0), {}),
    np.subtract: lambda a, b: (a - b, (1.0, -1.0), {}),
    np.multiply: lambda a, b: (a * b, (b, a), {(0, 1): 1.0}),
    np.divide: _divide,
    np.power: _power,
    np.negative: lambda a: (-a, (-1.0,), {}),
    np.square: _unary(np.square, lambda x, f: (2 * x, 2.0)),
    np.sqrt: _unary(np.sqrt, lambda x, f: (0.5 / f, -0.25 / (f * x))),
    np.exp: _unary(np.exp, lambda x, f: (f, f)),
    np.expm1: _unary(np.expm1, lambda x, f: (np.exp(x),) * 2),
    np.log: _unary(np.log, lambda x, f: (np.divide(1, x), -(np.divide(1, x) ** 2))),
    np.log1p: _unary(np.log1p, lambda x, f: (1 / (1 + x), -1 / (1 + x) ** 2)),
    np.sin: _unary(np.sin, lambda x, f: (np.cos(x), -f)),
    np.cos: _unary(np.cos, lambda x, f: (-np.sin(x), -f)),
    np.cosh: _unary(np.cosh, lambda x, f: (np.sinh(x), f)),
    np.sinh: _unary(np.sinh, lambda x, f: (np.cosh(x), f)),
    np.tanh: _unary(np.tanh, lambda x, f: (np.cosh(x) ** -2, -2 * f / np.cosh(x) ** 2)),
    special.log_ndtr: _unary(special.log_ndtr, _log_ndtr_derivatives),
    special.log_expit: _unary(
        special.log_expit, lambda x, f: (special.expit(-x), -special.expit(-x) * np.exp(f))
    ),
    special.gammaln: _unary(special.gammaln, lambda x, f: (special.psi(x), special.zeta(2, x))),
}


def log_stirling_error(u: Smooth) -> Smooth:
    """Compute log Gamma(1/u) less Stirling's formula, for one u >= 0."""
    if value_of(u) > 1 / 16:
        shape = 1 / u
        return (
            special.gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - np.log(2 * np.pi) / 2
        )
    total: Smooth = 0.0
    for coefficient in (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12):
        total = total * u * u + coefficient
    return total * u
