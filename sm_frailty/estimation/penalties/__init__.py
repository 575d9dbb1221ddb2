"""Quadratic penalties on blocks of parameters.

A kind of penalty is one file with a function from a likelihood to the ``Penalty`` objects that
apply to it, which may be none, and one entry in ``PENALTIES``. The marginal fitter does the rest,
with any baseline: it chooses the weights, maximises, and counts the effective parameters.

base
    ``Penalty``, and the penalised log-likelihood.
weights
    The choice of the weights that are not given.
roughness
    The penalty on a spline baseline.
"""

from collections.abc import Callable

from ..marginal import MarginalLikelihood
from .base import PenalizedPoint, Penalty, Trial
from .roughness import baseline_roughness

__all__ = ["PENALTIES", "PenalizedPoint", "Penalty", "Trial", "penalties_of"]

PENALTIES: list[Callable[[MarginalLikelihood], list[Penalty]]] = [baseline_roughness]


def penalties_of(likelihood: MarginalLikelihood) -> list[Penalty]:
    """Collect the penalties of every registered kind that apply to a likelihood."""
    return [penalty for build in PENALTIES for penalty in build(likelihood)]
