"""Frailty distributions.

Each is a small immutable object. Give its parameters to compute with it, or leave them out to have
a model estimate them:

>>> import sm_frailty as sf
>>> sf.frailties.Gamma(theta=0.5).kendall_tau()
0.2

``base.py`` has what all share, and ``Frailty`` there shows how to write your own. Each family has a
file. ``_series.py``, ``_power_variance.py`` and ``_stable_distribution.py`` serve the families
that derive from the stable distribution, ``_grid.py`` and ``_quantiles.py`` integrate a density,
and ``_from_formulas.py`` differentiates and checks a user's family.
"""

from typing import Any

from .._core.messages import choose, listing, suggestion
from .base import Frailty
from .compound_poisson import CompoundPoisson
from .gamma import Gamma
from .inverse_gaussian import InverseGaussian
from .lognormal import LogNormal
from .none import NoFrailty
from .positive_stable import PositiveStable
from .pvf import PVF

__all__ = [
    "PVF",
    "CompoundPoisson",
    "Frailty",
    "Gamma",
    "InverseGaussian",
    "LogNormal",
    "NoFrailty",
    "PositiveStable",
    "get",
]

FAMILIES: dict[str, type[Frailty]] = {
    family.name: family
    for family in (
        NoFrailty,
        Gamma,
        InverseGaussian,
        PositiveStable,
        PVF,
        CompoundPoisson,
        LogNormal,
    )
}
_R_SPELLINGS = {"ingau": "inverse_gaussian", "possta": "positive_stable", "gaussian": "lognormal"}


def get(dist: str | Frailty | None, **settings: Any) -> Frailty:
    """Look a frailty family up by name.

    Parameters
    ----------
    dist : str, Frailty or None
        One of ``"gamma"``, ``"inverse_gaussian"``, ``"positive_stable"``, ``"pvf"``,
        ``"compound_poisson"``, ``"lognormal"`` and ``"none"``. A family is passed through, and None
        means no frailty.
    **settings
        Parameters to fix, and ``nodes`` for the lognormal.

    Returns
    -------
    Frailty

    Examples
    --------
    >>> import sm_frailty as sf
    >>> sf.frailties.get("pvf", nu=0.5)
    PVF(theta=None, nu=0.5)
    """
    if not isinstance(dist, Frailty):
        name = "none" if dist is None else dist
        dist = FAMILIES[choose("dist", _R_SPELLINGS.get(str(name), name), FAMILIES)]()
    known = vars(dist)
    if unknown := [key for key in settings if key not in known]:
        key = unknown[0]
        raise ValueError(
            f"The {dist.label} frailty has no setting {key!r}.{suggestion(key, known, 0.6)} "
            f"It takes {listing(known) or 'none'}."
        )
    return type(dist)(**(known | settings)) if settings else dist
