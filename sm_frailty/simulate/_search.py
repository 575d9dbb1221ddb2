"""The search for the parameters of the ways out of one state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize

from .._core.typing import Array
from ..baselines.base import Baseline
from ._cohort import Block
from ._outcomes import Hazard

# Counts and medians of a sample are steps; a difference must span many of them.
_STEP = 0.04
# There are often more parameters than targets. A weak pull picks the solution nearest the start.
_PULL = 0.003
_LOG_TIMES = np.linspace(-40, 25, 8192)


@dataclass(frozen=True)
class _Tabulated(Hazard):
    """A hazard inverted by interpolation on log scales, which is much faster than bisection."""

    typical: float

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        log_times = np.log(self.typical) + _LOG_TIMES
        levels = np.clip(self.cumulative(np.exp(log_times)), 1e-300, 1e300)
        return np.log(np.fmax.accumulate(np.r_[1e-300, levels])[1:]), log_times

    def inverse(self, level: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.exp(np.interp(np.log(level), *self._table, right=np.inf))


def summarise(length: Array, taken: Array, exits: Array) -> tuple[Array, Array]:
    """Give the number of stays that end in each exit, and their median length."""
    groups = [length[taken == q] for q in exits]
    medians = [np.median(group) if len(group) else np.nan for group in groups]
    return np.array([len(group) for group in groups]), np.array(medians)


def search(
    block: Block,
    forms: Sequence[Baseline],
    probabilities: Array,
    medians: Array,
    limit: Array,
    dropout: Array | None,
) -> tuple[list[Hazard], float | None, float]:
    """Minimise the squared log ratios to the targets, always with the same random numbers.

    ``limit`` is how long each stay can be watched. ``dropout`` has standard exponentials, if a
    rate of dropout is to be found too. Give the hazards, that rate, and the largest log ratio.
    """
    typical = float(np.exp(np.average(np.log(medians), weights=probabilities)))
    reach = typical + float(np.median(block.origin))
    units = [form._time_unit(reach) for form in forms]
    # Start from constant hazards, for which the targets give the rates.
    rate, starts = np.log(2) / typical, []
    for form, unit, share, risk in zip(forms, units, probabilities, block.risk, strict=True):
        usual = np.median(risk[risk > 0]) if risk.any() else 1.0
        starts.append(np.array(form._starts(np.log(rate * share * unit / usual))[0]))
    dropout_rate = rate * max(1 - probabilities.sum(), 1e-3)
    edges = np.cumsum([len(start) for start in starts])

    def hazards(x: Array) -> list[_Tabulated]:
        found = []
        for form, unit, start, shift in zip(forms, units, starts, np.split(x, edges), strict=False):
            working = form._rescaled(-np.log(unit), 0.0, *(start + shift))
            named = zip(form.domains.items(), working, strict=True)
            params = {name: float(domain.natural(value)) for (name, domain), value in named}
            found.append(_Tabulated(form, params, reach))
        return found

    # The optimiser asks for the Jacobian where it has just asked for the value.
    @lru_cache(maxsize=1)
    def misses(point: tuple[float, ...]) -> Array:
        x = np.array(point)
        with np.errstate(over="ignore"):
            trial = hazards(x)
        try:
            for hazard in trial:
                hazard.form._working(hazard.params)
        except ValueError:
            # A step so long that a parameter has overflowed its domain.
            return np.full(2 * len(forms), 1e3)
        length, choice, _ = block.first_exit(trial)
        watched = limit
        if dropout is not None:
            watched = np.minimum(limit, dropout / (dropout_rate * np.exp(x[-1])))
        counts, found = summarise(
            length, np.where(length < watched, choice, -1), np.arange(len(forms))
        )
        shares = np.maximum(counts, 0.5) / len(length)
        # Where there is no event, and so no median, the probability alone shows the way.
        ratios = np.r_[shares / probabilities, np.nan_to_num(found / medians, nan=1.0)]
        return np.log(np.maximum(ratios, 1e-30))

    def residuals(x: Array) -> Array:
        return np.r_[misses(tuple(x)), _PULL * x]

    def stop_when_close(x: Array) -> Array:
        values = residuals(x)
        # Zero ends the search: to come closer would only be to fit the noise of the sample.
        return values * (np.abs(misses(tuple(x))).max() > 1e-3)

    def jacobian(x: Array) -> Array:
        if not stop_when_close(x).any():
            return np.eye(2 * len(forms) + len(x), len(x))
        return optimize.approx_fprime(x, residuals, _STEP)

    size = edges[-1] + (dropout is not None)
    best = optimize.least_squares(
        stop_when_close, np.zeros(size), jacobian, xtol=1e-3, ftol=1e-3, max_nfev=40
    ).x
    return (
        [Hazard(hazard.form, hazard.params) for hazard in hazards(best)],
        None if dropout is None else float(dropout_rate * np.exp(best[-1])),
        float(np.abs(misses(tuple(best))).max()),
    )
