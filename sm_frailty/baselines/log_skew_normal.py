"""The log-skew-normal baseline."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .._core.typing import Smooth
from ..domains import POSITIVE, REAL, Domain
from ._log_concave import LogConcaveBaseline


@dataclass(frozen=True)
class LogSkewNormal(LogConcaveBaseline):
    """Log time is skew-normal with location ``xi``, scale ``omega`` and slant ``alpha``."""

    name = "log_skew_normal"
    label = "log-skew-normal"
    _domains: ClassVar[dict[str, Domain]] = {"xi": REAL, "omega": POSITIVE, "alpha": REAL}

    def _log_density(self, z: Smooth, shape: Smooth) -> Smooth:
        return special.log_ndtr(shape * z) - 0.5 * (np.square(z) + np.log(np.pi / 2))

    def _starts(self, log_rate: float) -> list[list[float]]:
        # Slant zero is a stationary point for all data, so search from both sides of it.
        return [[1 - log_rate, 0.7, -2.0], [-2 - log_rate, 0.7, 2.0]]
