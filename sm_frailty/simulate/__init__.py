"""Simulated clustered survival data."""

from .distributions import MeanOneLogNormal, TwoPoint
from .shared import shared_frailty

__all__ = ["MeanOneLogNormal", "TwoPoint", "shared_frailty"]
