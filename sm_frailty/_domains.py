"""The first release's name for ``sm_frailty.domains``, which users' own baselines import."""

from .domains import *  # noqa: F403
from .domains import DOMAINS  # noqa: F401
