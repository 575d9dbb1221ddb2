"""Evaluating the formulas of a user's own baseline or frailty family, on jets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .jet import value_of
from .typing import Smooth

_ADVICE = (
    "Its parameters carry derivatives, so apply to them only + - * / **, np.exp, expm1, log, log1p,"
    " sqrt, square, sin, cos, sinh, cosh and tanh, and scipy.special's gammaln, log_expit and"
    " log_ndtr. Write x = x + y for x += y, and mask * a + ~mask * b for np.where(mask, a, b)."
)


def overrides(subclass: type, base: type, method: str) -> bool:
    """Say whether a subclass has its own version of a method."""
    return getattr(subclass, method) is not getattr(base, method)


def evaluate(formula: Callable[..., Smooth], *arguments: Any) -> Smooth:
    """Call a user's formula, and explain a failure to carry derivatives through it."""
    problem = f"{formula.__qualname__} cannot be differentiated. {_ADVICE}"
    try:
        result = formula(*arguments)
    except TypeError as error:
        raise TypeError(f"{problem} It raised: {error}") from error
    # NumPy's other functions pack a jet into an array of objects, and do not complain.
    if np.asarray(value_of(result)).dtype == object:
        raise TypeError(problem)
    return result
