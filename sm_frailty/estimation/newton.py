"""Newton's method for a likelihood with a few dense parameters and many nuisance ones."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._core.jet import as_jet, value_of, variables
from .._core.jobs import count_step
from .._core.typing import Array, Smooth

_GAIN_AT_CONVERGENCE = 1e-9
_FIRST_REACH = 3.0
_QUARTER = np.pi / 2
# A rough quadratic may borrow from the previous one.
ROUGH, _LOOSE, TIGHT = 1e-2, 1e-6, 1e-15


@dataclass
class Quadratic:
    """A log-likelihood to second order, with the nuisance parameters profiled out.

    The best nuisance step is ``nuisance_step`` less ``sensitivity`` times the dense step.
    ``concave`` is false if the nuisance block had to be damped, and ``precise`` if a loose
    tolerance has left errors. ``explained`` is what profiling took off the information.
    """

    gradient: Array
    information: Array
    nuisance_step: Array = field(default_factory=lambda: np.empty(0))
    sensitivity: Array | None = None
    nuisance_gain: float = 0.0
    concave: bool = True
    precise: bool = True
    explained: Array | None = None


class Point(ABC):
    """A log-likelihood evaluated at some parameters."""

    params: Array
    nuisance: Array
    value: float

    @abstractmethod
    def quadratic(
        self, active: Array, tolerance: float = TIGHT, previous: Quadratic | None = None
    ) -> Quadratic:
        """Differentiate in the ``active`` parameters; the other entries are not to be used."""


Evaluate = Callable[[Array, Array], Point]
Chart = Callable[[Sequence[Smooth]], list[Smooth]]


@dataclass(frozen=True)
class Search:
    """Where and how to search.

    ``chart`` maps working values to the likelihood's parameters. A working value with a positive
    ``fold`` has an edge at zero, or if ``periodic`` at every multiple of pi/2, and is put on it
    once it comes closer than that. ``idle`` says which values mean nothing, given the others.
    """

    evaluate: Evaluate
    chart: Chart
    free: Array
    fold: Array
    periodic: Array
    idle: Callable[[Array], Array]
    maxiter: int = 200

    @classmethod
    def unbounded(cls, evaluate: Evaluate, free: Array, maxiter: int = 200) -> Search:
        """Search in the likelihood's own parameters."""
        never = np.zeros(len(free), dtype=bool)
        return cls(evaluate, list, free, np.zeros(len(free)), never, lambda _: never, maxiter)

    def holding(self, held: Array | int) -> Search:
        """Hold more working values where they start."""
        free = self.free.copy()
        free[held] = False
        return replace(self, free=free)

    def _turns(self, x: Array) -> Array:
        return np.where(self.periodic, np.round(x / _QUARTER), 0)

    def gap(self, x: Array) -> Array:
        """Give the distance from each value to its nearest edge."""
        nearest = _QUARTER * self._turns(x) if self.periodic.any() else 0
        return np.where(self.fold > 0, np.abs(x - nearest), np.inf)

    def snapped(self, x: Array, origin: Array) -> Array:
        """Put on its edge each value that has moved from the origin to within its fold."""
        close = self.gap(x) < np.minimum(self.fold, self.gap(origin))
        return np.where(close, _QUARTER * (self._turns(x) % 2), x) if close.any() else x

    def on_edge(self, x: Array) -> Array:
        """Say which free values are on an edge, or idle."""
        return self.free & ((self.gap(x) == 0) | self.idle(x))

    def at(self, x: Array, nuisance: Array) -> Point:
        """Evaluate at working values."""
        return self.evaluate(np.array(self.chart(list(x)), dtype=float), nuisance)


@dataclass
class Position:
    """A point of the search, with its derivatives in the moving working values."""

    x: Array
    point: Point
    moving: Array
    quadratic: Quadratic
    jacobian: Array
    gradient: Array
    information: Array
    converged: bool = False
    iterations: int = 0
    creep: Array | float = 0.0

    @property
    def active(self) -> Array:
        """Which of the likelihood's parameters move with the working values."""
        return np.count_nonzero(self.jacobian, axis=1) > 0

    def step(self) -> tuple[Array, bool]:
        """Give the Newton step with every curvature made negative, and whether all were."""
        scale = np.sqrt(np.maximum(np.abs(np.diag(self.information)), 1e-200))
        curvatures, axes = np.linalg.eigh(self.information / np.outer(scale, scale))
        along = axes.T @ (self.gradient / scale) / np.maximum(np.abs(curvatures), 1e-13)
        # At a saddle the gradient gives no lead, but either way along such an axis is uphill.
        rising = curvatures < -1e-9
        along[rising] = np.copysign(np.maximum(np.abs(along[rising]), 1e-3), along[rising])
        step = np.zeros(len(self.x))
        step[self.moving] = axes @ along / scale
        return step, self.quadratic.concave and not rising.any()

    def drifting(self) -> Array:
        """Say which values were running off to infinity when the search ended.

        At an ordinary maximum the next Newton step is minute, but towards infinity it stays near
        one. A search that ran out of steps shows it by ``creep``: distance gained for no height.
        """
        if not self.converged:
            return (np.abs(self.x) > 30) | (np.abs(self.creep) > 0.2)
        step = np.abs(self.step()[0])
        return step > max(1e-4, 1e-3 * step.max(initial=0))

    def is_finite(self) -> bool:
        """Say whether the derivatives can be used."""
        parts = (self.gradient, self.information, self.quadratic.nuisance_step)
        return all(np.isfinite(part).all() for part in parts)


def pull_back(
    quadratic: Quadratic, params: Sequence[Smooth], size: int
) -> tuple[Array, Array, Array]:
    """Give the Jacobian, gradient and information in the variables that ``params`` are jets of."""
    jets = [as_jet(param) for param in params]
    used = [i for i, jet in enumerate(jets) if jet.first]
    jacobian = np.array([jet.jacobian(size) for jet in jets]).reshape(len(jets), size)
    information = jacobian[used].T @ quadratic.information[np.ix_(used, used)] @ jacobian[used]
    for i in used:
        if jets[i].second:
            information -= jets[i].weighted_hessian(quadratic.gradient[i], size)
    return jacobian, quadratic.gradient[used] @ jacobian[used], information


def differentiate(
    search: Search,
    x: Array,
    point: Point,
    tolerance: float = TIGHT,
    previous: Quadratic | None = None,
) -> Position:
    """Take the derivatives at a point in the values that can move from there."""
    moving = search.free & ~search.on_edge(x)
    seeds = iter(variables(x[moving]))
    params = search.chart(
        [next(seeds) if moves else at for at, moves in zip(x, moving, strict=True)]
    )
    active = np.array([bool(as_jet(param).first) for param in params], dtype=bool)
    quadratic = point.quadratic(active, tolerance, previous)
    return Position(x, point, moving, quadratic, *pull_back(quadratic, params, int(moving.sum())))


def maximize(search: Search, x: Array, nuisance: Array) -> Position:
    """Climb to a maximum, which may lie on an edge."""
    with np.errstate(all="ignore"):
        best = _climb(search, x, nuisance, search.maxiter)
        # A value put on its edge before the others had settled may now gain by leaving it.
        for _ in range(4):
            probe = _leave_edges(search, best) if best.converged else None
            if probe is None:
                break
            climbed = _climb(search, probe, best.point.nuisance, search.maxiter - best.iterations)
            climbed.iterations += best.iterations
            if not climbed.point.value > best.point.value + _GAIN_AT_CONVERGENCE:
                break
            best = climbed
    return best


def _leave_edges(search: Search, position: Position) -> Array | None:
    edge = search.free & (search.gap(position.x) == 0)
    if not edge.any():
        return None
    x = position.x + 2 * search.fold * edge
    point = search.at(x, position.point.nuisance)
    probe = differentiate(search, x, point, _LOOSE, position.quadratic)
    slope = np.zeros(len(x))
    slope[probe.moving] = probe.gradient
    rising = edge & (slope > 0)
    return np.where(rising, x, position.x) if rising.any() else None


def _climb(search: Search, x: Array, nuisance: Array, maxiter: int) -> Position:
    position = differentiate(search, x, search.at(x, nuisance), _LOOSE)
    reach, iterations, converged, trail = _FIRST_REACH, 0, False, []
    while iterations < maxiter and not converged and position.is_finite():
        iterations += 1
        count_step()
        trail.append((position.x, position.point.value))
        step, concave = position.step()
        gain = (position.gradient @ step[position.moving] + position.quadratic.nuisance_gain) / 2
        # Rounding in a sum of this size hides any smaller change.
        noise = 2e-14 * abs(position.point.value) + 1e-11
        converged = bool(concave and gain < max(_GAIN_AT_CONVERGENCE, noise))
        moved = _line_search(search, position, step, reach, 10 * noise)
        if moved is None:
            converged = bool(concave and gain < 1e-6)
            break
        x, point, reach = moved
        if converged and position.quadratic.precise and _is_minute(position, x, point):
            position.x, position.point = x, point
            break
        # Newton's method is then within a step of the end, where the derivatives must be precise.
        tolerance = TIGHT if gain < 1e-4 else _LOOSE
        steady = concave and point.value - position.point.value > 0.7 * gain
        if steady and gain > 1e-2 and np.array_equal(search.on_edge(x), search.on_edge(position.x)):
            tolerance = ROUGH
        position = differentiate(search, x, point, tolerance, position.quadratic)
    if iterations >= 40 and position.point.value - trail[iterations // 2][1] < 0.1:
        position.creep = position.x - trail[iterations // 2][0]
    position.converged, position.iterations = converged and position.is_finite(), iterations
    return position


def _is_minute(position: Position, x: Array, point: Point) -> bool:
    """Say whether a move is too small to change the derivatives."""
    moved = np.abs(point.nuisance - position.point.nuisance).max(initial=0)
    return bool(np.abs(x - position.x).max(initial=0) < 3e-9 and moved < 1e-6)


def _line_search(
    search: Search, position: Position, step: Array, reach: float, slack: float
) -> tuple[Array, Point, float] | None:
    """Halve the step until it gains; the next may reach twice as far as a capped one that did."""
    quadratic, start = position.quadratic, position.point

    def nuisance_change(length: float, change: Array) -> Array:
        own = length * quadratic.nuisance_step
        return own if quadratic.sensitivity is None else own - change @ quadratic.sensitivity

    tangent = position.jacobian @ step[position.moving]
    linear = nuisance_change(1, tangent)
    # The nuisance parameters follow a small variance itself, but a large one's logarithm.
    far = (search.fold > 0) & (np.abs(position.x) > 0.7)
    size = max(np.abs(step).max(initial=0), np.abs(linear).max(initial=0))
    length = min(1.0, reach / size) if size else 1.0
    for attempt in range(30):
        x = search.snapped(position.x + length * step, position.x)
        params = np.array([value_of(param) for param in search.chart(list(x))], dtype=float)
        if np.isfinite(params).all():
            change = np.where(far, length * tangent, params - start.params)
            point = search.evaluate(params, start.nuisance + nuisance_change(length, change))
            if start.value - slack <= point.value < np.inf:
                return x, point, 2 * reach if attempt == 0 and length < 1 else _FIRST_REACH
        length /= 2
    return None
