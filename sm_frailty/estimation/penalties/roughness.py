"""The penalty on the roughness of a spline baseline.

It is the integral of the squared second derivative of the hazard, as in Joly, Commenges and
Letenneur (1998), Biometrics 54, 185-194.
"""

import numpy as np

from ...baselines import Spline
from ...domains import NON_NEGATIVE
from ..marginal import MarginalLikelihood
from .base import Penalty
from .weights import minimize_aic

# The name of the weight that ``Estimate.smoothing`` reports.
ROUGHNESS = "baseline_roughness"


def baseline_roughness(likelihood: MarginalLikelihood) -> list[Penalty]:
    """Give a penalty for each stratum's spline. They share one weight."""
    coordinates, penalties = likelihood.coordinates, []
    crude = likelihood.starts()[0]
    for baseline, block in zip(coordinates.baselines, coordinates.baseline_blocks, strict=True):
        if isinstance(baseline, Spline) and baseline.smoothing != 0:
            # Relative to the crude cumulative hazard, one weight suits every stratum and unit.
            matrix = baseline._roughness() / np.sum(NON_NEGATIVE.natural(crude[block]))
            weight = minimize_aic if baseline.smoothing is None else baseline.smoothing
            penalties.append(Penalty(ROUGHNESS, block, matrix, weight, NON_NEGATIVE))
    return penalties
