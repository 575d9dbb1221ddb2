"""The ranges of parameters, and the unbounded scales they are searched and tested on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ._core.typing import Smooth

__all__ = [
    "BELOW_ONE",
    "CORRELATION",
    "FROM_ONE",
    "NON_NEGATIVE",
    "POSITIVE",
    "REAL",
    "UNIT",
    "UP_TO_ONE",
    "VARIANCE",
    "Domain",
]


@dataclass(frozen=True)
class Domain:
    """The range of a parameter.

    ``natural`` maps the whole real line onto it, and ``working`` is the inverse. A range is folded
    at its ``edges``, which lie at the working values 0 and pi/2: the map is even about them, so an
    estimate on an edge is an ordinary maximum, and Newton's method reaches it as fast as any other.
    """

    name: str
    lower: float
    upper: float
    natural: Callable[[Smooth], Smooth]
    working: Callable[[Smooth], Smooth]
    edges: tuple[float, ...] = ()

    def __contains__(self, value: float) -> bool:
        return bool(self.lower < value < self.upper or value in self.edges)

    def __str__(self) -> str:
        opening = "[" if self.lower in self.edges else "("
        closing = "]" if self.upper in self.edges else ")"
        return f"{opening}{self.lower:g}, {self.upper:g}{closing}"

    def wald_interval(self, estimate: float, margin: float) -> tuple[float, float]:
        """Lay a margin of error, given on the natural scale, out on the log or logit scale."""
        if np.isinf(self.lower):
            return estimate - margin, estimate + margin
        if not self.lower < estimate < self.upper:
            return (
                estimate if estimate == self.lower and estimate in self else np.nan,
                estimate if estimate == self.upper and estimate in self else np.nan,
            )
        height, signs = estimate - self.lower, np.array([-1.0, 1.0])
        with np.errstate(over="ignore"):
            if np.isinf(self.upper):
                ends = height * np.exp(signs * margin / height)
            else:
                width = self.upper - self.lower
                share = height / width
                spread = margin / (height * (1 - share))
                ends = width * special.expit(special.logit(share) + signs * spread)
        return self.lower + ends[0], self.lower + ends[1]


def _variance(x: Smooth) -> Smooth:
    return np.square(np.sinh(x))


def _variance_root(value: float) -> float:
    return np.arcsinh(np.sqrt(value))


def _share(x: Smooth) -> Smooth:
    return np.square(np.sin(x))


def _share_root(value: float) -> float:
    return np.arcsin(np.sqrt(np.clip(value, 0, 1)))


REAL = Domain("real", -np.inf, np.inf, lambda x: x, lambda x: x)
POSITIVE = Domain("positive", 0, np.inf, np.exp, np.log)
NON_NEGATIVE = Domain("non_negative", 0, np.inf, np.square, np.sqrt, edges=(0,))
VARIANCE = Domain("variance", 0, np.inf, _variance, _variance_root, edges=(0,))
FROM_ONE = Domain(
    "from_one", 1, np.inf, lambda x: 1 + _variance(x), lambda v: _variance_root(v - 1), edges=(1,)
)
BELOW_ONE = Domain(
    "below_one", 0, 1, lambda x: np.square(np.tanh(x)), lambda v: np.arctanh(np.sqrt(v)), edges=(0,)
)
UP_TO_ONE = Domain(
    "up_to_one",
    0,
    1,
    lambda x: 1 / (1 + _variance(x)),
    lambda v: _variance_root(np.divide(1, v) - 1),
    edges=(1,),
)
UNIT = Domain("unit", 0, 1, _share, _share_root, (0, 1))
CORRELATION = Domain(
    "correlation", -1, 1, lambda x: 2 * _share(x) - 1, lambda v: _share_root((v + 1) / 2), (-1, 1)
)
DOMAINS = {
    domain.name: domain
    for domain in (
        REAL,
        POSITIVE,
        NON_NEGATIVE,
        VARIANCE,
        FROM_ONE,
        BELOW_ONE,
        UP_TO_ONE,
        UNIT,
        CORRELATION,
    )
}
