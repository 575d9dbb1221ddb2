"""Searches with one parameter fixed, for profile likelihoods and tests of a variance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core.typing import Array, Smooth
from .estimate import Estimate
from .newton import Iterate, Search, better_of, maximize

# Where a search begins: the parameters, then the nuisance parameters.
Start = tuple[Array, Array]
# Maximises with one parameter fixed at a value; gives the result and a start for values near it.
Climb = Callable[[float, Start], tuple[Iterate, Start]]


def profile_deviance(
    climb: Climb, estimated: float, start: Start, maximum: float
) -> Callable[[float], float]:
    """Give the deviance as a function, each search beginning at the nearest value already seen."""
    visited = {estimated: start}

    def deviance(value: float) -> float:
        found = climb(value, visited[min(visited, key=lambda seen: abs(seen - value))])
        if not found[0].converged:
            again = climb(value, start)
            found = found if better_of(found[0], again[0]) is found[0] else again
        if not found[0].converged:
            return np.nan
        visited[value] = found[1]
        return 2 * (maximum - found[0].point.value)

    return deviance


def fix_regression_parameter(search: Search, estimate: Estimate, index: int) -> tuple[Climb, Start]:
    """Set up the searches in which a coefficient or a baseline parameter is fixed."""
    coordinates, start = estimate.coordinates, estimate.working.copy()
    k, reparametrize = len(coordinates.scale), search.reparametrize
    if index >= k:
        # An internal baseline parameter mixes in the coefficients, so search in the user's own.
        def from_user_baseline(x: Sequence[Smooth]) -> list[Smooth]:
            beta = [part / scale for part, scale in zip(x, coordinates.scale, strict=False)]
            return reparametrize(coordinates.to_internal([*beta, *x[k:]]))

        converted = coordinates.to_user_units([*start[:k], *search.boundary_tolerance[k:]])
        tolerance = np.where(search.boundary_tolerance > 0, converted, 0)
        start[k:] = coordinates.to_user_units(list(start))[k:]
        search = replace(search, reparametrize=from_user_baseline, boundary_tolerance=tolerance)
    search, working = search.fixing(index), coordinates.domains[index].working

    def climb(value: float, near: Start) -> tuple[Iterate, Start]:
        x = near[0].copy()
        x[index] = value * coordinates.scale[index] if index < k else working(value)
        best = maximize(search, x, near[1])
        return best, (best.x, best.point.nuisance)

    return climb, (start, estimate.log_jumps)
