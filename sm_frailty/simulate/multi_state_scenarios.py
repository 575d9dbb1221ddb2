"""The published simulation scenarios for nested frailties in a multi-state model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.messages import choose
from ..frailties import Gamma
from ..multistate.graph import StateGraph

_SIZES = {"A": (10, 20), "B": (20, 50), "C": (40, 125)}
# The Weibull lambda and rho of each transition, in months, and the hazard ratio of treatment.
_TRANSITIONS = {
    ("NED", "LR"): (3.47e-2, 0.8, 0.25),
    ("NED", "DM"): (1.00e-3, 1.3, 0.9),
    ("NED", "De"): (3.33e-4, 1.4, 1.0),
    ("LR", "De"): (6.67e-3, 1.4, 3.0),
    ("DM", "De"): (3.33e-2, 1.7, 5.0),
}


def multi_state_scenario(name: str = "C", dependence: float = 0.0) -> dict[str, Any]:
    """Return the arguments of ``multi_state``, and so the true values, of a published scenario.

    A cancer trial recruits for 60 months and runs for 120 more. Patients move from no evidence of
    disease (NED) to local relapse (LR), distant metastases (DM) or death (De). The frailties are
    nested gammas, with variance 0.5 for the centre and 1 for the centre and transition.

    Parameters
    ----------
    name : {"A", "B", "C"}
        10 centres of 20 patients, 20 of 50, or 40 of 125.
    dependence : float
        The parameter of the Clayton copula, as in ``multi_state``.
        The published study used 0, 0.5 and 1.5.

    Returns
    -------
    dict
        Use it as ``multi_state(**scenario, seed=1)``. The coefficients are in
        ``scenario["coefficients"]["treat"]``, and the variances in ``scenario["frailty"].theta``
        and ``scenario["transition_frailty"].theta``.

    References
    ----------
    Rotolo, F. (2013). Frailty multi-state models for the analysis of survival data from multicenter
    clinical trials. Doctoral thesis, University of Padua, section 5.3 and Tables 5.1 to 5.3.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> scenario = sf.simulate.multi_state_scenario("A")
    >>> long = sf.simulate.multi_state(**scenario, seed=1)
    >>> scenario["graph"].count_transitions(long)
    to    LR  DM  De  no event  total
    from
    NED   69  73  12        46    200
    LR     0   0  68         1     69
    DM     0   0  73         0     73
    """
    n_clusters, cluster_size = _SIZES[choose("scenario", name, _SIZES)]
    rows = _TRANSITIONS.values()
    return {
        "graph": StateGraph(("NED", "LR", "DM", "De"), tuple(_TRANSITIONS)),
        "n_clusters": n_clusters,
        "cluster_size": cluster_size,
        "baseline": "weibull",
        "baseline_params": [{"lambda": scale, "rho": shape} for scale, shape, _ in rows],
        "coefficients": {"treat": np.log([ratio for _, _, ratio in rows]).tolist()},
        "frailty": Gamma(0.5),
        "transition_frailty": Gamma(1.0),
        "dependence": dependence,
        "clock": "forward",
        "accrual": 60.0,
        "follow_up": 120.0,
    }
