"""Tests that the clusters do not differ."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..estimation.coordinates import Coordinates
from ..estimation.cox import CoxLikelihood, CoxPoint
from ..estimation.estimate import Settings
from ..estimation.marginal_fitter import MarginalFitter
from ..estimation.risk_sets import JumpTimes
from ..estimation.score_tests import homogeneity_score
from ..exceptions import DataError, UnsupportedError
from ..prediction.fitted_model import FittedModel
from ..prediction.frailty_terms import choose_frailty
from ..structures.shared import SharedIntegrator
from .design_effects import ignored_design, warn_of_ignored_design
from .hypothesis import HypothesisTest, likelihood_ratio_test
from .residuals import exact_rows


def variance_tests(fitted: FittedModel) -> dict[str, HypothesisTest]:
    """Give the likelihood-ratio tests that the fit made, by the name of the variance."""
    made, tests = fitted.estimate.boundary_tests, {}
    alone = len(made) == len(fitted.spec.components) == 1
    for test in made:
        name = fitted.spec.names[test.parameter]
        subject = "no frailty" if alone else f"{name} = 0"
        tests[name] = likelihood_ratio_test(
            f"Likelihood-ratio test of {subject}", test.statistic, 1 + test.extra, 1
        )
    return tests


def variance_test(
    fitted: FittedModel, param: str | None, term: str | None, outcome: Any
) -> HypothesisTest:
    """Give the test of one variance, chosen by its name or by its frailty."""
    tests = variance_tests(fitted)
    if term is not None or outcome is not None:
        if param is not None:
            raise ValueError("param= already names the variance. Leave term= and outcome= out.")
        estimated = choose_frailty(fitted, term, outcome).estimated.values()
        names = [fitted.spec.frailty_names[i] for i in estimated]
        tests = {name: tests[name] for name in names if name in tests}
    if not tests:
        raise UnsupportedError(
            "There is no likelihood-ratio test: it needs an estimated variance, no sampling "
            "weights, and a fit without lr_tests=False."
        )
    if param not in tests and (param is not None or len(tests) > 1):
        raise ValueError(f"Choose the variance with param=: {', '.join(map(repr, tests))}.")
    if design := ignored_design(fitted):
        instead = "the variance's confidence interval from bootstrap().conf_int()"
        warn_of_ignored_design("The likelihood-ratio test of a variance", design, instead)
    return tests[param or next(iter(tests))]


def homogeneity_test(fitted: FittedModel, term: str | None) -> HypothesisTest:
    """Give the score test of Commenges and Andersen (1995), Lifetime Data Analysis 1, 145-156."""
    data = exact_rows(fitted, "The test of homogeneity")
    if data.cluster and not fitted.spec.components:
        groups = data.cluster
    elif fitted.has_several_outcomes and data.groups and term in (None, data.groups[0].name):
        groups = data.groups[0]
    else:
        groups = data.groups[choose_frailty(fitted, term).group]
    if data.weight_type not in (None, "frequency"):
        cure = "Use test_frailty"
        if data.weight_type == "sampling":
            cure = "Use the variance's confidence interval from bootstrap"
        raise UnsupportedError(
            f'The test of homogeneity takes only weight_type="frequency". {cure}, in a fit with '
            f"frailty({groups.name})."
        )
    data = replace(data, groups=[groups]).take(
        np.repeat(np.arange(len(data)), data.copies.astype(int))
    )
    data = replace(data, weights=np.ones(len(data)), weight_type=None)
    times = JumpTimes.of(data, efron=False)
    fitter = MarginalFitter(
        CoxLikelihood(data, SharedIntegrator.absent(len(data)), Coordinates.of(data), False, times)
    )
    local = fitter.local_likelihood(fitter.fit(Settings()))
    assert isinstance(local.point, CoxPoint)
    score, variance = homogeneity_score(
        local.point, local.quadratic.information, data.groups[0].codes
    )
    if not variance > 1e-9:
        raise DataError(f"The clusters of {groups.name} carry no information for this test.")
    z = score / np.sqrt(variance)
    return HypothesisTest(
        f"Commenges-Andersen test of {groups.name}",
        float(z),
        float(stats.norm.sf(z)),
        "normal, one-sided",
    )
