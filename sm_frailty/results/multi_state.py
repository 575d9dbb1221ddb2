"""The results of a multi-state model."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..exceptions import DataError, UnsupportedError
from ..formula.design import block_expressions
from ..formula.expression import Scope
from .prediction import Prediction
from .states import StateResults


class MultiStateResults(StateResults):
    """The results of ``MultiStateFrailty``.

    They have the tables, tests and diagnostics of ``FrailtyResults``. ``get_prediction`` gives each
    transition's linear predictor and conditional hazards, with a row for each row of the data and
    each transition. ``transition_probabilities`` and ``length_of_stay`` follow a subject through
    the states.
    """

    def _outcome_title(self, k: int) -> str:
        outcomes = self._outcomes
        ends = outcomes.states[outcomes.origin[k]], outcomes.states[outcomes.target[k]]
        return f"{outcomes.labels[k]} ({ends[0]} to {ends[1]})"

    def _subject_rows(self, exog: Any) -> Any:
        design = self._spec.design
        if exog is None:
            needed = {*block_expressions(design.blocks), *design.parsed.strata} - {
                self._entry_column
            }
            if needed or design.parsed.offsets:
                raise ValueError("Give the covariates of the subjects to follow, one to a row.")
            return pd.DataFrame(index=[0])
        name = self._spec.options["columns"]["trans"]
        if Scope(exog, {}, vectors=False).column(name) is not None:
            raise DataError(
                f"The new data have a column {name}, so they seem to be a long table. Give one row "
                "for each subject, without that column."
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
