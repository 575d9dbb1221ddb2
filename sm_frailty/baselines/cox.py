"""The baseline of Cox's model, which has no parametric form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class CoxBaseline:
    """A step function with a jump at each event time; ``ties`` says how tied events share it."""

    ties: str = "efron"
    # As for a parametric baseline: a multiple of this hazard has the same form.
    has_multiplier: ClassVar[bool] = True

    @property
    def label(self) -> str:
        """Its name in a summary."""
        return f"Cox, {self.ties.capitalize()} ties"

    @property
    def has_exact_ties(self) -> bool:
        """Whether tied events have a likelihood of their own, rather than an approximation."""
        return self.ties in ("exact", "discrete")
