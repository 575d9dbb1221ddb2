"""What the competing-risks and multi-state models share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .. import baselines
from .._core.data import Grouping, SurvivalData
from .._core.messages import choose
from .._core.outcomes import Outcomes, crossed
from .._core.typing import Array
from .._specification import Component
from ..estimation.estimate import Estimate, Fitter
from ..estimation.two_stage import TwoStageFitter
from ..exceptions import UnsupportedError
from ..formula.design import Design, NewRows
from ..formula.prepare import Prepared
from ..frailties import Frailty
from ..results.joint_laws import JointLaws
from ..results.quantities import Quantity
from . import checks, marginal, random_effects
from .base import SurvivalModel
from .identification import Identification
from .outcome_frailty import OutcomeFrailty, read_structure

_FEW_EVENTS = 5


class OutcomesModel(SurvivalModel):
    """A model of one row for each subject and outcome at risk, with a stratum for each outcome."""

    _default_structure: ClassVar[str]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(f"Build this model with {type(self).__name__}.from_formula(formula, data).")

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        choose("ties", options["ties"], ("efron", "breslow"))
        if not isinstance(options["two_stage"], bool | np.bool_):
            raise ValueError(f"two_stage must be True or False, not {options['two_stage']!r}.")
        baseline = options["baseline"]
        return options | {"baseline": None if baseline == "cox" else baselines.get(baseline)}

    def _settled_options(self, prepared: Prepared, options: dict[str, Any]) -> dict[str, Any]:
        if prepared.data.upper is not None:
            raise UnsupportedError(
                "Several outcomes need exact times. Interval-censored ones take ParametricFrailty."
            )
        return options | read_structure(prepared, self._default_structure)

    def _families(self, prepared: Prepared, options: dict[str, Any]) -> list[Frailty]:
        depth = 1 + (options["structure"] == "nested")
        families = marginal.read_families(prepared, ("structure", "variances"), depth)
        return families if any(family.domains for family in families) else []

    def _stacked(
        self, prepared: Prepared, options: Mapping[str, Any]
    ) -> tuple[SurvivalData, Outcomes, list[str], list[str]]:
        raise NotImplementedError

    def _arranged(
        self, prepared: Prepared, options: dict[str, Any], families: list[Frailty]
    ) -> tuple[SurvivalData, list[str], list[str]]:
        data, options["outcomes"], names, terms = self._stacked(prepared, options)
        if options["baseline"] is None:
            data = checks.with_near_times_tied(data)
        indicators = [np.eye(len(options["outcomes"]))[data.outcome]] if families else []
        return replace(data, slopes=indicators), names, terms

    @staticmethod
    def _frailty_of(
        design: Design, options: Mapping[str, Any], families: list[Frailty]
    ) -> OutcomeFrailty:
        outcomes, separate = options["outcomes"], options["variances"] == "separate"
        group = design.group_names[0]
        return OutcomeFrailty(
            options["structure"], separate, families, group, outcomes.name, outcomes.labels
        )

    @cached_property
    def _frailty(self) -> OutcomeFrailty:
        if not self.spec.families:
            raise ValueError("The model has no frailty. Add frailty(g) to compare clusters.")
        return self._frailty_of(self.spec.design, self.spec.options, self.spec.families)

    def _check(
        self,
        data: SurvivalData,
        prepared: Prepared,
        options: Mapping[str, Any],
        families: list[Frailty],
    ) -> list[str]:
        baseline, outcomes = options["baseline"], options["outcomes"]
        if baseline is not None:
            marginal.check_parametric_data(
                replace(data, groups=data.groups[: len(families)]), baseline, families[-1:]
            )
        if options["two_stage"] and (baseline is not None or not families):
            raise UnsupportedError('two_stage=True needs baseline="cox" and a frailty(g) term.')
        if not families:
            return []
        self._frailty_of(prepared.design, options, families).check(data, options)
        notes = marginal.check_frailties(data, families[:1], baseline)
        groups = data.groups[0]
        return notes + [
            f"{outcomes.name.capitalize()} {label} has {events} events in {len(groups)} clusters "
            f"of {groups.name}, so the data say little of any one cluster's frailty for it."
            for label, events in zip(outcomes.labels, outcomes.events, strict=True)
            if events < _FEW_EVENTS * len(groups) and len(prepared.data) > len(groups) * 10
        ]

    def _make_fitter(
        self,
        data: SurvivalData,
        design: Design,
        options: Mapping[str, Any],
        families: list[Frailty],
        like: Estimate | None = None,
    ) -> Fitter:
        if not families:
            return marginal.ordinary_fitter(data, options, like)
        frailty = self._frailty_of(design, options, families)
        return self._staged(data, options, lambda rows: frailty.fitter(rows, options, like))

    @staticmethod
    def _staged(
        data: SurvivalData, options: Mapping[str, Any], make: Callable[[SurvivalData], Fitter]
    ) -> Fitter:
        if not options["two_stage"]:
            return make(data)
        both = data.groups[0].codes * len(data.strata) + data.strata.codes
        labels, codes = np.unique(both, return_inverse=True)
        within = replace(data, strata=Grouping("", codes, pd.Index(labels)))
        return TwoStageFitter(data, marginal.ordinary_fitter(within, options), make)

    def _components(
        self, fitter: Fitter, design: Design, options: Mapping[str, Any], families: list[Frailty]
    ) -> list[Component]:
        return self._frailty_of(design, options, families).components() if families else []

    def _is_robust(self, cov_type: str | None) -> bool:
        robust = super()._is_robust(cov_type)
        if robust and self.spec.options["two_stage"]:
            raise UnsupportedError(
                'two_stage=True has no sandwich errors. Use cov_type="nonrobust" or the bootstrap.'
            )
        if self._is_gaussian_laplace:
            return random_effects.is_robust(self._rows(), robust, cov_type is not None)
        return robust

    def _laws(self, estimate: Estimate, exposures: Callable[[], Quantity]) -> JointLaws:
        frailty, clusters = self._frailty, len(self.spec.design.group_labels[0])
        return frailty.laws(clusters, estimate, exposures, self._rows)

    @property
    def _outcomes(self) -> Outcomes:
        return self.spec.options["outcomes"]

    @property
    def _is_gaussian_laplace(self) -> bool:
        return bool(self.spec.families) and self._frailty.is_laplace

    def _check_fitter(self, fitter: Fitter, identification: Identification) -> None:
        if isinstance(fitter, TwoStageFitter) and (found := fitter.risk_set_variation()):
            identification.check(*found, " within each cluster, where two_stage=True compares")
        else:
            super()._check_fitter(fitter, identification)

    def _strata_labels(self) -> pd.Index:
        return self._outcomes.strata_labels

    def _encode(self, data: Any, **wanted: bool) -> NewRows:
        """Code new data with a row for each outcome, but for those that nobody was at risk of."""
        new, outcomes = self.spec.design.encode(data, **wanted), self._outcomes
        row, outcome = np.divmod(np.arange(len(new.kept) * len(outcomes)), len(outcomes))
        return self._paired(new, row, outcome)

    def _paired(self, new: NewRows, row: Array, outcome: Array) -> NewRows:
        outcomes = self._outcomes
        known = outcomes.strata[new.rows.stratum[row], outcome] >= 0
        row, outcome = row[known], outcome[known]
        given, left_out = new.rows.take(row), self.spec.left_out
        layout = (left_out and left_out.outcomes) or outcomes
        rows = layout.rows(given.exog, new.offsets[row], given.stratum, outcome)
        return replace(
            new,
            index=crossed(new.index, outcomes.labels, outcomes.name),
            kept=new.kept[row] * len(outcomes) + outcome,
            rows=rows if left_out is None else left_out.apply(rows),
            slopes=[np.eye(len(outcomes))[outcome]],
            groups=[codes[row] for codes in new.groups],
            group_labels=[[column.iloc[row] for column in term] for term in new.group_labels],
            table_index=new.index,
        )

    def _levels_without_events(self) -> list[str]:
        data, outcomes, found = self._rows(), self._outcomes, []
        width = len(self.spec.design.names)
        for k, label in enumerate(outcomes.labels):
            own = np.flatnonzero(outcomes.acts_on[:, k] & (outcomes.source >= 0))
            rows = data.take(np.flatnonzero(data.outcome == k))
            exog = np.full((len(rows), width), np.nan)
            exog[:, outcomes.source[own]] = rows.exog[:, own]
            levels = checks.levels_without_events(replace(rows, exog=exog), self.spec.design)
            found += [f"{level} ({outcomes.name} {label})" for level in levels]
        return found
