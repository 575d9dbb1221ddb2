"""Pickled summaries name this module."""

from .._core.formatting import number
from ..report.tables import FrameSummary, Summary, Table

__all__ = ["FrameSummary", "Summary", "Table", "number"]
