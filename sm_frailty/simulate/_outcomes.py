"""Settings that can differ between outcomes: the causes of failure, or the transitions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import baselines
from .._core.messages import show
from .._core.typing import Array
from ..baselines.base import Baseline, Params
from ._design import draw
from .correlated import CorrelatedGamma, CorrelatedLogNormal


@dataclass(frozen=True)
class Hazard:
    """The baseline of one outcome."""

    form: Baseline
    params: Params

    def cumulative(self, time: Array) -> Array:
        """Give the cumulative hazard."""
        return self.form.cumulative_hazard(time, self.params)

    def inverse(self, level: Array) -> Array:
        """Find when the cumulative hazard reaches a level."""
        return self.form.inverse_cumulative_hazard(level, self.params)


@dataclass(frozen=True)
class Outcomes:
    """How many outcomes there are, and what one is called. Arrays have a row for each."""

    count: int
    noun: str

    def each(self, value: Any, name: str) -> list[Any]:
        """Read a list as one value for each outcome, and anything else as one for all."""
        if not isinstance(value, list | tuple | np.ndarray | pd.Series):
            return [value] * self.count
        if len(value) != self.count:
            raise ValueError(
                f"{name} has {len(value)} values, but the number of {self.noun}s is {self.count}."
            )
        return list(value)

    def forms(self, baseline: Any) -> list[Baseline]:
        """Look up the form of each baseline."""
        return [baselines.get(form) for form in self.each(baseline, "baseline")]

    def hazards(self, baseline: Any, baseline_params: Any) -> list[Hazard]:
        """Pair the forms with their parameters, and check them."""
        hazards: list[Hazard] = []
        pairs = zip(
            self.forms(baseline), self.each(baseline_params, "baseline_params"), strict=True
        )
        for number, (form, params) in enumerate(pairs, 1):
            hazards.append(Hazard(form, params if hasattr(params, "__len__") else [params]))
            try:
                form._working(hazards[-1].params)
            except (TypeError, ValueError) as error:
                raise ValueError(f"baseline_params for {self.noun} {number}: {error}") from None
        return hazards

    def frailties(self, shared: Any, own: Any, clusters: int, rng: np.random.Generator) -> Array:
        """Draw, for each cluster, the product of its shared frailty and each outcome's own."""
        name, outer = f"{self.noun}_frailty", draw(shared, clusters, rng, "frailty").astype(float)
        if isinstance(own, CorrelatedGamma | CorrelatedLogNormal):
            own = own.rvs(clusters, rng)
        elif callable(own) and not hasattr(own, "rvs"):
            # Only its result tells whether a function draws for one outcome or for all.
            first = own(rng, clusters)
            own = np.asarray(first) if np.ndim(first) == 2 else [first] + [own] * (self.count - 1)
        if getattr(own, "ndim", 0) == 2:
            inner = np.asarray(own, dtype=float).T
            if inner.shape != (self.count, clusters):
                raise ValueError(
                    f"{name} gives values for {inner.shape[1]} clusters and {len(inner)} "
                    f"{self.noun}s, not {clusters} and {self.count}."
                )
        else:
            inner = np.array([draw(w, clusters, rng, name) for w in self.each(own, name)], float)
        if not all(np.all(np.isfinite(part) & (part >= 0)) for part in (outer, inner)):
            raise ValueError("The frailties must be finite and not negative. For none, give 1.")
        return outer * inner

    def risks(self, frailty: Array, coefficients: Mapping[str, Any], exog: pd.DataFrame) -> Array:
        """Multiply each subject's frailties by exp(x'beta)."""
        rows = [self.each(b, f"coefficients[{name!r}]") for name, b in coefficients.items()]
        for name, row in zip(coefficients, rows, strict=True):
            if not all(isinstance(b, Real) for b in row):
                raise ValueError(
                    f"coefficients[{name!r}] must be a number, or a list with one for each "
                    f"{self.noun}; not {show(coefficients[name])}."
                )
        beta = np.array(rows, dtype=float).reshape(len(rows), self.count)
        with np.errstate(over="ignore", invalid="ignore"):
            risk = frailty * np.exp(beta.T @ exog[list(coefficients)].to_numpy(float).T)
        if not np.isfinite(risk).all():
            raise ValueError(
                "No coefficient or covariate may be missing, and exp(x'beta) must be finite."
            )
        return risk
