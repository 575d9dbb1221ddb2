"""A first look at the data: Kaplan-Meier and Nelson-Aalen curves, and the log-rank test.

``reading.py`` reads the formula, ``survival.py`` estimates the curves that ``curves.py`` presents,
and ``logrank.py`` compares them.
"""

from .curves import SurvivalCurves
from .logrank import logrank_test
from .survival import kaplan_meier, nelson_aalen

__all__ = ["SurvivalCurves", "kaplan_meier", "logrank_test", "nelson_aalen"]
