"""The errors and warnings that sm_frailty raises.

Every error here is a ``ValueError``, and every warning is a statsmodels ``ModelWarning``.
"""

from statsmodels.tools.sm_exceptions import ConvergenceWarning, MissingDataError, ModelWarning

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "ExtrapolationWarning",
    "FormulaError",
    "IdentificationWarning",
    "InfiniteEstimateWarning",
    "LimitError",
    "MissingValueError",
    "UnsupportedError",
]


class FormulaError(ValueError):
    """The formula cannot be parsed, or one of its terms cannot be evaluated.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> kidney = sf.datasets.load("kidney")
    >>> sf.cox_frailty("Surv(time, status) ~ agee", kidney)
    Traceback (most recent call last):
    sm_frailty.exceptions.FormulaError: ...
    """


class DataError(ValueError):
    """The data are invalid or ambiguous, or cannot identify the model.

    The message names the column, row or subject at fault.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> sf.cox_frailty("Surv(time) ~ 1", {"time": [3, -1, 2]})
    Traceback (most recent call last):
    sm_frailty.exceptions.DataError: ...
    """


class MissingValueError(DataError, MissingDataError):
    """A value that the model needs is missing, and ``missing="raise"``.

    It can also be caught as statsmodels' ``MissingDataError``.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> lung = sf.datasets.load("lung")
    >>> sf.cox_frailty("Surv(time, status) ~ ph.ecog", lung, missing="raise")
    Traceback (most recent call last):
    sm_frailty.exceptions.MissingValueError: ...
    """


class UnsupportedError(ValueError):
    """The options, terms or method do not go together. The message says what to use instead.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> visits = {"left": [1, 2], "right": [3, 4]}
    >>> sf.kaplan_meier('Surv(left, right, type="interval2") ~ 1', visits)
    Traceback (most recent call last):
    sm_frailty.exceptions.UnsupportedError: ...
    """


class LimitError(ValueError):
    """The problem exceeds a documented size limit.

    It is raised before the memory or the time is spent.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> data = {"time": list(range(1, 301)), "group": list(range(300))}
    >>> sf.logrank_test("Surv(time) ~ group", data)
    Traceback (most recent call last):
    sm_frailty.exceptions.LimitError: ...
    """


class DataWarning(ModelWarning):
    """The data were read as given, but look like a mistake. Check what the message names.

    Examples
    --------
    >>> import warnings
    >>> import sm_frailty as sf
    >>> graph = sf.multistate.StateGraph.illness_death()
    >>> wide = {"t_ill": [3], "t_dead": [9], "seen": [0]}
    >>> events = {"ill": ("t_ill", "seen"), "dead": ("t_dead", "seen")}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     long = graph.to_long(wide, events)
    >>> caught[0].category.__name__
    'DataWarning'
    """


class IdentificationWarning(ModelWarning):
    """The data identify a parameter only weakly.

    Its estimate rests on the model's assumptions more than on the data.

    Examples
    --------
    >>> import warnings
    >>> import sm_frailty as sf
    >>> kidney = sf.datasets.load("kidney")
    >>> kidney["row"] = range(len(kidney))
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = sf.cox_frailty("Surv(time, status) ~ sex + frailty(row)", kidney).fit()
    >>> caught[0].category.__name__
    'IdentificationWarning'
    """


class InfiniteEstimateWarning(ModelWarning):
    """The likelihood keeps rising as a parameter runs to the end of its range.

    The usual cause is a group without events, or one whose events all come first. The estimate,
    standard error and Wald test of that parameter mean nothing.

    Examples
    --------
    >>> import warnings
    >>> import sm_frailty as sf
    >>> data = {"time": [1, 2, 3, 4], "x": [1, 1, 0, 0]}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = sf.cox_frailty("Surv(time) ~ x", data).fit()
    >>> caught[0].category.__name__
    'InfiniteEstimateWarning'
    """


class ExtrapolationWarning(ModelWarning):
    """A prediction lies past the follow-up from which the baseline hazard was estimated.

    Examples
    --------
    >>> import warnings
    >>> import sm_frailty as sf
    >>> kidney = sf.datasets.load("kidney")
    >>> fit = sf.cox_frailty("Surv(time, status) ~ sex", kidney).fit()
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     curves = fit.predict(kidney, which="survival", times=[5000])
    >>> caught[0].category.__name__
    'ExtrapolationWarning'
    """
