"""Conjugate gradients that return the residual and report negative curvature.

SciPy's solver gives neither, and the fitters need both: the residual makes a Schur complement
accurate to second order, and a Newton step from a poor start must be damped.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array

_MOST_STEPS = 2000


class NotPositiveError(ArithmeticError):
    """The matrix is not positive definite."""


def solve(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    target: Array,
    tolerance: float,
    guess: Array | None = None,
) -> tuple[Array, Array]:
    """Solve until the squared residual is ``tolerance`` of the target's; give both vectors."""
    solution, residual = np.zeros_like(target), target.copy()
    direction = precondition(residual)
    size = residual @ direction
    enough = tolerance * size
    if guess is not None and size > 0:
        left = target - multiply(guess)
        towards = precondition(left)
        if left @ towards < size:
            solution, residual, direction, size = guess.copy(), left, towards, left @ towards
    for _ in range(_MOST_STEPS):
        if not size > enough:
            return solution, residual
        image = multiply(direction)
        curvature = direction @ image
        if curvature <= 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        towards = precondition(residual)
        previous, size = size, residual @ towards
        direction *= size / previous
        direction += towards
    raise NotPositiveError
