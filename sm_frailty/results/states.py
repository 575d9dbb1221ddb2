"""The methods that predict which state a subject is in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from .._messages import check_alpha, listing, warn
from .._outcomes import crossed, position_of
from .._typing import Array
from ..exceptions import ExtrapolationWarning, UnsupportedError
from ..formula.design import NewRows
from ..formula.expression import Scope
from .occupancy.errors import Slopes, StepErrors
from .occupancy.frailties import Assumed, Assumptions, fixed
from .occupancy.markov import Markov, Query
from .occupancy.paths import Paths
from .occupancy.steps import steps_through
from .occupancy.subjects import Subjects
from .prediction import Prediction, limits
from .requests import Request, checked_times
from .several_outcomes import OutcomeResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Turns a query's outputs into others, and gives the matrix of their derivatives.
Transform = Callable[[Array], tuple[Array, Array]]
_ENTRY_TIMES = 201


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


@dataclass(frozen=True)
class Simulation:
    """How to simulate a model that is not Markov. ``entered`` is by default each start."""

    entered: float | None = None
    n_paths: int = 50_000
    seed: Any = 0


@dataclass(frozen=True)
class _Patient:
    """``subject`` has a member for each of the ``entries``, the times of entering a state."""

    strata: Array
    entries: Array
    subject: Subjects
    frailty: Assumed


class StateResults(OutcomeResults):
    """Results that can follow a subject through the states."""

    @property
    def _entry_column(self) -> str | None:
        return getattr(self.model, "_entry_column", None)

    @property
    def _is_markov(self) -> bool:
        resets = self._spec.options.get("clock") == "reset" and np.ptp(self._outcomes.origin)
        return not resets and self._entry_column is None

    def _subject_rows(self, exog: Any) -> Any:
        """Give the table with one row for each subject to predict for; None for the fit's."""
        return exog

    def _patients(
        self, request: Request, errors: bool, entries: Array
    ) -> tuple[pd.Index, Array, list[_Patient]]:
        """Give the index of the subjects, the distinct ones, and which each is; -1 for none."""
        width, table = len(self._outcomes), self._subject_rows(request.exog)
        random, by_cluster = self._checked_request(request)
        index = None
        if self._entry_column is not None:
            frame = Scope(table, {}).frame
            index, table = frame.index, frame.iloc[np.arange(len(frame)).repeat(len(entries))]
            table = table.assign(**{self._entry_column: np.tile(entries, len(frame))})
        new = self._new_rows(table, random and by_cluster, False)
        if index is None:
            index = new.index[::width].droplevel(-1) if new.table_index is None else new.table_index
        shape = len(index), len(entries), width
        linear, strata = self._curve.linear(new.rows), np.full(np.prod(shape), -1)
        place = np.zeros(np.prod(shape), dtype=np.intp)
        place[new.kept], strata[new.kept] = np.arange(len(new.kept)), new.rows.stratum
        place, strata = place.reshape(shape), strata.reshape(shape)[:, 0]
        complete = np.flatnonzero((strata >= 0).any(axis=1))
        log_given, cluster = self._frailties_of(
            request, new, index, random and by_cluster, place[:, 0]
        )
        cluster = cluster[place[:, 0][np.arange(len(index)), strata.argmax(axis=1)]]
        keys = np.column_stack(
            [new.rows.exog @ np.sqrt(np.arange(2, 2 + new.rows.exog.shape[1])), linear.value]
        )
        keys = np.column_stack([keys[place].reshape(len(index), -1), strata, cluster, log_given])
        _, first, same = np.unique(keys[complete], axis=0, return_index=True, return_inverse=True)
        assumptions = Assumptions(lambda: self._joint_laws, self._uncertainty, errors)
        plugged, size = request.kind == "conditional", len(linear.loading)
        used = set(cluster[complete]) if random else set()
        by_code = {code: assumptions.of_cluster(code, plugged) for code in used}
        patients = [
            _Patient(
                strata[i],
                entries,
                Subjects(linear.value[place[i]], linear.loading.T[place[i]], np.ones(1)),
                by_code[cluster[i]] if random else Assumed(fixed(log_given[i], size)),
            )
            for i in complete[first]
        ]
        which = np.full(len(index), -1)
        which[complete] = same.ravel()
        return index, which, patients

    def _frailties_of(
        self, request: Request, new: NewRows, index: pd.Index, by_cluster: bool, place: Array
    ) -> tuple[Array, Array]:
        """Give each subject's given log frailties, and each row's cluster."""
        cluster, logs = np.full(len(new.kept), -1), np.zeros(place.shape)
        if by_cluster:
            self._known_clusters(request, new, new.groups)
            cluster = new.groups[0]
        if request.frailty is not None:
            if self._entry_column is not None and (
                np.ndim(request.frailty) or isinstance(request.frailty, str)
            ):
                raise UnsupportedError(
                    "With the entry time as a covariate, frailty= takes one value, or a mapping "
                    "with one for each transition."
                )
            logs = np.log(np.maximum(self._given_frailties(request, new), 1e-300))[place]
        return logs, cluster

    def _follow(
        self,
        request: Request,
        queries: list[Query],
        errors: bool,
        simulation: Simulation,
        transform: Transform | None = None,
    ) -> tuple[pd.Index, Array, Array]:
        """Give the subjects' index, and values and standard errors by subject, state and time."""
        if request.survived is not None or request.history is not None or request.member != "new":
            raise UnsupportedError(
                "With several outcomes, survived=, member= and history= do not apply. Use "
                "transition_probabilities(start=...)."
            )
        cuts = np.concatenate([np.r_[query.start, query.times] for query in queries])
        entries = np.zeros(1)
        if self._entry_column is not None:
            earliest = max(0.0, cuts.min() if simulation.entered is None else simulation.entered)
            entries = np.linspace(earliest, cuts.max(), _ENTRY_TIMES)
        with np.errstate(all="ignore"):
            index, which, patients = self._patients(request, errors, entries)
            engines: dict[bytes, tuple[Markov, StepErrors | None]] = {}
            found = []
            for patient in patients:
                if (key := patient.strata.tobytes()) not in engines:
                    grids = steps_through(self._curve, patient.strata, cuts)
                    step_errors = StepErrors(self._uncertainty, grids[0]) if errors else None
                    engines[key] = Markov(self._outcomes, grids), step_errors
                parts = [
                    self._answer(*engines[key], q, patient, simulation, transform) for q in queries
                ]
                found.append(np.hstack(parts))
                self._warn_of_unknown_hazards(patient, found[-1][0])
        table = np.array([*found, np.nan * found[0]])[which]
        states = len(self._outcomes.states)
        values, variances = table.reshape(len(index), 2, -1, states).transpose(1, 0, 3, 2)
        return index, values, np.sqrt(np.maximum(variances, 0))

    def _answer(
        self,
        markov: Markov,
        errors: StepErrors | None,
        query: Query,
        patient: _Patient,
        simulation: Simulation,
        transform: Transform | None,
    ) -> Array:
        frailty = patient.frailty

        def variance(slopes: Slopes) -> Array:
            assert errors is not None
            shared = self._uncertainty.form(errors.coordinates(slopes, frailty.coordinates))
            return shared + errors.own_variance(slopes.slots) + frailty.own_variance(slopes.shifts)

        if self._is_markov:
            values = markov.values(query, patient.subject + frailty.subjects)
            values, matrix = transform(values) if transform else (values, None)
            if errors is None:
                return np.array([values, np.nan * values])
            slopes = markov.slopes(query, patient.subject + frailty.few)
            return np.array([values, variance(slopes if matrix is None else slopes @ matrix)])
        reset = self._spec.options["clock"] == "reset"
        paths = Paths(self._outcomes, markov.grids[0], reset, patient.entries, patient.subject)
        entered = max(query.start, 0) if simulation.entered is None else simulation.entered
        seed = simulation.seed
        values, noise, halves = paths.run(
            query,
            entered,
            frailty.subjects,
            simulation.n_paths,
            np.random.default_rng(seed),
            bool(errors),
        )
        if errors is None:
            return np.array([values, np.nan * values])
        # The product of two independent estimates of a slope is free of their noise.
        a, b = halves
        return np.array([values, noise + (variance(a + b) - variance(a + b * -1)) / 4])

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

    def _warn_of_unknown_hazards(self, patient: _Patient, values: Array) -> None:
        outcomes = self._outcomes
        reached = values.reshape(-1, len(outcomes.states)).sum(axis=0)[outcomes.origin] > 0
        for k in np.flatnonzero(reached & (patient.strata < 0)).tolist():
            warn(
                f"Nobody in a row's stratum was at risk of {outcomes.name}"
                f" {self._outcome_title(k)}, so its hazard is unknown, and is taken to be zero.",
                ExtrapolationWarning,
            )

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
