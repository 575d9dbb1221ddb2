"""Evenly spread draws from the joint posterior of a cluster's frailties."""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from scipy import special, stats
from scipy.interpolate import make_interp_spline

from ..._core.typing import Array
from ...estimation.additive import Additive, moment_table, variances_of
from ...estimation.cells import CellStructure, Independent
from ...estimation.nested import Nested
from .nodes import Nodes

_FINE, _COARSE = np.linspace(-4, 4, 49), np.linspace(-4, 4, 9)


@cache
def sobol_normals(dimension: int, count: int = 4096) -> Array:
    """Give fixed standard normal points; each coordinate has the middle of every stratum."""
    points = stats.qmc.Sobol(dimension, seed=0).random(count)
    return special.ndtri((np.floor(points * count) + 0.5) / count)


def _log_quantiles(inner: Independent, d: Array, s: Array, values: Array) -> Array:
    """Tabulate each cell's log frailty at the fine normal scores; ``s`` has a row for each cell."""
    out = np.empty((*s.shape, len(_FINE)))
    for kind in np.unique(inner.cells.kind):
        own, family = (
            inner.cells.kind == kind,
            inner.family.with_params(inner.values_of(kind, values)),
        )
        found = family.updated_quantile(special.ndtr(_FINE), d[own, None, None], s[own, :, None])
        out[own] = np.log(np.maximum(found, 1e-100))
    return out


def _interpolation_matrix(scores: Array, at: Array, degree: int) -> Array:
    """Give the matrix that interpolates a table over normal scores."""
    return make_interp_spline(scores, np.eye(len(scores)), degree)(at)


def draw_cells(
    structure: CellStructure,
    events: Array,
    exposure: Array,
    values: Array,
    normals: Array,
    column: Array,
    relative: bool = False,
) -> Array:
    """Draw each cell's log frailty, one draw for each row of ``normals``.

    Their first column drives the cluster, and column ``1 + column[cell]`` the cell. The additive
    structure takes as many again. ``relative`` leaves out the outer level of a nested frailty.
    """
    if isinstance(structure, Additive):
        return _draw_additive(structure, events, exposure, values, special.ndtr(normals))
    log_outer, across = np.zeros((len(events), 1)), np.ones((len(normals), 1))
    if isinstance(structure, Nested):
        mixture, w = structure.mixture(events, exposure, values, smooth=False)
        if values[0] > 0:
            nodes = Nodes(mixture.node_cluster, w, mixture.posterior()[1])
            quantiles = np.column_stack([nodes.quantile(q) for q in special.ndtr(_COARSE)])
            log_outer = np.log(np.maximum(quantiles, 1e-100))[structure.cell_cluster]
            across = _interpolation_matrix(_COARSE, normals[:, 0], 3)
        structure, values = structure.inner, values[1:]
    assert isinstance(structure, Independent)
    table = _log_quantiles(structure, events, exposure[:, None] * np.exp(log_outer), values)
    table += log_outer[..., None] * (not relative)
    out = np.empty((len(events), len(normals)))
    for place in np.unique(column):
        both = (
            across[:, :, None] * _interpolation_matrix(_FINE, normals[:, 1 + place], 1)[:, None, :]
        )
        own = table[column == place]
        out[column == place] = own.reshape(len(own), -1) @ both.reshape(len(normals), -1).T
    return out


def _draw_additive(
    structure: Additive, events: Array, exposure: Array, values: Array, uniforms: Array
) -> Array:
    """Share each cell's events between its two parts; given that, both are gamma variables."""
    mixture, w = structure.mixture(events, exposure, values, smooth=False)
    probability, (own_rate, common_rate) = mixture.posterior()[1], structure.rates(exposure, values)
    nu0, shares, theta = values[0], values[1:], variances_of(values)
    out, count = np.zeros((len(events), len(uniforms))), structure.outcomes
    for cluster, rate in enumerate(common_rate):
        nodes = np.flatnonzero(mixture.node_cluster == cluster)
        cumulative = np.cumsum(probability[nodes])
        used, node = np.unique(
            np.searchsorted(cumulative[:-1], uniforms[:, count + 1]), return_inverse=True
        )
        cells = np.flatnonzero(
            (structure.cell_cluster == cluster) & (shares[structure.cells.kind] > 0)
        )
        kept = {}
        for cell in cells:
            kind, d = structure.cells.kind[cell], int(events[cell])
            kept[cell] = np.full(len(uniforms), d * (shares[kind] < 1))
            if nu0 > 0 and d and shares[kind] < 1:
                log_x = w[nodes[used]] + np.log(nu0 * shares[kind] * own_rate[cell])
                kept[cell] = _own_events(
                    d, log_x, shares[kind], node, uniforms[:, count + 2 + kind]
                )
        shape = nu0 + sum(events[cell] - own for cell, own in kept.items())
        common = _gamma_quantile(shape, uniforms[:, 0]) / rate
        for cell, own in kept.items():
            kind = structure.cells.kind[cell]
            part = (
                _gamma_quantile(1 / shares[kind] - 1 + own, uniforms[:, 1 + kind]) / own_rate[cell]
            )
            out[cell] = np.log(np.maximum(theta[kind] * (common + part), 1e-100))
    return out


@lru_cache(maxsize=8192)
def _log_gamma_quantiles(shape: float) -> Array:
    return np.log(np.maximum(special.gammaincinv(shape, special.ndtr(_FINE)), 1e-100))


def _gamma_quantile(shape: Array, q: Array) -> Array:
    """Give the quantiles; for many shapes, from a table at the fine normal scores."""
    shapes, which = np.unique(np.maximum(shape, 1e-300), return_inverse=True)
    if len(shapes) == 1 or len(shapes) * len(_FINE) > len(q):
        return special.gammaincinv(shapes[which], q)
    table = np.array([_log_gamma_quantiles(shape) for shape in shapes.tolist()])
    place = (special.ndtri(q) - _FINE[0]) / (_FINE[1] - _FINE[0])
    below = place.astype(np.intp)
    return np.exp(table[which, below] + (place - below) * np.diff(table)[which, below])


def _own_events(d: int, log_x: Array, q: float, node: Array, uniforms: Array) -> Array:
    """Draw how many of d events belong to a cell's own part, at each draw's node."""
    table = moment_table(d, q)
    logs = table[0] - table[3] - table[3, ::-1] + np.arange(d, -1, -1) * log_x[:, None]
    stacked = np.cumsum(special.softmax(logs, axis=1).ravel())
    return np.clip(np.searchsorted(stacked, node + uniforms) - node * (d + 1), 0, d)
