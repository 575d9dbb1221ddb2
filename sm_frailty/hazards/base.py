"""What a way for covariates to enter the hazard must supply."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from .._core.jet import Jet, as_jet, variables
from .._core.typing import Array, Smooth
from ..baselines import Baseline


class HazardForm(ABC):
    """The hazard at a frailty of one, from a baseline and the linear predictor eta = x'b + offset.

    The two formulas are NumPy code. ``eta`` and ``params``, the baseline's parameters on their
    working scales, arrive as jets, so the derivatives follow. A fit works in its own unit of time,
    so a change of unit must change only the baseline's parameters.
    """

    name: ClassVar[str]

    @abstractmethod
    def cumulative(self, baseline: Baseline, t: Array, eta: Smooth, *params: Smooth) -> Smooth:
        """Give the cumulative hazard H(t | eta) at positive times."""

    @abstractmethod
    def log_hazard(self, baseline: Baseline, t: Array, eta: Smooth, *params: Smooth) -> Smooth:
        """Give log h(t | eta)."""

    def across(
        self,
        baseline: Baseline,
        start: Array,
        stop: Array,
        eta: Array,
        params: Sequence[float] | Array,
    ) -> Jet:
        """Give H(stop) - H(start), as a jet in eta and then the baseline's parameters."""

        def up_to(t: Array) -> Smooth:
            has_begun = t > 0
            at = self.cumulative(baseline, np.where(has_begun, t, 1.0), *variables([eta, *params]))
            return at * (1.0 * has_begun)

        return as_jet(up_to(stop) - up_to(start))

    def at(self, baseline: Baseline, t: Array, eta: Array, params: Sequence[float] | Array) -> Jet:
        """Give log h(t), as a jet in the same variables."""
        return as_jet(self.log_hazard(baseline, t, *variables([eta, *params])))
