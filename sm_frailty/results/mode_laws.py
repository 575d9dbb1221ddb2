"""The names under which the models import these classes."""

from ..structures.posteriors.laplace import LaplaceFrailties as ModeLaws

__all__ = ["ModeLaws"]
