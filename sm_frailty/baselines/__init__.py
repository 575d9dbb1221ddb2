"""Parametric baseline hazards.

A baseline is a form, and its methods take the parameters::

    sf.baselines.Weibull().survival([1, 2], {"lambda": 0.1, "rho": 1.5})
"""

from .._core.messages import choose
from .base import Baseline
from .exponential_power import ExponentialPower
from .flexible import Piecewise, Spline
from .generalized_gamma import GeneralizedGamma
from .gompertz import Gompertz
from .inverse_weibull import InverseWeibull
from .log_skew_normal import LogSkewNormal
from .loglogistic import LogLogistic
from .lognormal import LogNormal
from .weibull import Exponential, Weibull

__all__ = [
    "Baseline",
    "Exponential",
    "ExponentialPower",
    "GeneralizedGamma",
    "Gompertz",
    "InverseWeibull",
    "LogLogistic",
    "LogNormal",
    "LogSkewNormal",
    "Piecewise",
    "Spline",
    "Weibull",
    "get",
]

BASELINES: dict[str, type[Baseline]] = {
    baseline.name: baseline
    for baseline in (
        Exponential,
        Weibull,
        Gompertz,
        LogNormal,
        LogLogistic,
        InverseWeibull,
        LogSkewNormal,
        GeneralizedGamma,
        ExponentialPower,
        Piecewise,
        Spline,
    )
}


def get(baseline: str | Baseline) -> Baseline:
    """Look a baseline up by name.

    Parameters
    ----------
    baseline : str or Baseline
        A name, such as ``"weibull"``. A baseline is passed through.

    Returns
    -------
    Baseline
    """
    if isinstance(baseline, Baseline):
        return baseline
    return BASELINES[choose("baseline", baseline, BASELINES)]()
