"""Correlated gamma frailties, each the sum of a common part and a part of its own.

Outcome j has the frailty (Z0 + Zj) / (nu0 + nu_j), with independent gamma variables of shapes nu0
and nu_j. Given Z0 each cell is a finite sum, and in Z0 the whole is a mixture of gamma densities of
one rate, so a single fixed grid integrates it however many the events are.

The internal parameters are nu0 and each q_j = 1 / (1 + nu_j). Their ranges do not depend on each
other, and the boundaries are independence (nu0 = 0), a variance of zero (q_j = 0) and the largest
attainable correlation (q_j = 1).

For the model, see Yashin, Vaupel and Iachine (1995), Mathematical Population Studies 5, 145-159.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from .. import _kernels
from .._core.data import SurvivalData
from .._core.jet import Jet, as_jet, chain, exp_remainder, value_of, variables
from .._core.numerics import ragged_range, stretch_left, sum_by
from .._core.typing import Array, Smooth
from ..domains import CORRELATION, POSITIVE, UNIT, VARIANCE, Domain
from ..exceptions import UnsupportedError
from ..frailties import Gamma
from ..frailties.gamma import log_gamma_density
from . import checks
from .integration.cells import CellIntegrator, Cells
from .integration.parameters import Layout, Parameter
from .over_outcomes import CellsOverOutcomes
from .posteriors.draws import FINE_SCORES

# The nodes are (_SCALE softplus(u))^2: even in the root, where every gamma density has one width.
_SCALE, _STEP = 2.6, 0.14


class AdditiveGamma(CellsOverOutcomes):
    """A gamma frailty for each outcome, correlated through a part that they have in common."""

    name = "correlated"
    variances = ("separate",)

    def check_families(self, data: SurvivalData) -> None:
        """Refuse any other family."""
        family = self.families[0]
        if not isinstance(family, Gamma):
            raise UnsupportedError(
                f"Correlated frailties are gamma or lognormal. For the {family.label} frailty, "
                'write structure="independent" or "shared".'
            )
        checks.check_can_correlate(family)

    def integrator_of(self, cells: Cells) -> AdditiveIntegrator:
        """Integrate over the common part."""
        return AdditiveIntegrator(cells)


def moment_table(most: int, q: float) -> Array:
    """Tabulate F[l] = product over i < l of (1 + (i - 1) q), for l = 0, ..., ``most``.

    The four rows are log F, its first two derivatives in q, and log l!.
    """
    i = np.arange(most)
    factor = 1 + (i - 1) * q
    ratio = (i - 1) / factor
    steps = np.array([np.log(factor), ratio, -(ratio**2), np.log1p(i)])
    return np.ascontiguousarray(np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))))


def _log_shifted_moment(d: Array, log_x: Smooth, q: Smooth) -> Smooth:
    """Give log E[(x + qG)^d], where G is gamma with shape (1 - q) / q."""
    if value_of(q) >= 1:
        return d * log_x
    out, counts = np.zeros((6, len(d))), d.astype(np.intp)
    table = moment_table(counts.max(initial=0), value_of(q))
    _kernels.shifted_gamma_log_moments(counts, value_of(log_x), value_of(q), table, out)
    pairs = {(0, 0): out[3], (0, 1): out[4], (1, 1): out[5]}
    return chain(Jet(out[0], {0: out[1], 1: out[2]}, pairs), [log_x, q])


def variances_of(values: Sequence[Smooth] | Array) -> list[Smooth]:
    """Give each outcome's variance, 1 / (nu0 + nu_j), from the internal parameters."""
    return [q / (1 - q + values[0] * q) for q in values[1:]]


def _from_variances(nu0: Smooth, variances: Sequence[Smooth]) -> list[Smooth]:
    return [nu0, *(theta / (1 + theta * (1 - nu0)) for theta in variances)]


def _unidentified(values: Sequence[float]) -> list[bool]:
    """Flag nu0 when one frailty is left, whose common and own parts cannot be told apart."""
    return [sum(q > 0 for q in values[1:]) < 2] + [False] * len(values[1:])


class AdditiveIntegrator(CellIntegrator):
    """Each outcome is a kind of cell. Their dependence is reported as rho for two, else as nu0."""

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        self.outcomes = count = len(cells.suffixes)
        self.parameters = [Parameter("nu0", VARIANCE)]
        self.parameters += [Parameter("theta" + suffix, UNIT) for suffix in cells.suffixes]
        self.starts = [(nu0, *[q] * count) for nu0, q in ((2.0, 0.3), (0, 0.2), (8.0, 0.6))]

    def over(self, cells: Cells) -> AdditiveIntegrator:
        """Give the same integrator for other cells."""
        return AdditiveIntegrator(cells)

    @property
    def layout(self) -> Layout:
        """How a search moves the internal parameters."""
        return Layout(self.parameters, redundant=_unidentified)

    @property
    def reported_domains(self) -> dict[str, Domain]:
        """The ranges of the variances, then of rho or nu0."""
        dependence = {"rho": UNIT} if self.outcomes == 2 else {"nu0": VARIANCE}
        return {p.name: VARIANCE for p in self.parameters[1:]} | dependence

    def reported(self, values: Sequence[Smooth]) -> list[Smooth]:
        """Give the variances, then nu0 or the correlation rho = nu0 sqrt(theta1 theta2)."""
        variances = variances_of(values)
        if np.count_nonzero([value_of(theta) for theta in variances]) < 2:
            return [*variances, 0.0]
        if self.outcomes > 2:
            return [*variances, values[0]]
        rho = as_jet(values[0] * np.sqrt(variances[0] * variances[1]))
        rho.value = 1.0 if rho.value > 1 - 1e-12 else rho.value
        return [*variances, rho if rho.first else rho.value]

    def internal(self, reported: Sequence[Smooth]) -> list[Smooth]:
        """Undo ``reported``."""
        *variances, nu0 = reported
        if self.outcomes == 2 and min(map(value_of, variances)) > 0:
            nu0 = nu0 / np.sqrt(variances[0] * variances[1])
        if value_of(nu0) * max(map(value_of, variances)) > 1 + 1e-12:
            raise ValueError(
                "Additive gamma frailties cannot be so strongly correlated: rho is at most "
                "sqrt(smaller variance / larger), and nu0 at most 1 / largest variance."
            )
        return _from_variances(nu0, variances)

    def reported_flags(self, values: Array, edge: Array, drifting: Array) -> tuple[Array, Array]:
        """Flag the dependence too: its boundaries are independence and its largest value."""
        dependence_on_boundary = edge[0] or np.any(values[1:] >= 1)
        return np.r_[values[1:] == 0, dependence_on_boundary], np.r_[drifting[1:], drifting[0]]

    def variances_to_test(self) -> list[tuple[int, int]]:
        """List the variances. With two outcomes, rho vanishes with either."""
        return [(j, int(self.outcomes == 2)) for j in range(self.outcomes)]

    def is_ordinary_without(self, reported: Sequence[int]) -> bool:
        """Say whether every variance is among these."""
        return set(reported) >= set(range(self.outcomes))

    def with_fixed(self, reported: int, value: float, values: Array) -> tuple[Layout, list[float]]:
        """Give a layout that fixes one reported parameter, and a start near internal ``values``.

        A fixed rho or variance restricts the other parameters, so they are searched in other terms,
        whose ranges again do not depend on each other.
        """
        variances, parameters = variances_of(values), list(self.parameters)
        fixes_dependence = reported == self.outcomes
        if fixes_dependence and (value == 0 or self.outcomes > 2):
            parameters[0] = replace(parameters[0], fixed=value)
            attainable = [min(theta, 0.9 / value) if value else theta for theta in variances]
            return Layout(parameters), _from_variances(value, attainable)
        if fixes_dependence:

            def from_size_and_balance(parts: Sequence[Smooth]) -> list[Smooth]:
                # sqrt(theta1 theta2) is the size, and sqrt(theta1 / theta2) = rho^balance.
                _, size, balance = parts
                ratio = np.exp(balance * np.log(value))
                nu = [(1 / ratio - value) / (size + 1e-9), (ratio - value) / (size + 1e-9)]
                # On the bound a shape stays zero, and has no derivative to pass on.
                shares = [1 / (1 + part) if value_of(part) > 1e-11 else 1.0 for part in nu]
                return [value / (size + 1e-9), *shares]

            parameters = [Parameter("", UNIT, value), Parameter("", POSITIVE)]
            parameters.append(Parameter("", CORRELATION, 0.0 if value == 1 else None))
            return Layout(parameters, from_size_and_balance), [value, sum(variances) / 2 + 0.01, 0]
        if value == 0:
            parameters[1 + reported] = replace(parameters[1 + reported], fixed=0.0)
            start = _from_variances(0.0, variances) if self.outcomes == 2 else list(values)
            return Layout(parameters, redundant=_unidentified), start

        def from_common_share(parts: Sequence[Smooth]) -> list[Smooth]:
            # The first part is nu0 theta, the common part's share of the fixed frailty.
            internal = [parts[0] / value, *parts[1:]]
            internal[1 + reported] = value / (value + 1 - parts[0])
            return internal

        parameters[0] = Parameter("", UNIT)
        parameters[1 + reported] = replace(parameters[1 + reported], fixed=0.5)
        share = min(0.9, values[0] * min(value, variances[reported]))
        start = _from_variances(
            share / value, [min(t, 0.9 * value / (share + 1e-9)) for t in variances]
        )
        return Layout(parameters, from_common_share, _unidentified), [share, *start[1:]]

    def check_events(self, events: Array) -> None:
        """Refuse event counts that are not whole."""
        if np.any(events % 1):
            raise UnsupportedError(
                "Correlated gamma frailties need a whole number of events in each cluster, not "
                f'{events[events % 1 > 0][0]:g}. Use whole-number weights, or dist="lognormal".'
            )

    def draw(
        self, events: Array, exposure: Array, values: Array, normals: Array, column: Array
    ) -> Array:
        """Draw the common part and each cell's own."""
        return _draw_additive(self, events, exposure, values, special.ndtr(normals))

    def rates(self, exposure: Array, values: Array) -> tuple[Array, Array]:
        """Give the posterior rates of the own parts, (cells,), and common parts, (clusters,)."""
        tilt = np.array(variances_of(values))[self.cells.kind] * exposure
        return 1 + tilt, 1 + sum_by(self.cell_cluster, tilt, self.clusters)

    def nodes(self, events: Array, exposure: Array, values: Array) -> tuple[Array, Array, Jet]:
        """Give each cluster's number of nodes, and log(Z0 / nu0) and the log weight at each."""
        nu0, rate = values[0], self.rates(exposure, values)[1]
        if 0 < nu0 < 1e14 and np.isfinite(rate).all():
            sizes, log_y, widths = _grid(nu0, sum_by(self.cell_cluster, events, len(rate)))
            w = log_y - np.repeat(np.log(rate * nu0), sizes)
            log_weights = log_gamma_density(w, 1 / variables([nu0], 1)[0]) + np.log(widths)
        else:
            sizes, w = np.ones(len(rate), dtype=np.intp), np.full(len(rate), -1e4)
            log_weights = Jet(np.full(len(rate), np.nan if nu0 else 0.0), {}, {})
        # On a boundary the formulas give no derivative across it.
        for i, value in enumerate(values):
            if value == 0 or (i and value >= 1):
                log_weights.first[1 + i] = np.nan
        return sizes, w, log_weights

    def _given(self, kind: int, d: Array, s: Smooth, w: Array, values: Sequence[Smooth]) -> Smooth:
        nu0, q = values[0], values[1 + kind]
        if value_of(q) == 0:
            return 0 * s * s - s
        log_common = np.log(nu0) + w if value_of(nu0) else w
        scale = 1 / (1 - q + nu0 * q)
        log_rate = np.log1p(q * scale * s)
        own = (1 - q) / exp_remainder(log_rate, 1)
        return (
            d * (np.log(scale) - log_rate)
            - scale * s * (q * np.exp(log_common) + own)
            + _log_shifted_moment(d, np.log(q) + log_common + log_rate, q)
        )


def _grid(shape: float, events: Array) -> tuple[Array, Array, Array]:
    """Give nodes in log y for any mixture of unit gammas from ``shape`` to ``shape + events``."""
    knee = -4.0
    if shape > 50:
        first = (np.sqrt(shape) - 5) / _SCALE - 0.7
    else:
        first = knee - 2 * np.log1p(10 / shape) if shape < 8 else knee
    last = (np.sqrt(shape + events) + 5.5) / _SCALE
    sizes = np.ceil((last - first) / _STEP).astype(np.intp) + 1
    u, stretch = stretch_left(first + _STEP * ragged_range(0 * sizes, sizes)[1], knee)
    log_softplus = np.where(u < -30, u, np.log(np.logaddexp(0, np.maximum(u, -30))))
    slope = np.exp(special.log_expit(u) - log_softplus)
    return sizes, 2 * (np.log(_SCALE) + log_softplus), 2 * _STEP * stretch * slope


def _draw_additive(
    integrator: AdditiveIntegrator, events: Array, exposure: Array, values: Array, uniforms: Array
) -> Array:
    """Share each cell's events between its two parts; given that, both are gamma variables."""
    mixture, w = integrator.mixture(events, exposure, values, differentiate=False)
    probability, (own_rate, common_rate) = (
        mixture.posterior()[1],
        integrator.rates(exposure, values),
    )
    nu0, shares, theta = values[0], values[1:], variances_of(values)
    out, count = np.zeros((len(events), len(uniforms))), integrator.outcomes
    for cluster, rate in enumerate(common_rate):
        nodes = np.flatnonzero(mixture.node_cluster == cluster)
        cumulative = np.cumsum(probability[nodes])
        used, node = np.unique(
            np.searchsorted(cumulative[:-1], uniforms[:, count + 1]), return_inverse=True
        )
        cells = np.flatnonzero(
            (integrator.cell_cluster == cluster) & (shares[integrator.cells.kind] > 0)
        )
        kept = {}
        for cell in cells:
            kind, d = integrator.cells.kind[cell], int(events[cell])
            kept[cell] = np.full(len(uniforms), d * (shares[kind] < 1))
            if nu0 > 0 and d and shares[kind] < 1:
                log_x = w[nodes[used]] + np.log(nu0 * shares[kind] * own_rate[cell])
                kept[cell] = _own_events(
                    d, log_x, shares[kind], node, uniforms[:, count + 2 + kind]
                )
        shape = nu0 + sum(events[cell] - own for cell, own in kept.items())
        common = _gamma_quantile(shape, uniforms[:, 0]) / rate
        for cell, own in kept.items():
            kind = integrator.cells.kind[cell]
            part = (
                _gamma_quantile(1 / shares[kind] - 1 + own, uniforms[:, 1 + kind]) / own_rate[cell]
            )
            out[cell] = np.log(np.maximum(theta[kind] * (common + part), 1e-100))
    return out


@lru_cache(maxsize=8192)
def _log_gamma_quantiles(shape: float) -> Array:
    return np.log(np.maximum(special.gammaincinv(shape, special.ndtr(FINE_SCORES)), 1e-100))


def _gamma_quantile(shape: Array, q: Array) -> Array:
    """Give the quantiles; for many shapes, from a table at the fine normal scores."""
    shapes, which = np.unique(np.maximum(shape, 1e-300), return_inverse=True)
    if len(shapes) == 1 or len(shapes) * len(FINE_SCORES) > len(q):
        return special.gammaincinv(shapes[which], q)
    table = np.array([_log_gamma_quantiles(shape) for shape in shapes.tolist()])
    place = (special.ndtri(q) - FINE_SCORES[0]) / (FINE_SCORES[1] - FINE_SCORES[0])
    below = place.astype(np.intp)
    return np.exp(table[which, below] + (place - below) * np.diff(table)[which, below])


def _own_events(d: int, log_x: Array, q: float, node: Array, uniforms: Array) -> Array:
    """Draw how many of d events belong to a cell's own part, at each draw's node."""
    table = moment_table(d, q)
    logs = table[0] - table[3] - table[3, ::-1] + np.arange(d, -1, -1) * log_x[:, None]
    stacked = np.cumsum(special.softmax(logs, axis=1).ravel())
    return np.clip(np.searchsorted(stacked, node + uniforms) - node * (d + 1), 0, d)
