"""The errors and warnings that sm_frailty raises."""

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
    """The formula cannot be read or evaluated."""


class DataError(ValueError):
    """The data are invalid, ambiguous, or cannot identify the model."""


class MissingValueError(DataError, MissingDataError):
    """A value is missing and ``missing="raise"``."""


class UnsupportedError(ValueError):
    """The options do not go together. The message says what to use."""


class LimitError(ValueError):
    """The problem is past a documented size limit."""


class DataWarning(ModelWarning):
    """The data were read as given, but look like a mistake."""


class IdentificationWarning(ModelWarning):
    """The data identify a parameter only weakly."""


class InfiniteEstimateWarning(ModelWarning):
    """The likelihood keeps rising as a parameter runs to the end of its range."""


class ExtrapolationWarning(ModelWarning):
    """A prediction lies past the follow-up that the baseline was estimated from."""
