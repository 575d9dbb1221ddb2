"""Reading ``Surv(...) ~ group`` for the nonparametric methods."""

from __future__ import annotations

from typing import Any

from .._core.data import Grouping, SurvivalData
from .._core.ties import with_near_times_tied
from ..exceptions import FormulaError, UnsupportedError
from ..formula.prepare import prepare
from ..formula.scope import caller_variables
from ..formula.tables import as_frame
from ..formula.terms import parse


def read_groups(
    formula: str, data: Any, *, strata_are_groups: bool, **options: Any
) -> tuple[SurvivalData, Grouping]:
    """Return the rows, and their groups: each combination of the variables right of ``~``.

    A curve treats ``strata(s)`` as one more grouping variable; a test compares within strata.
    ``options`` are ``subset``, ``missing``, ``weights`` and ``weight_type``.
    """
    parsed = parse(formula, [str(name) for name in as_frame(data).columns])
    if parsed.frailties or parsed.random or parsed.offsets or parsed.cluster:
        raise FormulaError(
            "This method takes no frailty, random effect, offset or cluster() term. Write "
            "Surv(...) ~ group, with strata() at most; for clusters, fit CoxFrailty."
        )
    variables = [variable for term in parsed.covariates for variable in term]
    if strata_are_groups:
        variables += parsed.strata

    # cluster() labels each combination of its variables, and builds no design matrix.
    terms = [f"cluster({', '.join(dict.fromkeys(variables))})"] if variables else []
    if parsed.strata and not strata_are_groups:
        terms.append(f"strata({', '.join(parsed.strata)})")
    rewritten = f"{parsed.response.text} ~ {' + '.join(terms) or 1}"
    sample = prepare(rewritten, data, caller_variables(None), **options).data
    if sample.upper is not None:
        raise UnsupportedError(
            "This method needs exact event times, and these are interval-censored. Use "
            'ParametricFrailty with baseline="piecewise".'
        )
    return with_near_times_tied(sample), sample.cluster or Grouping.single(len(sample))


def needs_robust_variance(sample: SurvivalData) -> bool:
    """Say whether the weights are anything but counts of identical rows."""
    return sample.weight_type == "sampling" or sample.has_fractional_weights
