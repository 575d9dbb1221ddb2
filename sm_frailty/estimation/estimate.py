"""What a fitter returns, and what the layers above may ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.data import SurvivalData
from .._core.typing import Array
from ..domains import Domain
from .coordinates import Coordinates
from .covariance import Units
from .risk_sets import JumpTimes

if TYPE_CHECKING:
    from .marginal import MarginalPoint
    from .newton import Quadratic


@dataclass(frozen=True)
class BoundaryTest:
    """Twice the gain from freeing a variance, and with it ``extra`` correlations, from zero."""

    parameter: int
    statistic: float
    extra: int = 0


@dataclass(frozen=True)
class Estimate:
    """A fit, in plain arrays.

    Attributes
    ----------
    params, cov
        The estimated parameters on their natural scales. ``cov`` is zero for one on an edge.
    on_edge, drifting
        Whether each is on an edge of its range, or was still running off to infinity.
    df
        The number of parameters; the effective number under a penalty.
    internal, internal_cov, working
        All parameters, the fixed ones too, as ``coordinates`` defines them, and as searched.
    first_entry, follow_up
        The first and last time at which anyone is seen in each stratum.
    jump_times, log_jumps
        A Cox baseline, for the covariates at ``coordinates.centre``.
    cells
        What a prediction needs to know of each frailty or random effect.
    """

    params: Array
    cov: Array
    on_edge: Array
    drifting: Array
    llf: float
    df: float
    converged: bool
    iterations: int
    robust: bool
    boundary_tests: list[BoundaryTest]
    coordinates: Coordinates
    internal: Array
    internal_cov: Array
    working: Array
    first_entry: Array
    follow_up: Array
    jump_times: JumpTimes | None = None
    log_jumps: Array = field(default_factory=lambda: np.empty(0))
    cells: dict[str, Any] = field(default_factory=dict)
    smoothing: float | None = None
    method: str = "ml"

    @property
    def frailty_values(self) -> Array:
        """The internal frailty parameters, the fixed ones too."""
        return self.internal[self.coordinates.size :]


@dataclass(frozen=True)
class Settings:
    """How to fit. ``quick`` skips the tests of the variances."""

    start: Array | None = None
    maxiter: int = 200
    robust: bool = False
    method: str = "ml"
    quick: bool = False


@dataclass(frozen=True)
class Expansion:
    """The likelihood around an estimate.

    ``active`` marks the internal parameters that were free to move. ``sandwich`` has the
    independent units, and how far each moves each internal parameter.
    """

    point: MarginalPoint
    quadratic: Quadratic
    active: Array
    sandwich: tuple[Units, Array] | None


class Fitter(ABC):
    """A likelihood over some data, ready to be maximised."""

    data: SurvivalData
    coordinates: Coordinates

    @property
    @abstractmethod
    def frailty_domains(self) -> dict[str, Domain]:
        """The names and ranges of the estimated frailty parameters."""

    @property
    def domains(self) -> list[Domain]:
        """The range of every estimated parameter."""
        return [*self.coordinates.domains, *self.frailty_domains.values()]

    @abstractmethod
    def risk_set_variation(self) -> tuple[Array, Array] | None:
        """Give the covariates' sums of squares within risk sets, and in all; None if not Cox."""

    @abstractmethod
    def fit(self, settings: Settings) -> Estimate:
        """Maximise."""

    @abstractmethod
    def loglike(self, params: Array) -> float:
        """Evaluate at natural parameters."""

    @abstractmethod
    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Give the score and Hessian at natural parameters."""

    @abstractmethod
    def profile(self, estimate: Estimate, index: int) -> Callable[[float], float]:
        """Give twice the fall in log-likelihood when one parameter is held at a natural value."""

    @abstractmethod
    def expansion(self, estimate: Estimate) -> Expansion:
        """Give the likelihood at the estimate, with its derivatives there."""
