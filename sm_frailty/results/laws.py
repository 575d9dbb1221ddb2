"""The names under which the models import these classes."""

from ..structures.posteriors.base import FittedFrailties as Laws
from ..structures.posteriors.shared import SharedFrailties as SharedLaws

__all__ = ["Laws", "SharedLaws"]
