"""Starting values for a baseline that is given only by its formulas, and checks of those."""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from .._core.jet import value_of, variables
from .._core.typing import Array
from ..domains import REAL

if TYPE_CHECKING:
    from .base import Baseline

# Starts and checks use the times at which the crude cumulative hazard has these values.
_LEVELS = np.array([0.11, 0.37, 0.93])


def search_starts(baseline: Baseline, log_rate: float) -> list[list[float]]:
    """Give two sets of working values whose cumulative hazard is near the crude one.

    A real parameter may be a location on log time or a slope in time. The second set keeps every
    real parameter small enough for a slope.
    """
    slopes = [0.1 * np.exp(log_rate), -0.1 * np.exp(log_rate)]
    unbounded = [0.0, 1.0, -1.0, log_rate, -log_rate, 2 * log_rate]
    first = _closest_to_crude(baseline, log_rate, unbounded + slopes, unbounded)
    second = _closest_to_crude(baseline, log_rate, slopes, unbounded)
    if first is None:
        raise ValueError(
            f"No start was found at which the {baseline.label} baseline's cumulative hazard is "
            "finite and positive. Give the class a start_params method."
        )
    return [first, second or first]


def _closest_to_crude(
    baseline: Baseline, log_rate: float, if_real: list[float], otherwise: list[float]
) -> list[float] | None:
    """Choose each working value from a few, changing one at a time while that helps."""
    times, domains = _LEVELS / np.exp(log_rate), list(baseline.domains.values())
    choices = [if_real if domain is REAL else otherwise for domain in domains]

    @cache
    def misfit(working: tuple[float, ...]) -> float:
        # A search cannot leave a start that is on a boundary.
        if any(x == 0 and domain.edges for x, domain in zip(working, domains, strict=True)):
            return np.inf
        with np.errstate(all="ignore"):
            log_ratios = np.log(baseline._cumulative(times, *np.array(working)) / _LEVELS)
            # Newton's method mends a wrong level more easily than a wrong shape.
            total = log_ratios.mean() ** 2 + 10 * log_ratios.var()
        return total if np.isfinite(total) else np.inf

    def improve(best: tuple[float, ...]) -> tuple[float, ...]:
        for _ in domains:
            neighbours = [
                (*best[:i], value, *best[i + 1 :]) for i, own in enumerate(choices) for value in own
            ]
            best = min([best, *neighbours], key=misfit)
        return best

    alike = [tuple(a if d is REAL else b for d in domains) for a, b in product(if_real, otherwise)]
    best = min(map(improve, dict.fromkeys(alike)), key=misfit)
    return list(best) if np.isfinite(misfit(best)) else None


def check_formulas(baseline: Baseline, log_rate: float, working: list[float]) -> None:
    """Refuse formulas that contradict each other at some parameters: the fit would be wrong."""
    times, name = _LEVELS / np.exp(log_rate), type(baseline).__name__

    def cumulative(t: Array) -> Array:
        return baseline._cumulative(t, *working)

    with np.errstate(all="ignore"):
        level = value_of(baseline._cumulative(times, *variables(working)))
        near_zero, at_zero = cumulative(1e-100 * times), cumulative(1e-200 * times)
        slope = (cumulative(1.00001 * times) - cumulative(0.99999 * times)) / (2e-5 * times)
        hazard = np.exp(baseline._log_hazard(times, *working))
        doubled = baseline._cumulative(times, *baseline._rescaled(0.0, np.log(2), *working))
    has_settled = np.isclose(near_zero, at_zero, rtol=1e-3, atol=0)
    if np.any(has_settled & (np.abs(at_zero) > 1e-8 * np.abs(level))):
        raise ValueError(
            f"{name}.cumulative_hazard_formula does not start from zero. Subtract its value at "
            "t = 0."
        )
    if np.any(np.abs(hazard - slope) > 1e-4 * np.abs(slope) + 1e-8 * np.abs(level) / times):
        raise ValueError(
            f"{name}.log_hazard_formula is not the logarithm of the cumulative hazard's "
            "derivative. Correct it, or leave it out to have it derived."
        )
    if baseline.has_multiplier and not np.allclose(doubled, 2 * level, rtol=1e-8, atol=0):
        raise ValueError(
            f"Doubling {baseline.multiplier} does not double the hazard of {name}. Leave out "
            "multiplier."
        )
