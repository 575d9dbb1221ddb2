"""Following subjects through the states, by a product integral or by simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import warn
from .._core.typing import Array
from ..exceptions import ExtrapolationWarning, UnsupportedError
from ..formula.design import NewRows
from ..formula.expression import Scope
from .occupancy.errors import Slopes, StepErrors
from .occupancy.frailties import Assumed, Assumptions, fixed
from .occupancy.markov import Markov, Query
from .occupancy.paths import Paths
from .occupancy.steps import steps_through
from .occupancy.subjects import Subjects
from .requests import Request
from .several_outcomes import OutcomeResults

# Turns a query's outputs into others, and gives the matrix of their derivatives.
Transform = Callable[[Array], tuple[Array, Array]]
_ENTRY_TIMES = 201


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


class FollowingResults(OutcomeResults):
    """Results that can answer queries about the states of some subjects."""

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

    def _warn_of_unknown_hazards(self, patient: _Patient, values: Array) -> None:
        outcomes = self._outcomes
        reached = values.reshape(-1, len(outcomes.states)).sum(axis=0)[outcomes.origin] > 0
        for k in np.flatnonzero(reached & (patient.strata < 0)).tolist():
            warn(
                f"Nobody in a row's stratum was at risk of {outcomes.name}"
                f" {self._outcome_title(k)}, so its hazard is unknown, and is taken to be zero.",
                ExtrapolationWarning,
            )
