"""Tests that a cluster's frailties for several outcomes are uncorrelated."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from .._core.data import SurvivalData
from ..estimation.estimate import Estimate, Fitter, Settings
from ..exceptions import DataError
from .curves import curve_of
from .inference import HypothesisTest, likelihood_ratio_test

if TYPE_CHECKING:
    from ..models.outcome_frailty import OutcomeFrailty
    from ..models.several_outcomes import OutcomesModel


def _fitted(fitter: Fitter) -> Estimate:
    estimate = fitter.fit(Settings(quick=True))
    if not estimate.converged:
        raise ArithmeticError("A fit that this test needs did not converge.")
    return estimate


def correlation_score_test(model: OutcomesModel, first: int, second: int) -> HypothesisTest:
    """Correlate one outcome's predicted log frailties with another's residuals, by cluster."""
    frailty, options = model._frailty, model.spec.options | {"baseline": None}
    data, labels = model._cox_rows(), frailty.labels
    groups = data.groups[0]
    estimate = _fitted(
        model._staged(data, options, lambda rows: frailty.uncorrelated(rows, options, [first]))
    )
    own = data.weights * (data.outcome == second)
    residuals = data.event - curve_of(estimate).row_exposures(data)
    # The scores are the predictions over their variance, so they last when that is zero.
    pair = np.array([estimate.cells["scores"], np.bincount(groups.codes, own * residuals)])
    if len(groups) < 3 or not np.all(np.ptp(pair, axis=1) > 1e-9):
        raise DataError(f"The score test needs three clusters of {groups.name} that differ.")
    r, df = np.corrcoef(pair)[0, 1], len(groups) - 2
    t = float(r * np.sqrt(df / max(1 - r * r, 1e-300)))
    description = f"Correlation score test of {labels[first]} and {labels[second]}"
    return HypothesisTest(description, t, float(2 * stats.t.sf(abs(t), df)), f"t({df})")


def correlation_lr_test(
    model: OutcomesModel, joint: OutcomeFrailty, estimate: Estimate, is_fitted: bool
) -> HypothesisTest:
    """Compare correlated frailties with independent ones, under the same approximation."""
    data, options, count = model._rows(), model.spec.options, len(joint.labels)
    joint.check(data, options)

    def independent(rows: SurvivalData) -> Fitter:
        if joint.is_laplace:
            return joint.uncorrelated(rows, options, list(range(count)))
        return replace(joint, structure="independent").fitter(rows, options, estimate)

    full = estimate
    if not is_fitted:
        full = _fitted(
            model._staged(data, options, lambda rows: joint.fitter(rows, options, estimate))
        )
    gain = 2 * (full.llf - _fitted(model._staged(data, options, independent)).llf)
    df, boundary = (count * (count - 1) // 2, 0) if joint.is_laplace else (1, 1)
    description = "Likelihood-ratio test of no correlation"
    return likelihood_ratio_test(description, gain if gain > 1e-6 else 0.0, df, boundary)
