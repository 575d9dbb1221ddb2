"""What every parametric baseline provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.messages import listing
from .._core.numerics import bisect
from .._core.typing import Array, Smooth
from ..domains import Domain

Params = Mapping[str, float] | Sequence[float]


@dataclass(frozen=True)
class Baseline(ABC):
    """A parametric form for the baseline hazard.

    The public methods take ``params`` as a mapping by name, or in the order of ``param_names``.
    The private ones take each parameter on the working scale of its domain, possibly as a jet.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    _domains: ClassVar[dict[str, Domain]]
    # Whether a multiple of the hazard has the same form. Only then may covariates be centred.
    has_multiplier: ClassVar[bool] = False
    # Whether the hazard at time zero is finite and positive for all parameters.
    allows_event_at_zero: ClassVar[bool] = False

    @property
    def domains(self) -> dict[str, Domain]:
        """The range of each parameter."""
        return self._domains

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self.domains)

    def hazard(self, t: ArrayLike, params: Params) -> Any:
        """Compute the hazard at times ``t``."""
        working = self._working(params)
        # The limit from the right stands for the value at zero.
        return self._at(t, lambda at: np.exp(self._log_hazard(np.maximum(at, 1e-300), *working)))

    def cumulative_hazard(self, t: ArrayLike, params: Params) -> Any:
        """Compute the cumulative hazard at times ``t``."""
        working = self._working(params)
        return self._at(
            t, lambda at: np.where(at > 0, self._cumulative(at + (at == 0), *working), 0)
        )

    def survival(self, t: ArrayLike, params: Params) -> Any:
        """Compute the survival function at times ``t``."""
        return np.exp(-self.cumulative_hazard(t, params))

    def inverse_cumulative_hazard(self, level: ArrayLike, params: Params) -> Any:
        """Find when the cumulative hazard reaches ``level``; infinity if it never does."""
        working, level = self._working(params), np.asarray(level, dtype=float)
        with np.errstate(all="ignore"):
            log_time = bisect(
                lambda x: ~(self._cumulative(np.exp(x), *working) < level.ravel()),
                np.full(level.size, -300.0),
                300.0,
                64,
            ).reshape(level.shape)
        time = np.where(log_time < 300, np.exp(log_time), np.inf)
        return np.select([np.isnan(level), level <= 0, np.isinf(level)], [np.nan, 0, np.inf], time)[
            ()
        ]

    @staticmethod
    def _at(t: ArrayLike, function: Callable[[Array], Array]) -> Any:
        times = np.asarray(t, dtype=float)
        if not np.all(np.isfinite(times) & (times >= 0)):
            raise ValueError("Times must be finite and not negative.")
        with np.errstate(all="ignore"):
            return function(times.ravel()).reshape(times.shape)[()]

    def _working(self, params: Params) -> list[float]:
        names = self.param_names
        given = dict(params) if hasattr(params, "keys") else dict(zip(names, params, strict=False))
        if len(params) != len(names) or set(given) != set(names):
            raise ValueError(
                f"The {self.label} baseline takes the parameters {listing(names, 30)}."
            )
        for name, domain in self.domains.items():
            if given[name] not in domain:
                raise ValueError(f"{name} must lie in {domain}, not {given[name]}.")
        return [domain.working(given[name]) for name, domain in self.domains.items()]

    def _adapted(self, event_times: Array, first: float, last: float) -> Self:
        """Settle whatever depends on one stratum's event times and span of follow-up."""
        return self

    def _time_unit(self, typical: float) -> float:
        """Choose the unit of time in which to search."""
        return typical

    def _roughness(self) -> Array | None:
        """Give F for a penalty |Fc|^2 on the natural parameters c, if there is one."""
        return None

    @abstractmethod
    def _cumulative(self, t: Array, *working: Smooth) -> Smooth:
        """Give H(t) for positive times."""

    @abstractmethod
    def _log_hazard(self, t: Array, *working: Smooth) -> Smooth:
        """Give log h(t)."""

    @abstractmethod
    def _rescaled(self, log_unit: float, log_factor: Smooth, *working: Smooth) -> list[Smooth]:
        """Give the parameters of t -> factor H(unit t). Without a multiplier the factor is one."""

    @abstractmethod
    def _starts(self, log_rate: float) -> list[list[float]]:
        """Give starting points whose hazard is about exp(log_rate) near time one."""
