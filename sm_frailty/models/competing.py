"""Cause-specific hazards with frailties."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from .._core.messages import show
from .._core.outcomes import index_product
from .._specification import Options
from ..baselines import Baseline
from ..formula.prepare import Prepared, prepare
from ..formula.response import competing_coding
from ..formula.scope import caller_variables
from ..results.competing import CompetingRisksResults
from .assemble import assemble
from .base import SurvivalModel, model_of, refuse_unknown
from .several_outcomes import baseline_of_outcomes, read_frailty_term, several_outcomes_plan
from .shared_docs import with_shared_parameters
from .stacking import Stacked, check_size, stack


class CompetingRisksFrailty(SurvivalModel):
    """Proportional cause-specific hazards, with frailties for the clusters.

    It is built from a formula alone: see ``from_formula``, which is also
    ``sm_frailty.competing_risks_frailty``.

    References
    ----------
    Rueten-Budde, A. J., Putter, H. and Fiocco, M. (2019). Investigating hospital heterogeneity
    with a competing risks frailty model. Statistics in Medicine 38, 269-288.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> patients = sf.datasets.load("mgus2")
    >>> formula = "Surv(ptime, ifelse(pstat == 1, 1, 2 * death)) ~ sex"
    >>> res = sf.CompetingRisksFrailty.from_formula(formula, patients).fit()
    >>> res.params.round(1).to_dict()
    {'sex[T.M][1]': -0.1, 'sex[T.M][2]': 0.2}
    """

    _results_class = CompetingRisksResults

    @classmethod
    @with_shared_parameters
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        missing: str = "drop",
        weights: Any = None,
        weight_type: str = "case",
        eval_env: Any = None,
        baseline: str | Baseline = "cox",
        ties: str = "efron",
        censored: Any = 0,
        two_stage: bool = False,
        **unknown: Any,
    ) -> Self:
        """Build a competing-risks model with frailties, from one row for each patient.

        A patient in cluster i fails from cause k with the hazard U_ik h0k(t) exp(x'b_k). Each cause
        has its own baseline and coefficients. A cluster's frailties for the different causes can be
        correlated, as when hospitals that prevent relapse well also prevent deaths well.

        Parameters
        ----------
        formula : str
            Such as ``"Surv(time, cause) ~ age + frailty(centre)"``. A plain covariate gets a
            coefficient for each cause; ``common(x)`` gets one for all, and ``only(x, [1])`` and
            ``offset(o, [1])`` act on some. ``frailty(g, structure=...)`` is ``"correlated"`` by
            default, or ``"independent"``, ``"shared"`` or ``"nested"``.
        <table>
        <rows>
        <eval_env>
        baseline : str or Baseline
            ``"cox"``, or any baseline of ``ParametricFrailty``. Each cause has its own.
        <two ties>
        censored : scalar or list
            The status that means censored; a list if there are several, such as
            ``["alive", "lost"]``, and None if there is none. Every other status is a cause.
        <two_stage>
        <unknown>

        Returns
        -------
        CompetingRisksFrailty
            The model. Its ``fit()`` gives the results.

        References
        ----------
        Rueten-Budde, A. J., Putter, H. and Fiocco, M. (2019). Investigating hospital heterogeneity
        with a competing risks frailty model. Statistics in Medicine 38, 269-288.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> patients = sf.datasets.load("mgus2")
        >>> formula = "Surv(ptime, ifelse(pstat == 1, 1, 2 * death)) ~ sex"
        >>> res = sf.competing_risks_frailty(formula, patients).fit()
        >>> res.params.round(1).to_dict()
        {'sex[T.M][1]': -0.1, 'sex[T.M][2]': 0.2}
        """
        refuse_unknown(cls.__name__, cls.from_formula, unknown)
        options = Options(baseline_of_outcomes(baseline, ties), two_stage=two_stage)
        prepared = prepare(
            formula,
            data,
            caller_variables(eval_env),
            subset=subset,
            missing=missing,
            weights=weights,
            weight_type=weight_type,
            read_status=partial(competing_coding, censored=censored),
        )
        options, families = read_frailty_term(prepared, options, default_structure="correlated")
        plan = several_outcomes_plan(prepared, options, families, _row_for_each_cause(prepared))
        plan = replace(plan, notes=plan.notes + _notes_on_censoring(prepared))
        return model_of(cls, assemble("CompetingRisksFrailty", prepared, plan))


def _row_for_each_cause(prepared: Prepared) -> Stacked:
    """Put each patient at risk of every cause, with an event for the one that came first."""
    given, causes = prepared.data, prepared.design.status.causes
    each = np.arange(len(causes))
    check_size(prepared, len(given) * len(causes), "cause", causes, each)
    row, outcome = np.divmod(np.arange(len(given) * len(causes)), len(causes))
    data = replace(
        given.take(row),
        event=prepared.cause[row] == outcome,
        index=index_product(given.index, causes, "cause"),
        outcome=outcome,
        subject=row,
    )
    initial_state = "event-free." if "event-free" in causes else "event-free"
    links = [initial_state, *causes], np.zeros_like(each), 1 + each
    return stack(prepared, data, row, "cause", causes, links, each)


def _notes_on_censoring(prepared: Prepared) -> list[str]:
    censored = prepared.design.status.censored
    if censored is None or not prepared.data.event.all():
        return []
    return [
        f"No row has the status {show(censored)}, so none is censored. If one of the causes means "
        "censored, name it with censored=."
    ]
