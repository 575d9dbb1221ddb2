"""The ranges of parameters. Use them in the ``domains`` of your own baseline or frailty family.

================  ===========  ===================================================
Domain            Range        Typical use
================  ===========  ===================================================
``REAL``          (-inf, inf)  A location or a slope
``POSITIVE``      (0, inf)     A rate, a scale or a shape
``NON_NEGATIVE``  [0, inf)     A spline coefficient
``VARIANCE``      [0, inf)     A frailty's variance
``FROM_ONE``      [1, inf)     The compound Poisson power
``BELOW_ONE``     [0, 1)       The positive stable parameter
``UP_TO_ONE``     (0, 1]       The PVF power
``UNIT``          [0, 1]       A share
``CORRELATION``   [-1, 1]      A correlation
================  ===========  ===================================================

An estimate can lie exactly on an end with a square bracket.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ._core.typing import Smooth

__all__ = [
    "BELOW_ONE",
    "CORRELATION",
    "FROM_ONE",
    "NON_NEGATIVE",
    "POSITIVE",
    "REAL",
    "UNIT",
    "UP_TO_ONE",
    "VARIANCE",
    "Domain",
]


@dataclass(frozen=True)
class Domain:
    """The range of a parameter, and the unconstrained working scale on which a fit searches it.

    The constants of this module cover the usual ranges, and saved fits refer to them by name.

    Parameters
    ----------
    name : str
        Identifies it in a saved fit.
    lower, upper : float
        The ends of the range.
    natural : callable
        Maps the whole real line onto the range.
    working : callable
        The inverse of ``natural``.
    edges : tuple of float, optional
        The ends that belong to the range. They lie at the working values 0 and pi/2, about which
        ``natural`` is an even function. An estimate on such a boundary is then an ordinary maximum,
        and Newton's method reaches it as fast as any other.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> print(sf.domains.VARIANCE, 0 in sf.domains.VARIANCE, 0 in sf.domains.POSITIVE)
    [0, inf) True False
    >>> print(sf.domains.POSITIVE.working(1.0))
    0.0
    """

    name: str
    lower: float
    upper: float
    natural: Callable[[Smooth], Smooth]
    working: Callable[[Smooth], Smooth]
    edges: tuple[float, ...] = ()

    def __contains__(self, value: float) -> bool:
        return bool(self.lower < value < self.upper or value in self.edges)

    def __str__(self) -> str:
        opening = "[" if self.lower in self.edges else "("
        closing = "]" if self.upper in self.edges else ")"
        return f"{opening}{self.lower:g}, {self.upper:g}{closing}"

    def wald_interval(self, estimate: float, margin: float) -> tuple[float, float]:
        """Compute a Wald confidence interval that stays inside the range.

        It is symmetric on the log scale if the range has one end, and on the logit scale if it has
        two. With a lower end of zero only, it is estimate * exp(-+ margin / estimate).

        Parameters
        ----------
        estimate : float
            The estimate, on the natural scale.
        margin : float
            Its standard error on that scale, times the normal quantile: 1.96 for 95%.

        Returns
        -------
        lower, upper : float
            For an estimate on a boundary, the other end of the interval is NaN.

        References
        ----------
        Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data.
        Wiley.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> lower, upper = sf.domains.POSITIVE.wald_interval(2.0, margin=2.0)
        >>> print(f"{lower:.3f} {upper:.3f}")
        0.736 5.437
        """
        if np.isinf(self.lower):
            return estimate - margin, estimate + margin
        if not self.lower < estimate < self.upper:
            return (
                estimate if estimate == self.lower and estimate in self else np.nan,
                estimate if estimate == self.upper and estimate in self else np.nan,
            )
        height, signs = estimate - self.lower, np.array([-1.0, 1.0])
        with np.errstate(over="ignore"):
            if np.isinf(self.upper):
                ends = height * np.exp(signs * margin / height)
            else:
                width = self.upper - self.lower
                share = height / width
                spread = margin / (height * (1 - share))
                ends = width * special.expit(special.logit(share) + signs * spread)
        return self.lower + ends[0], self.lower + ends[1]


def _variance(x: Smooth) -> Smooth:
    return np.square(np.sinh(x))


def _variance_root(value: float) -> float:
    return np.arcsinh(np.sqrt(value))


def _share(x: Smooth) -> Smooth:
    return np.square(np.sin(x))


def _share_root(value: float) -> float:
    return np.arcsin(np.sqrt(np.clip(value, 0, 1)))


REAL = Domain("real", -np.inf, np.inf, lambda x: x, lambda x: x)
POSITIVE = Domain("positive", 0, np.inf, np.exp, np.log)
NON_NEGATIVE = Domain("non_negative", 0, np.inf, np.square, np.sqrt, edges=(0,))
VARIANCE = Domain("variance", 0, np.inf, _variance, _variance_root, edges=(0,))
FROM_ONE = Domain(
    "from_one", 1, np.inf, lambda x: 1 + _variance(x), lambda v: _variance_root(v - 1), edges=(1,)
)
BELOW_ONE = Domain(
    "below_one", 0, 1, lambda x: np.square(np.tanh(x)), lambda v: np.arctanh(np.sqrt(v)), edges=(0,)
)
UP_TO_ONE = Domain(
    "up_to_one",
    0,
    1,
    lambda x: 1 / (1 + _variance(x)),
    lambda v: _variance_root(np.divide(1, v) - 1),
    edges=(1,),
)
UNIT = Domain("unit", 0, 1, _share, _share_root, (0, 1))
CORRELATION = Domain(
    "correlation", -1, 1, lambda x: 2 * _share(x) - 1, lambda v: _share_root((v + 1) / 2), (-1, 1)
)
DOMAINS = {
    domain.name: domain
    for domain in (
        REAL,
        POSITIVE,
        NON_NEGATIVE,
        VARIANCE,
        FROM_ONE,
        BELOW_ONE,
        UP_TO_ONE,
        UNIT,
        CORRELATION,
    )
}
