"""States, transitions, and the tables that hold event histories."""

from .graph import StateGraph

__all__ = ["StateGraph"]
