"""Drawing when, and by which transition, subjects leave one state.

Each transition out of the state has a latent time, and the earliest is observed. These latent
times, and that of the transition into the state, are joined by a Clayton copula with parameter
theta (Rotolo 2013, chapter 4). The copula is drawn as a mixture: given a gamma variable G with
shape 1 / theta, each latent time has

    exp(theta H) - 1 = E / G,

where H is its cumulative hazard and E is a standard exponential. Knowing the time of entry adds one
to the shape of G. That, and on the forward clock knowing that no exit came earlier, raise its rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.typing import Array
from ._outcome_settings import BaselineHazard

if TYPE_CHECKING:
    from ._cohort import Cohort


class Arrivals(NamedTuple):
    """The subjects who enter a state, and when.

    ``entry_hazard`` is the subject's cumulative hazard for the transition by which they came, at
    that time. It is NaN for those who start in the state.
    """

    subject: Array
    time: Array
    entry_hazard: Array


class CompetingExits:
    """The transitions out of one state, with the random numbers of those who arrived in it.

    The random numbers are drawn once, so that tuning can try many baseline hazards on one sample.
    Two-dimensional arrays have shape (transitions, arrivals).
    """

    def __init__(
        self, cohort: Cohort, state: int, arrivals: Arrivals, rng: np.random.Generator
    ) -> None:
        self.state, self.arrivals = state, arrivals
        self.transitions = np.flatnonzero(cohort.graph._endpoints()[0] == state)
        self.risk = cohort.risk[np.ix_(self.transitions, arrivals.subject)]
        self.dependence = cohort.dependence
        self.clock_at_entry = arrivals.time * (cohort.clock == "forward")
        self._exponentials = rng.exponential(size=self.risk.shape)
        if self.dependence:
            shape = 1 / self.dependence + ~np.isnan(arrivals.entry_hazard)
            # A gamma variable of small shape underflows; its logarithm, drawn thus, does not.
            log_gamma = np.log(rng.gamma(shape + 1)) - rng.exponential(size=len(shape)) / shape
            self._log_exponential_over_gamma = np.log(self._exponentials) - log_gamma

    def first_exit(self, hazards: Sequence[BaselineHazard]) -> tuple[Array, Array, Array]:
        """Find each arrival's earliest latent time under the given baseline hazards.

        Returns the length of the stay, the position of the exit in ``transitions``, and the
        subject's cumulative hazard for that exit when it happens.
        """
        if self.clock_at_entry.any():
            at_entry = np.array([hazard.cumulative(self.clock_at_entry) for hazard in hazards])
            baseline_at_exit, subject_at_exit = self._hazards_at_exit(at_entry)
        else:
            baseline_at_exit, subject_at_exit = self._hazards_at_exit_from_zero
        pairs = zip(hazards, baseline_at_exit, strict=True)
        latent_times = np.array([hazard.inverse(cumulative) for hazard, cumulative in pairs])
        choice, arrival = latent_times.argmin(axis=0), np.arange(latent_times.shape[1])
        length = np.maximum(latent_times[choice, arrival] - self.clock_at_entry, 0)
        return length, choice, subject_at_exit[choice, arrival]

    @cached_property
    def _hazards_at_exit_from_zero(self) -> tuple[Array, Array]:
        # These do not depend on the baselines, so tuning needs them only once.
        return self._hazards_at_exit(np.zeros(self.risk.shape))

    def _hazards_at_exit(self, baseline_at_entry: Array) -> tuple[Array, Array]:
        """Return the baseline's and the subject's cumulative hazard at each latent time."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            subject_at_entry = self.risk * baseline_at_entry
            increase = self._increase_until_exit(subject_at_entry)
            baseline_at_exit = baseline_at_entry + increase / self.risk
        # A cumulative hazard that has overflowed by the time of entry means leaving at once.
        baseline_at_exit[~np.isfinite(baseline_at_entry) & (self.risk > 0)] = 0
        baseline_at_exit[self.risk == 0] = np.inf
        return baseline_at_exit, subject_at_entry + increase

    def _increase_until_exit(self, at_entry: Array) -> Array:
        """Compute by how much each cumulative hazard rises from entry to its latent time.

        Without dependence that is E. Otherwise, with H ``at_entry`` and G of rate one, it is

            log(1 + rate exp(-theta H) E / G) / theta,
            rate = exp(theta entry_hazard) + sum over transitions of (exp(theta H) - 1).
        """
        theta = self.dependence
        if not theta:
            return self._exponentials
        scaled = theta * at_entry
        log_rate = np.logaddexp(
            theta * np.nan_to_num(self.arrivals.entry_hazard),
            np.logaddexp.reduce(scaled + np.log(-np.expm1(-scaled))),
        )
        return np.logaddexp(0, self._log_exponential_over_gamma + log_rate - scaled) / theta
