"""The names under which the models import these classes."""

from .._core.linearized import Linearized as Quantity

__all__ = ["Quantity"]
