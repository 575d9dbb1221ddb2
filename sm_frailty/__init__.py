"""Frailty models for statsmodels."""

from statsmodels.iolib.smpickle import load_pickle as load

from . import baselines, exceptions, frailties
from ._version import __version__
from .models.frailty import CoxFrailty, ParametricFrailty
from .results import FrailtyResults
from .results.tables import summary_col

cox_frailty = CoxFrailty.from_formula
parametric_frailty = ParametricFrailty.from_formula
