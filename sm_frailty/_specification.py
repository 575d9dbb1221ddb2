"""What is known of a model without its rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ._core.left_out import LeftOut
from .domains import Domain
from .formula.design import Design
from .frailties import Frailty


@dataclass(frozen=True)
class Component:
    """One frailty or random intercept.

    ``group`` is its place among the groupings, and ``estimated`` has the place among the frailty
    parameters of each of the family's that is not fixed. A known covariance multiplies the
    variance by ``scale``, its mean diagonal.
    """

    name: str
    group: int
    family: Frailty
    estimated: dict[str, int]
    scale: float = 1.0


@dataclass(frozen=True)
class Counts:
    """How much data a model has. Frequency weights count as that many observations."""

    rows: int
    observations: int
    events: int
    dropped: int
    groups: dict[str, int]
    strata: int
    clusters: int | None


@dataclass(frozen=True)
class Specification:
    """Everything about a model that outlives ``remove_data``.

    ``outcome_digest`` identifies the outcomes and weights in use, in any order, and
    ``risk_set_digest`` the strata too: likelihoods with different digests cannot be compared.
    ``left_out`` has the columns of the design that got no coefficient, if there are any.
    """

    kind: str
    design: Design
    options: dict[str, Any]
    families: list[Frailty]
    components: list[Component]
    fe_names: list[str]
    fe_terms: list[str]
    baseline_names: list[str]
    frailty_names: list[str]
    domains: list[Domain]
    counts: Counts
    weight_type: str | None
    outcome_digest: str
    risk_set_digest: str
    notes: list[str] = field(default_factory=list)
    left_out: LeftOut | None = None

    @property
    def names(self) -> list[str]:
        """The names of all estimated parameters."""
        return [*self.fe_names, *self.baseline_names, *self.frailty_names]
