"""Cause-specific hazards with frailties."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._core.data import SurvivalData
from .._core.messages import show
from .._core.outcomes import Outcomes, crossed
from ..formula.prepare import Prepared
from ..formula.response import competing_coding
from ..frailties import Frailty
from ..results.competing import CompetingRisksResults
from .several_outcomes import OutcomesModel
from .stacking import check_size, stack


class CompetingRisksFrailty(OutcomesModel):
    """Proportional cause-specific hazards, with frailties for the clusters.

    Build it with ``from_formula``, from one row for each patient. A plain covariate gets a
    coefficient for each cause; ``common(x)`` gets one for all, and ``only(x, [1])`` and
    ``offset(o, [1])`` act on some. ``frailty(g, structure=...)`` is ``"correlated"`` by default,
    or ``"independent"``, ``"shared"`` or ``"nested"``.

    Parameters
    ----------
    baseline : str or Baseline
        ``"cox"``, or any baseline of ``ParametricFrailty``. Each cause has its own.
    ties : {"efron", "breslow"}
    censored : scalar or list
        The status that means censored, 0 by default; a list if there are several, such as
        ``["alive", "lost"]``, and None if there is none. Every other status is a cause.
    two_stage : bool
        Estimate the coefficients from a fit stratified by cluster, and then the frailties with
        those held. The case mix then cannot be confounded with the frailties.
    """

    _defaults: ClassVar[dict[str, Any]] = {
        "baseline": "cox",
        "ties": "efron",
        "censored": 0,
        "two_stage": False,
    }
    _default_structure = "correlated"
    _results_class = CompetingRisksResults

    def _reading(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {"read_status": partial(competing_coding, censored=options["censored"])}

    def _check(
        self,
        data: SurvivalData,
        prepared: Prepared,
        options: Mapping[str, Any],
        families: list[Frailty],
    ) -> list[str]:
        notes = super()._check(data, prepared, options, families)
        censored = prepared.design.status.censored
        if censored is not None and prepared.data.event.all():
            notes.append(
                f"No row has the status {show(censored)}, so none is censored. If one "
                "of the causes means censored, name it with censored=."
            )
        return notes

    def _stacked(
        self, prepared: Prepared, options: Mapping[str, Any]
    ) -> tuple[SurvivalData, Outcomes, list[str], list[str]]:
        given, causes = prepared.data, prepared.design.status.causes
        each = np.arange(len(causes))
        check_size(prepared, len(given) * len(causes), "cause", causes, each)
        row, outcome = np.divmod(np.arange(len(given) * len(causes)), len(causes))
        data = replace(
            given.take(row),
            event=prepared.cause[row] == outcome,
            index=crossed(given.index, causes, "cause"),
            outcome=outcome,
            subject=row,
        )
        links = ["event-free" + "." * ("event-free" in causes), *causes], 0 * each, 1 + each
        return stack(prepared, data, row, "cause", causes, links, each)
