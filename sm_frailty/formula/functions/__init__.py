"""The functions that a formula can call without importing them.

Each has R's meaning for every argument that it takes, and refuses any other by name. Importing a
module here registers its functions.
"""

from . import (
    arithmetic,
    bands,
    dates,
    factors,
    logic,
    scaling,
    sequences,
    splines,
    strings,
    summaries,
)
from .registry import FUNCTIONS, Function

__all__ = [
    "FUNCTIONS",
    "UNSUPPORTED",
    "Function",
    "arithmetic",
    "bands",
    "dates",
    "factors",
    "logic",
    "scaling",
    "sequences",
    "splines",
    "strings",
    "summaries",
]

# What to write in place of a function that is not supported.
UNSUPPORTED = {
    "tt": "Split the follow-up with sm_frailty.split_follow_up, and write x:C(episode).",
    "pspline": "Use ns(x, df=4).",
    "rcs": "Use ns(x, df=4), which is a restricted cubic spline with five knots.",
    "ridge": "Use MixedCox with a random slope.",
}
