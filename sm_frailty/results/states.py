"""The methods that predict which state a subject is in."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._core.messages import check_alpha, listing
from .._core.outcomes import crossed, position_of
from .._core.typing import Array
from .following import FollowingResults, Simulation
from .occupancy.markov import Query
from .prediction import Prediction, limits
from .requests import Request, checked_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class StatePrediction(Prediction):
    """A ``Prediction`` with a row for each row of the data and each state."""

    def plot_stacked(self, order: list[Any] | None = None, ax: Axes | None = None) -> Figure:
        """Draw the states one on top of another, with a panel for each row of the data.

        Parameters
        ----------
        order : list, optional
            The states from the bottom up.
        ax : Axes, optional
            Where to draw, if there is one row.

        Returns
        -------
        Figure
        """
        from ..plots.stacked import plot_stacked

        return plot_stacked(self, order, ax)


class StateResults(FollowingResults):
    """Results that predict the probability of each state, and the time spent in it."""

    def _times(self, times: ArrayLike | None, start: float = 0.0) -> Array:
        last = self._estimate.follow_up.max()
        if times is None:
            if start >= last:
                raise ValueError(f"start is past the end of follow-up, {last:g}. Give times=.")
            return np.linspace(start, last, 101)
        grid = checked_times(times)
        self._warn_if_beyond(
            np.full(len(grid), self._estimate.follow_up.argmax()),
            grid - start * (self._spec.options.get("clock") == "reset"),
        )
        return grid

    def _tables(
        self, index: pd.Index, times: pd.Index, parts: list[Array], states: list[Any], name: str
    ) -> list[pd.DataFrame]:
        rows = crossed(index, states, name) if states else index
        return [pd.DataFrame(part.reshape(len(rows), -1), rows, times) for part in parts]

    def _initial_state(self) -> int:
        outcomes = self._outcomes
        unentered = np.setdiff1d(outcomes.origin, outcomes.target)
        if len(unentered) != 1:
            raise ValueError(
                "No one state comes before all others. Choose with state=:"
                f" {listing(outcomes.states)}."
            )
        return int(unentered[0])

    def _occupancy(
        self,
        integrate: bool,
        times: ArrayLike | None,
        start: float,
        state: Any,
        horizon: float | None,
        alpha: float | None,
        request: Request,
        simulation: Simulation,
    ) -> StatePrediction:
        if alpha is not None:
            check_alpha(alpha)
        if not (isinstance(simulation.n_paths, Integral) and simulation.n_paths >= 100):
            raise ValueError(
                f"n_paths must be a whole number, 100 or more: {simulation.n_paths!r}."
            )
        states = self._outcomes.states
        origin = self._initial_state() if state is None else position_of(state, states, "state")
        (start,) = checked_times(start, "start")
        if horizon is None:
            grid = self._times(times, start)
            if grid.min() < start:
                raise ValueError(f"times must not be before start, {start:g}.")
            distinct, same = np.unique(grid, return_inverse=True)
            queries = [Query(int(origin), start or -1.0, distinct, integrate)]
        else:
            (end,) = ends = self._times(checked_times(horizon, "horizon"))
            grid = np.linspace(start, end, 51) if times is None else checked_times(times)
            if grid.max() > end:
                raise ValueError(f"With a horizon, times are starts and must not be after {end:g}.")
            distinct, same = np.unique(grid, return_inverse=True)
            queries = [Query(int(origin), at or -1.0, ends, integrate) for at in distinct]
        if simulation.entered is not None and not 0 <= simulation.entered <= max(
            queries[0].start, 0
        ):
            raise ValueError("entered must lie between zero and the start.")
        index, values, se = self._follow(request, queries, alpha is not None, simulation)
        parts = probability_limits(values[..., same], se[..., same], alpha, integrate)
        columns = pd.Index(grid, name="time" if horizon is None else "start")
        which = "length_of_stay" if integrate else "probability"
        stepped = self._is_cox and not integrate
        tables = self._tables(index, columns, parts, states, "state")
        return StatePrediction(*tables, which, request.kind, alpha or np.nan, stepped)

    def transition_probabilities(
        self,
        exog: Any = None,
        times: ArrayLike | None = None,
        *,
        start: float = 0,
        state: Any = None,
        horizon: float | None = None,
        kind: str | None = None,
        frailty: Any = None,
        unseen: str = "raise",
        alpha: float | None = 0.05,
        entered: float | None = None,
        n_paths: int = 50_000,
        seed: int | np.random.Generator | None = 0,
    ) -> StatePrediction:
        """Give the probability of being in each state at later times, from a state at the start.

        A Markov model takes the Aalen-Johansen product. Under a reset clock, or with the entry
        time as a covariate, histories are simulated, and the errors include the simulation's.

        Parameters
        ----------
        exog : DataFrame or mapping, optional
            One row for each subject. A model without covariates needs none.
        times : array_like, optional
            The later times; with a horizon, the starts. By default, an even grid.
        start : float
            The time at which the state is known.
        state : label, optional
            That state; by default the one that no transition enters.
        horizon : float, optional
            Hold the later time here, and move the start instead.
        kind : {"marginal", "conditional", "dynamic"}
            Required with a frailty. Marginal averages over a cluster drawn at random at the start.
            Conditional takes the predicted frailties of the row's cluster, or ``frailty``. Dynamic
            averages over their posterior, and its limits are for that average, not for the
            cluster's own risk.
        frailty : float, array_like, str or mapping, optional
            One value, one a row, a column's name, or one for each outcome.
        unseen : {"raise", "marginal"}
            What to do for a cluster that the fit does not know.
        alpha : float or None
            One less the level of the limits, which are symmetric on the logit scale. None skips
            the errors, which is faster and works after ``remove_data``.
        entered : float, optional
            When the state was entered, if that matters; by default at the start.
        n_paths, seed
            The number of simulated histories, and their seed.

        Returns
        -------
        StatePrediction
        """
        request = Request(exog, kind, frailty, unseen=unseen)
        simulation = Simulation(entered, n_paths, seed)
        return self._occupancy(False, times, start, state, horizon, alpha, request, simulation)

    def length_of_stay(
        self,
        exog: Any = None,
        times: ArrayLike | None = None,
        *,
        start: float = 0,
        state: Any = None,
        horizon: float | None = None,
        kind: str | None = None,
        frailty: Any = None,
        unseen: str = "raise",
        alpha: float | None = 0.05,
        entered: float | None = None,
        n_paths: int = 50_000,
        seed: int | np.random.Generator | None = 0,
    ) -> StatePrediction:
        """Give the expected time spent in each state between the start and later times.

        The arguments are those of ``transition_probabilities``. The limits are symmetric on the log
        scale.

        Returns
        -------
        StatePrediction
        """
        request = Request(exog, kind, frailty, unseen=unseen)
        simulation = Simulation(entered, n_paths, seed)
        return self._occupancy(True, times, start, state, horizon, alpha, request, simulation)


def probability_limits(
    values: Array, se: Array, alpha: float | None, unbounded: bool = False
) -> list[Array]:
    """Give estimates, errors and limits, on the logit scale or if ``unbounded`` the log scale."""
    z = np.nan if alpha is None else stats.norm.isf(alpha / 2)
    with np.errstate(all="ignore"):
        if unbounded:
            return [
                values,
                *limits("cumulative_hazard", np.log(values), se / values, z, "log-log")[1:],
            ]
        values = np.minimum(values, 1)
        margin = z * np.where(values * (1 - values) > 1e-13, se / (values * (1 - values)), 0 * se)
        return [values, se, *(special.expit(special.logit(values) + s * margin) for s in (-1, 1))]
