"""The results of a multi-state model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..exceptions import DataError, UnsupportedError
from ..formula.design import block_expressions
from ..formula.expression import Scope
from ..formula.terms import variables_of
from .prediction import Prediction
from .states import StateResults

if TYPE_CHECKING:
    from ..models.multi_state import MultiStateFrailty


class MultiStateResults(StateResults):
    """The results of ``MultiStateFrailty``.

    They have the tables, tests and diagnostics of ``FrailtyResults``. ``get_prediction`` gives each
    transition's linear predictor and conditional hazards, with a row for each row of the data and
    each transition. ``transition_probabilities`` and ``length_of_stay`` follow a subject through
    the states.
    """

    model: MultiStateFrailty

    def _outcome_title(self, k: int) -> str:
        outcomes = self._outcomes
        ends = outcomes.states[outcomes.origin[k]], outcomes.states[outcomes.target[k]]
        return f"{outcomes.labels[k]} ({ends[0]} to {ends[1]})"

    def _subject_rows(self, exog: Any) -> Any:
        design, entry = self._spec.design, self.model._entry_name
        if any(entry in variables_of(text) for text in design.parsed.strata):
            raise UnsupportedError(
                f"The strata depend on {entry}, so they change along a history. To follow a "
                "subject, make the time of entry a covariate instead."
            )
        if exog is None:
            needed = {*block_expressions(design.blocks), *design.parsed.strata} - {
                self._entry_column
            }
            if needed or design.parsed.offsets:
                raise ValueError("Give the covariates of the subjects to follow, one to a row.")
            return pd.DataFrame(index=[0])
        name = self._spec.options["columns"]["trans"]
        scope = Scope(exog, {}, vectors=False)
        if scope.column(name) is not None:
            raise DataError(
                f"The new data have a column {name}, so they seem to be a long table. Give one row "
                "for each subject, without that column."
            )
        if self._entry_column is not None and scope.column(entry) is not None:
            raise DataError(
                f"{entry} follows from each history. Drop that column from the new data, and give "
                "the time at which the first state was entered with entered=."
            )
        return exog

    def _predict(
        self, exog: Any, which: str, times: Any, errors: bool, *args: Any, **options: Any
    ) -> Prediction:
        if which in ("survival", "quantile"):
            raise UnsupportedError(
                f'One transition has no which="{which}". Use transition_probabilities.'
            )
        averaged = (
            options.get("kind") in ("marginal", "dynamic") or options.get("unseen") == "marginal"
        )
        if averaged and which != "linear" and self._spec.components:
            raise UnsupportedError(
                'A transition\'s hazard needs kind="conditional" and a known cluster, or frailty=1.'
                " To average over the frailties, use transition_probabilities."
            )
        return super()._predict(exog, which, times, errors, *args, **options)
