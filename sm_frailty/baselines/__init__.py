"""Parametric baseline hazards.

A baseline is a form. Pass one to a model as ``baseline=``, or give its methods the parameters:

>>> import sm_frailty as sf
>>> print(sf.baselines.Weibull().survival([1, 2], {"lambda": 0.1, "rho": 2}).round(3))
[0.905 0.67 ]

``base.py`` has what all share, and ``Baseline`` there shows how to write your own. Each form has a
file, with the piecewise and spline forms in ``flexible.py``. ``_log_concave.py`` integrates the
densities that have no usable closed form. ``_time_derivative.py`` and ``_from_formulas.py`` derive
the hazard and the starting values of a user's baseline.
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
        One of ``"exponential"``, ``"weibull"``, ``"gompertz"``, ``"lognormal"``, ``"loglogistic"``,
        ``"inverse_weibull"``, ``"log_skew_normal"``, ``"generalized_gamma"``,
        ``"exponential_power"``, ``"piecewise"`` and ``"spline"``. A baseline is passed through.

    Returns
    -------
    Baseline

    Examples
    --------
    >>> import sm_frailty as sf
    >>> sf.baselines.get("gompertz").param_names
    ['gamma', 'lambda']
    """
    if isinstance(baseline, Baseline):
        return baseline
    return BASELINES[choose("baseline", baseline, BASELINES)]()
