"""The path from which the nonparametric curves import their reader of times."""

from ..prediction.new_data import checked_times

__all__ = ["checked_times"]
