"""Conjugate gradients that return the residual and report negative curvature.

SciPy's solver gives neither, and the fitters need both: the residual makes a Schur complement
accurate to second order, and a Newton step from a poor start must be damped.
"""

from collections.abc import Callable

import numpy as np

from .. import _kernels
from .._core.typing import Array

_MOST_STEPS = 2000


class NotPositiveError(ArithmeticError):
    """The matrix is not positive definite."""


def solve(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    target: Array,
    tolerance: float,
    guess: Array | None = None,
    floor: float = 0,
) -> tuple[Array, Array]:
    """Give the solution and its residual, once that is ``tolerance`` of the target or ``floor``."""
    direction = precondition(target)
    size, start = target @ direction, None
    enough = max(tolerance * size, floor)
    if guess is not None and size > 0:
        left = multiply(guess)
        np.subtract(target, left, out=left)
        towards = precondition(left)
        if (smaller := left @ towards) < size:
            start, direction, size = (guess.copy(), left), towards, smaller
    solution, residual = start or (np.zeros_like(target), target.copy())
    for _ in range(_MOST_STEPS):
        if not size > enough:
            return solution, residual
        image = multiply(direction)
        curvature = direction @ image
        if curvature <= 0:
            break
        _kernels.step_along(size / curvature, direction, image, solution, residual)
        towards = precondition(residual)
        previous, size = size, residual @ towards
        _kernels.turn(direction, size / previous, towards)
    raise NotPositiveError
