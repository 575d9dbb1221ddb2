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
from ._study_design import draw
from .correlated import CorrelatedGamma, CorrelatedLogNormal


@dataclass(frozen=True)
class BaselineHazard:
    """The baseline hazard of one outcome: a parametric form, with values for its parameters."""

    form: Baseline
    params: Params

    def check_params(self) -> None:
        """Raise an error unless the parameters are those of the form, and within their ranges."""
        self.form._working(self.params)

    def cumulative(self, time: Array) -> Array:
        """Compute the cumulative hazard at the given times."""
        return self.form.cumulative_hazard(time, self.params)

    def inverse(self, cumulative: Array) -> Array:
        """Find the times at which the cumulative hazard reaches the given values."""
        return self.form.inverse_cumulative_hazard(cumulative, self.params)


@dataclass(frozen=True)
class OutcomeSettings:
    """A reader of the arguments that give one value for all outcomes, or one for each.

    ``count`` is the number of outcomes, and ``noun`` is "cause" or "transition", for messages.
    """

    count: int
    noun: str

    def per_outcome(self, value: Any, name: str) -> list[Any]:
        """Read a list as one value for each outcome, and anything else as one for all."""
        if not isinstance(value, list | tuple | np.ndarray | pd.Series):
            return [value] * self.count
        if len(value) != self.count:
            raise ValueError(
                f"{name} has {len(value)} values, but the number of {self.noun}s is {self.count}."
            )
        return list(value)

    def baseline_forms(self, baseline: Any) -> list[Baseline]:
        """Look up the form of each baseline."""
        return [baselines.get(form) for form in self.per_outcome(baseline, "baseline")]

    def baseline_hazards(self, baseline: Any, baseline_params: Any) -> list[BaselineHazard]:
        """Pair each baseline with its parameters, and check them."""
        forms, hazards = self.baseline_forms(baseline), []
        all_params = self.per_outcome(baseline_params, "baseline_params")
        for number, (form, params) in enumerate(zip(forms, all_params, strict=True), 1):
            hazards.append(BaselineHazard(form, params if hasattr(params, "__len__") else [params]))
            try:
                hazards[-1].check_params()
            except (TypeError, ValueError) as error:
                raise ValueError(f"baseline_params for {self.noun} {number}: {error}") from None
        return hazards

    def draw_frailties(
        self, shared: Any, own: Any, clusters: int, rng: np.random.Generator
    ) -> Array:
        """Draw a cluster's shared frailty times each outcome's own: shape (outcomes, clusters)."""
        shared_values = draw(shared, clusters, rng, "frailty").astype(float)
        own_values = self._draw_own_frailties(own, clusters, rng)
        if not all(np.all(np.isfinite(part) & (part >= 0)) for part in (shared_values, own_values)):
            raise ValueError("The frailties must be finite and not negative. For none, give 1.")
        return shared_values * own_values

    def _draw_own_frailties(self, source: Any, clusters: int, rng: np.random.Generator) -> Array:
        name = f"{self.noun}_frailty"
        if isinstance(source, CorrelatedGamma | CorrelatedLogNormal):
            source = source.rvs(clusters, rng)
        elif callable(source) and not hasattr(source, "rvs"):
            # Only its result tells whether a function draws for all outcomes or for one.
            first = source(rng, clusters)
            draws_all = np.ndim(first) == 2
            source = np.asarray(first) if draws_all else [first] + [source] * (self.count - 1)
        if getattr(source, "ndim", 0) != 2:
            sources = self.per_outcome(source, name)
            return np.array([draw(one, clusters, rng, name) for one in sources], float)
        values = np.asarray(source, dtype=float).T
        if values.shape != (self.count, clusters):
            raise ValueError(
                f"{name} gives values for {values.shape[1]} clusters and {len(values)} "
                f"{self.noun}s, not {clusters} and {self.count}."
            )
        return values

    def relative_risks(
        self, frailty: Array, coefficients: Mapping[str, Any], exog: pd.DataFrame
    ) -> Array:
        """Compute frailty times exp(x'beta); that and ``frailty`` are (outcomes, subjects)."""
        rows = [self.per_outcome(b, f"coefficients[{name!r}]") for name, b in coefficients.items()]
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
