"""The names under which the models import these classes."""

from ..structures.posteriors.cells import NestedFrailties as NestedLaws

__all__ = ["NestedLaws"]
