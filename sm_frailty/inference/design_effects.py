"""Likelihood ratios when the rows are weighted, or clustered beyond what the model describes.

Twice a log-likelihood ratio is then not chi-square, but a weighted sum of chi2(1) variables. The
weights are the *design effects*: the eigenvalues of V0^-1 V, for the model-based and the sandwich
covariance of the tested parameters. See Rao and Scott (1984), Annals of Statistics 12, 46-60.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, stats

from .._core.messages import warn
from .._core.typing import Array
from ..exceptions import DataWarning
from ..prediction.fitted_model import FittedModel
from .hypothesis import HypothesisTest


def ignored_design(fitted: FittedModel) -> str:
    """Name the part of the design that the likelihood ignores; empty if there is none."""
    spec = fitted.spec
    # Whole-number weights are counts, unless the user asked for a sandwich.
    if spec.weight_type == "case" and (spec.counts.fractional_weights or fitted.estimate.robust):
        return "the weights"
    modelled = spec.counts.groups.values() if fitted.has_frailty else ()
    # The units of a sandwich contain a frailty's clusters, so as many are the same ones.
    if spec.counts.clusters is not None and spec.counts.clusters not in modelled:
        return "cluster()"
    return ""


def design_effects(fitted: FittedModel, positions: Sequence[int]) -> Array | None:
    """Give the design effects of some coefficients; None if they cannot be had."""
    estimate = fitted.estimate
    are_coefficients = max(positions) < len(fitted.spec.fe_names)
    if not (are_coefficients and estimate.robust and fitted.has_rows()):
        return None
    block = np.ix_(positions, positions)
    sandwich, model_based = estimate.cov[block], fitted.model_based_cov[block]
    if not np.isfinite([sandwich, model_based]).all():
        return None
    effects = linalg.eigvalsh(sandwich, model_based)
    return effects if effects.min() > 1e-12 * effects.max() > 0 else None


def adjusted(test: HypothesisTest, effects: Array) -> HypothesisTest:
    """Refer a likelihood ratio to the multiple of a chi-square with its mean and variance."""
    scale, df = np.sum(effects**2) / effects.sum(), effects.sum() ** 2 / np.sum(effects**2)
    statistic = float(test.statistic / scale)
    return replace(
        test,
        description=f"{test.description}, adjusted for the design",
        statistic=statistic,
        pvalue=float(stats.chi2.sf(statistic, df)),
        distribution=f"chi2({df:.3g})",
    )


def warn_of_ignored_design(subject: str, design: str, instead: str) -> None:
    """Warn that a result has no adjustment for the design, and name one that is valid."""
    warn(f"{subject} ignores {design}, so it is not valid. Use {instead}.", DataWarning)
