"""The results of a multi-state model."""

from ..prediction.states import predict_transitions
from .several_outcomes import SeveralOutcomesResults


class MultiStateResults(SeveralOutcomesResults):
    """The results of ``MultiStateFrailty``.

    They have the tables, tests and diagnostics of ``FrailtyResults``. ``get_prediction`` gives each
    transition's linear predictor and conditional hazards, with a row for each row of the data and
    each transition. ``transition_probabilities`` and ``length_of_stay`` follow a subject through
    the states.

    References
    ----------
    Putter, H., Fiocco, M. and Geskus, R. B. (2007). Tutorial in biostatistics: competing risks and
    multi-state models. Statistics in Medicine 26, 2389-2430.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> graph = sf.multistate.StateGraph.illness_death()
    >>> long = sf.simulate.multi_state(
    ...     graph, n_clusters=10, cluster_size=20, frailty=sf.frailties.Gamma(0.5), seed=1
    ... )
    >>> formula = 'Surv(Tstart, Tstop, status) ~ frailty(center, structure="shared")'
    >>> res = sf.multi_state_frailty(formula, long).fit()
    >>> res.params.round(2).to_dict()
    {'theta': 0.11}
    """

    _predict = staticmethod(predict_transitions)
