"""The absence of a frailty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._core.typing import Array, Smooth
from ..domains import Domain
from .base import Frailty


@dataclass(frozen=True)
class NoFrailty(Frailty):
    """The frailty that is always one, so that the members of a cluster are independent.

    It has no parameters, and gives the ordinary model with which the others are compared.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.frailties.NoFrailty().updated_mean(d=3, s=1))
    1.0
    """

    name = label = "none"
    domains: ClassVar[dict[str, Domain]] = {}
    starts = ((),)

    def _fill(self, d: Array, s: Array, out: Array, *values: float) -> None:
        out[0], out[1] = -s, -1

    def _log_density_of_log(self, w: Array, *values: Smooth) -> Smooth:
        return np.where(w == 0, np.inf, -np.inf)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.ones(size)
