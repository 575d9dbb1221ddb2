"""Evenly spread points, from which the structures draw their frailties by tabulated quantiles."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special, stats
from scipy.interpolate import make_interp_spline

from ..._core.typing import Array

# The normal scores at which quantiles are tabulated.
FINE_SCORES, COARSE_SCORES = np.linspace(-4, 4, 49), np.linspace(-4, 4, 9)


@cache
def sobol_normals(dimension: int, count: int = 4096) -> Array:
    """Give fixed standard normal points; each coordinate has the middle of every stratum."""
    points = stats.qmc.Sobol(dimension, seed=0).random(count)
    return special.ndtri((np.floor(points * count) + 0.5) / count)


def interpolation_matrix(scores: Array, at: Array, degree: int) -> Array:
    """Give the matrix that interpolates a table over normal scores."""
    return make_interp_spline(scores, np.eye(len(scores)), degree)(at)


def from_tables(tables: Array, across: Array, normals: Array, column: Array) -> Array:
    """Interpolate tables of quantiles at some draws, giving an array (cells, draws).

    ``tables`` is by cell, value of the cluster's variable and fine score. ``across`` interpolates
    between those values for each draw. Column ``1 + column[cell]`` of ``normals`` drives a cell.
    """
    out = np.empty((len(tables), len(normals)))
    for place in np.unique(column):
        within = interpolation_matrix(FINE_SCORES, normals[:, 1 + place], 1)
        both, own = across[:, :, None] * within[:, None, :], tables[column == place]
        out[column == place] = own.reshape(len(own), -1) @ both.reshape(len(normals), -1).T
    return out
