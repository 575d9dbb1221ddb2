"""What a fit gives: tables, intervals, predictions, residuals and plots."""

from __future__ import annotations

import os
from typing import IO, Any, ClassVar

from statsmodels.base import wrapper

from .bootstrap import BootstrappingResults
from .plotting import PlottingResults
from .summaries import SummaryResults


class FrailtyResults(SummaryResults, PlottingResults, BootstrappingResults):
    """The results of a fit.

    Attributes
    ----------
    params : Series
        ``fe_params``, then ``baseline_params``, then ``frailty_params``, on their natural scales.
        Fixed parameters are not among them.
    converged : bool
    nobs, n_events, n_dropped : int
        The observations and events in use, and the rows dropped as missing or of weight zero.
    df_model : float
        The number of parameters; under a spline's penalty, the effective number.
    cov_type : {"nonrobust", "robust"}
    smoothing : float or None
        The weight of a spline's penalty.
    """


class FrailtyResultsWrapper(wrapper.ResultsWrapper):
    """Labels the arrays of ``FrailtyResults`` with pandas."""

    _wrap_attrs: ClassVar[dict[str, str]] = dict.fromkeys(
        ("params", "bse", "tvalues", "pvalues"), "columns"
    ) | {"normalized_cov_params": "cov"}

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """Give the covariance of ``params``; it is zero for a parameter on its boundary."""
        cov = self._results.cov_params(*args, **kwargs)
        return cov if args or kwargs else self._results.model.data.wrap_output(cov, "cov")

    def save(self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = False) -> None:
        """Save the results; see ``FrailtyResults.save``."""
        self._results.save(fname, remove_data)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._results._reduced(wrapped=True)

    def __repr__(self) -> str:
        return f"<{self._spec.kind} results: {self.model.formula}; llf {self.llf:.3f}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()
