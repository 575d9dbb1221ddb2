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
    """Solve A x = target by preconditioned conjugate gradients; give x and the residual.

    ``multiply`` applies A, and ``precondition`` an approximation P to its inverse. The steps end
    once r'Pr, for the residual r, is below ``floor`` or ``tolerance`` times its value at x = 0. See
    Nocedal and Wright (2006), Numerical Optimization, 2nd edition, algorithm 5.3.
    """
    direction = precondition(target)
    size, start = target @ direction, None
    threshold = max(tolerance * size, floor)
    if guess is not None and size > 0:
        unexplained = multiply(guess)
        np.subtract(target, unexplained, out=unexplained)
        preconditioned = precondition(unexplained)
        if (smaller := unexplained @ preconditioned) < size:
            start, direction, size = (guess.copy(), unexplained), preconditioned, smaller
    solution, residual = start or (np.zeros_like(target), target.copy())
    for _ in range(_MOST_STEPS):
        if not size > threshold:
            return solution, residual
        image = multiply(direction)
        curvature = direction @ image
        if curvature <= 0:
            break
        _kernels.step_along(size / curvature, direction, image, solution, residual)
        preconditioned = precondition(residual)
        previous, size = size, residual @ preconditioned
        _kernels.turn(direction, size / previous, preconditioned)
    raise NotPositiveError
