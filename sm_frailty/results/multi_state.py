"""The results of a multi-state model."""

from ..prediction.states import predict_transitions
from .several_outcomes import SeveralOutcomesResults


class MultiStateResults(SeveralOutcomesResults):
    """D."""

    _predict = staticmethod(predict_transitions)
