"""The jumps of a Cox baseline, and who is at risk at each with what weight.

The Cox likelihood and the Laplace fitter see the risk sets only as a ``RiskSets``, which a
``RiskSetBuilder`` makes. A model whose weights change with time passes its own builder.

jump_times
    The event times, and their jumps under Breslow's or Efron's treatment of ties.
base
    What any risk sets provide.
coverage
    The usual risk sets, in which a row is at risk while it is observed.
binned
    Their sums within bins of time, for the Laplace fitter.
"""

from .base import RiskSetBuilder, RiskSets, turnover_bins
from .coverage import Coverage, at_risk_while_observed
from .jump_times import EventShares, JumpTimes

__all__ = [
    "Coverage",
    "EventShares",
    "JumpTimes",
    "RiskSetBuilder",
    "RiskSets",
    "at_risk_while_observed",
    "turnover_bins",
]
