"""States, transitions, and the tables that hold event histories.

``graph.py`` has ``StateGraph``. The other files serve its methods, which turn a wide table into a
long one and count the transitions.
"""

from .graph import StateGraph

__all__ = ["StateGraph"]
