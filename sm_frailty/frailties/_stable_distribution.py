"""Density and draws of the positive stable distribution, L(s) = exp(-s^index), index = 1 - nu.

The density is Zolotarev's integral over an angle, or far to the right a series. See Zolotarev
(1986), One-dimensional Stable Distributions, and for the draws Kanter (1975), Annals of
Probability 3, 697-707.
"""

import numpy as np
from scipy import special

from .._core.jet import log_sum_exp, value_of, where
from .._core.numerics import bisect, gauss_panels
from .._core.typing import Array, Smooth

# Panels end where Zolotarev's exponent has risen by these amounts, and at these fixed positions.
_RISES = np.r_[
    np.exp([-30, -22, -16, -11, -8, -6, -4, -2.5, -1]), 0.8, 1.5, 3, 5, 8, 13, 20, 30, 42
]
_POSITIONS = np.r_[0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20]
_SERIES_FROM = np.log(10)


def _zolotarev(position: Array, nu: Smooth) -> Smooth:
    """Give nu log A(angle), at the angle pi (1 - exp(-position))."""
    rest, angle = np.pi * np.exp(-position), -np.pi * np.expm1(-position)
    return (
        (1 - nu) * np.log(np.sin((1 - nu) * angle))
        + nu * np.log(np.sin(nu * angle))
        - np.log(np.sin(np.minimum(angle, rest)))
    )


def left_cliff(nu: float) -> float:
    """Give the value of index log X below which the density falls away."""
    return float(special.xlogy(1 - nu, 1 - nu) + special.xlogy(nu, nu))


def log_density_of_log(power: Smooth, nu: Smooth) -> Smooth:
    """Give the log density of log X, at the points where index log X equals ``power``."""
    in_tail = value_of(power) > _SERIES_FROM
    tail = _right_tail(where(in_tail, power, _SERIES_FROM), nu)
    body = _body(where(in_tail, 0.0, power), nu)
    return where(in_tail, tail, body)


def _right_tail(power: Smooth, nu: Smooth) -> Smooth:
    ratio = np.exp(-power)
    total: Smooth = 0.0
    for k in range(18, 0, -1):
        size = np.exp(special.gammaln(k * (1 - nu) + 1) - special.gammaln(k + 1))
        total = total * ratio + size * np.sin(k * np.pi * nu)
    return np.log(total / np.pi) - power


def _body(power: Smooth, nu: Smooth) -> Smooth:
    """Integrate v exp(-v) over the angle, where log v = (nu log A - power) / nu."""
    at, fixed_nu = value_of(power)[:, None], value_of(nu)
    lowest = (left_cliff(fixed_nu) - at) / fixed_nu
    targets = at + fixed_nu * np.logaddexp(lowest, np.log(_RISES))
    rises = np.exp(
        bisect(lambda x: _zolotarev(np.exp(x), fixed_nu) > targets, np.array(-25.0), 4.0, 30)
    )
    edges = np.sort(np.hstack([rises, np.minimum(_POSITIONS, rises[:, -1:])]), axis=1)
    position, weights = gauss_panels(edges, 10)
    log_v = (_zolotarev(position, nu) - power[:, None]) / nu
    integral = log_sum_exp(log_v - np.exp(log_v) - position, weights)
    return where(lowest[:, 0] > 300, -np.inf, np.log((1 - nu) / nu) + integral)


def draw_logs(nu: float, size: int, rng: np.random.Generator) -> Array:
    """Draw log X by Kanter's method."""
    position, level = rng.exponential(size=(2, size))
    return (_zolotarev(position, nu) - nu * np.log(level)) / (1 - nu)
