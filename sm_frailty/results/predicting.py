"""The path from which ``split_follow_up`` imports its reader of times."""

from ..prediction.new_data import checked_times

__all__ = ["checked_times"]
