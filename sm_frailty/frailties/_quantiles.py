"""Posterior quantiles of a frailty, by integrating its density."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._core.numerics import bisect, chunks
from .._core.typing import Array
from ._grid import log_grid, log_upper_bound

if TYPE_CHECKING:
    from .base import Frailty


def quantiles_from_density(family: Frailty, q: Array, d: Array, s: Array) -> Array:
    """Give quantile q[i] of U after d[i] events and exposure s[i]."""
    histories, history = np.unique(d + 1j * s, return_inverse=True)
    # Histories with a like number of events can share one grid.
    kinds = np.floor(np.log(histories.real + 1))
    out = np.empty(len(q))
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind)
        events, exposure = histories.real[members], histories.imag[members]
        w, log_mass = _weighted_grid(family, events, exposure)
        totals = family.log_moment(events, exposure)
        for part in chunks(len(members), len(w)):
            tilt = events[part, None] * w - exposure[part, None] * np.exp(w)
            mass = np.exp(log_mass + tilt - totals[part, None])
            asked = np.flatnonzero(np.isin(history, members[part]))
            out[asked] = _invert(w, mass, np.searchsorted(members[part], history[asked]), q[asked])
    return out


def _weighted_grid(family: Frailty, d: Array, s: Array) -> tuple[Array, Array]:
    values = family._values()
    high = log_upper_bound(family, values, d, s).max()
    low = np.log(np.clip(family.updated_mean(d, s).min(), 1e-200, 1)) - 80 / np.sqrt(1 + d.min())
    w, weights = log_grid(family, values, (low, high), 0.5 / np.sqrt(4 + d.max()), refinement=4)
    with np.errstate(all="ignore"):
        log_mass = family._log_density_of_log(w, *values) + np.log(weights)
    return w, np.where(np.isnan(log_mass), -np.inf, log_mass)


def _invert(w: Array, mass: Array, row: Array, q: Array) -> Array:
    """Give the quantile q[i] of exp(w) under ``mass[row[i]]``, interpolated on the probit scale."""
    # Summing from the right leaves an atom at zero, or a long left tail, to the known total.
    above = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] - mass / 2 + np.gradient(mass, axis=1) / 12
    found = bisect(
        lambda at: above[row, np.ceil(at).astype(int)] <= 1 - q, np.zeros(len(q)), len(w) - 1.0, 24
    )
    right = np.ceil(found).astype(int)
    ends = np.clip([above[row, right - 1], above[row, right]], 1e-300, 1 - 1e-16)
    before, after = special.ndtri(ends)
    with np.errstate(all="ignore"):
        share = np.clip((special.ndtri(1 - q) - before) / (after - before), 0, 1)
    quantile = np.exp(w[right - 1] + share * (w[right] - w[right - 1]))
    return np.where(above[row, 0] <= 1 - q, 0.0, quantile)
