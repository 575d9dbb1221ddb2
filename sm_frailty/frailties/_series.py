"""The finite series behind the power variance and positive stable families."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import _kernels
from .._core.typing import Array
from ..exceptions import LimitError, UnsupportedError
from .base import Frailty

# The coefficients take time quadratic in the largest count.
MOST_EVENTS = 50_000


def coefficient_table(d: Array, nu: float | None) -> tuple[Array, Array]:
    """Give the coefficients for the counts ``d``, and where those of each count begin.

    None asks for the Bessel series of the inverse Gaussian.
    """
    counts, which = np.unique(d.astype(np.intp), return_inverse=True)
    table, offsets = _tabulate(counts.tobytes(), nu)
    return table, offsets[which]


@lru_cache(maxsize=4)
def _tabulate(packed_counts: bytes, nu: float | None) -> tuple[Array, Array]:
    counts = np.frombuffer(packed_counts, dtype=np.intp)
    sizes = np.maximum(counts - 1, 0)
    offsets = np.cumsum(sizes) - sizes
    table = np.zeros((3, sizes.sum()))
    if nu is None:
        _kernels.bessel_coefficients(counts, offsets, table)
    else:
        work = np.zeros((3, counts.max(initial=0) + 1))
        _kernels.series_coefficients(counts, offsets, nu, work, table)
    return table, offsets


@dataclass(frozen=True)
class SeriesFrailty(Frailty):
    """A family whose d-th derivative is a series of d terms."""

    def _most_events(self) -> int:
        return MOST_EVENTS

    def _check_events(self, d: Array) -> None:
        if np.any(d % 1):
            raise UnsupportedError(
                f"The {self.label} frailty needs a whole number of events in each cluster, not "
                f"{d[d % 1 > 0].flat[0]:g}. Use the gamma or lognormal frailty, whole-number "
                'weights, or weight_type="sampling".'
            )
        if d.max(initial=0) > self._most_events():
            raise LimitError(
                f"A cluster has {d.max():,.0f} events; the {self.label} frailty takes at most "
                f"{self._most_events():,}. The gamma and lognormal frailties have no such limit."
            )
