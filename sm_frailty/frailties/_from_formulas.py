"""A family that is given only by its formulas: the derivatives of log M, and checks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np

from .._core.jet import Jet, as_jet, variables
from .._core.typing import Array
from .._core.user_formulas import evaluate
from ._grid import log_grid

if TYPE_CHECKING:
    from .base import Frailty


def log_moment_jet(family: Frailty, d: Array, s: Array, values: Sequence[float] | Array) -> Jet:
    """Give log M with all its derivatives, in s (variable 0) and then the parameters."""
    size = 1 + len(values)
    if values[0] == 0:
        # U is one. Most formulas divide by zero here, so they give no derivative in the variance.
        jet = Jet(-s, {0: -1.0, 1: np.nan}, {(0, 1): np.nan, (1, 1): np.nan})
    else:
        with np.errstate(all="ignore"):
            arguments = variables([s, *np.asarray(values, dtype=float)])
            jet = as_jet(evaluate(family.log_moment_formula, d, *arguments))

    def filled(part: Array | float) -> Array:
        return np.full(d.shape, part, dtype=float)

    pairs = [(i, j) for i in range(size) for j in range(i, size)]
    return Jet(
        filled(jet.value),
        {i: filled(jet.first.get(i, 0.0)) for i in range(size)},
        {pair: filled(jet.second.get(pair, 0.0)) for pair in pairs},
    )


def check_definition(family: Frailty) -> None:
    """Refuse a class whose parameters a model could not set, or test against no frailty."""
    name, domains = type(family).__name__, getattr(family, "domains", {})
    if not domains or 0 not in next(iter(domains.values())).edges:
        raise TypeError(
            f"{name} needs a first parameter that is zero when there is no frailty, as in "
            'domains = {"theta": sf.domains.VARIANCE}.'
        )
    missing = [key for key in domains if key not in {field.name for field in fields(family)}]
    if missing:
        raise TypeError(
            f"{name} needs a field for each parameter. Decorate it with @dataclass(frozen=True), "
            f"and declare {missing[0]}: float | None = None."
        )


def check_formulas(family: Frailty, has_density: bool) -> None:
    """Refuse formulas that are not those of one distribution: a fit would be wrong."""
    name, values = type(family).__name__, family.starts[0]
    moments = family._jet(np.arange(3.0), np.full(3, 0.7), values)
    total = family._jet(np.zeros(1), np.full(1, 1e-100), values).value
    # Differentiating M(d, s) in s gives -M(d + 1, s).
    means = np.exp(np.diff(moments.value))
    if not (np.allclose(total, 0, atol=1e-8) and np.allclose(-moments.first[0][:2], means, 1e-6)):
        raise ValueError(
            f"{name}.log_moment_formula is not log E[U^d exp(-sU)]. Include every term, so that "
            "M(0, 0) = 1 and M(d + 1, s) is minus the derivative of M(d, s) in s."
        )
    nearly_none = family._jet(np.full(1, 2.0), np.full(1, 0.7), [1e-6, *values[1:]]).value
    if not np.allclose(nearly_none, -0.7, atol=0.05):
        raise ValueError(
            f"The frailty of {name} must tend to one as its first parameter tends to zero. Use a "
            "parameter that measures the spread, such as the variance."
        )
    if has_density:
        w, weights = log_grid(family, values, (-20, 5), 0.1)
        with np.errstate(all="ignore"):
            integrand = np.exp(family._log_density_of_log(w, *values) + 2 * w - 0.7 * np.exp(w))
        if not np.isclose(np.nansum(weights * integrand), np.exp(moments.value[2]), rtol=1e-4):
            raise ValueError(
                f"{name}.log_density_formula does not agree with log_moment_formula. Give the log "
                "density of U itself, with its normalising constant."
            )
