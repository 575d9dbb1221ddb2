"""Fitting a model that a test needs."""

from ..estimation.estimate import Estimate, Fitter, Settings


def converged_fit(fitter: Fitter) -> Estimate:
    """Fit without the tests of the variances, and refuse a fit that did not converge."""
    estimate = fitter.fit(Settings(quick=True))
    if not estimate.converged:
        raise ArithmeticError("A fit that this test needs did not converge.")
    return estimate
