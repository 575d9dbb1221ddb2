"""The names under which the models import these classes."""

from ..structures.posteriors.multivariate import MultivariateCellFrailties as CellJointLaws
from ..structures.posteriors.multivariate import MultivariateFrailties as JointLaws
from ..structures.posteriors.multivariate import MultivariateLogNormalFrailties as NormalJointLaws

__all__ = ["CellJointLaws", "JointLaws", "NormalJointLaws"]
