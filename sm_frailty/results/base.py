"""The results of every model, and the wrapper that labels their arrays."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import IO, TYPE_CHECKING, Any, ClassVar

import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults

from .._core.aliases import also_accepts
from .._core.typing import Array
from ..estimation.estimate import Estimate
from ..frailties import Frailty
from ..inference import comparison, heterogeneity, intervals, wald
from ..inference.bootstrap import Bootstrap, cluster_bootstrap
from ..inference.dependence import dependence
from ..inference.hypothesis import HypothesisTest
from ..inference.proportional_hazards import proportional_hazards_test
from ..inference.residuals import linear_predictor, residuals
from ..plots import of_fits
from ..plots.curves import plot_hazard_ratio
from ..plots.intervals import plot_forest
from ..prediction import curves
from ..prediction.cluster_effects import predict_frailties
from ..prediction.frailty_terms import frailty_distribution
from ..prediction.new_data import Target
from ..report.summary import frame_summary, summary
from ..report.tables import FrameSummary, Summary
from .prediction import Prediction
from .record import fitted_model
from .saving import reduce_results, save_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class FrailtyResults(LikelihoodModelResults):
    """D."""

    # What get_prediction calls. A model with several outcomes has its own kinds of curve.
    _predict = staticmethod(curves.predict)

    def __init__(self, model: Any, estimate: Estimate, problems: Sequence[str] = ()) -> None:
        self._fitted = fitted = fitted_model(model, estimate, problems)
        super().__init__(model, fitted.params, fitted.cov)
        self.converged, self.nobs = estimate.converged, model.nobs
        self.n_events, self.n_dropped = fitted.spec.counts.events, fitted.spec.counts.dropped
        self.df_model, self.df_resid = estimate.df, model.nobs - estimate.df
        self.cov_type = "robust" if estimate.robust else "nonrobust"
        self.method, self.smoothing = estimate.method, estimate.smoothing
        self.mle_retvals = {"converged": estimate.converged, "iterations": estimate.iterations}

    @property
    def _problems(self) -> list[str]:
        return self._fitted.problems

    def _labelled(self, values: Array, names: list[str]) -> pd.Series:
        return pd.Series(values, index=self._fitted.spec.names, dtype=float)[names]

    # Estimates

    @property
    def llf(self) -> float:
        """The marginal log-likelihood; with a Cox baseline, on the partial likelihood's scale."""
        return self._fitted.estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts the frailty parameters, and a spline's effective ones."""
        return comparison.aic(self._fitted)

    @property
    def bic(self) -> float:
        """The Bayesian criterion, from the events with a Cox baseline and else from the rows."""
        return comparison.bic(self._fitted)

    @property
    def bse(self) -> Array:
        """The standard errors. A parameter on the edge of its range has none."""
        return self._fitted.bse

    @property
    def tvalues(self) -> Array:
        """The Wald statistics. Only parameters that range over the whole line have one."""
        return wald.z_statistics(self._fitted)

    @property
    def pvalues(self) -> Array:
        """The two-sided Wald p-values. A variance has ``test_frailty`` instead."""
        return wald.p_values(self._fitted)

    @property
    def fe_params(self) -> pd.Series:
        """The regression coefficients: log hazard ratios, given the frailty."""
        return self._labelled(self.params, self._fitted.spec.fe_names)

    @property
    def bse_fe(self) -> pd.Series:
        """The standard errors of the regression coefficients."""
        return self._labelled(self.bse, self._fitted.spec.fe_names)

    @property
    def baseline_params(self) -> pd.Series:
        """The parameters of the baseline hazard, for all covariates at zero."""
        return self._labelled(self.params, self._fitted.spec.baseline_names)

    @property
    def frailty_params(self) -> pd.Series:
        """The estimated parameters of the frailty or the random effects."""
        return self._labelled(self.params, self._fitted.spec.frailty_names)

    @property
    def on_boundary(self) -> pd.Series:
        """Whether each parameter is estimated on the edge of its range, such as a variance at 0."""
        return pd.Series(self._fitted.estimate.on_edge, index=self._fitted.spec.names, dtype=bool)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """D."""
        return summary(self._fitted, yname, xname, title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """D."""
        return frame_summary(self._fitted, yname, xname, title, alpha, float_format)

    # Confidence intervals and tests

    @also_accepts(cols="param")
    def conf_int(
        self,
        alpha: float = 0.05,
        param: Sequence[str | int] | str | None = None,
        method: str = "wald",
    ) -> pd.DataFrame:
        """D."""
        return intervals.conf_int(self._fitted, alpha, param, method)

    def hazard_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """D."""
        return intervals.hazard_ratios(self._fitted, alpha, method)

    def profile(self, param: str, values: ArrayLike | None = None) -> pd.Series:
        """D."""
        return intervals.profile_likelihood(self._fitted, param, values)

    def bootstrap(
        self,
        n_resamples: int = 500,
        seed: int | Generator | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """D."""
        return cluster_bootstrap(self._fitted, n_resamples, seed, n_jobs, progress)

    def wald_test(self, r_matrix: Any, *args: Any, scalar: bool = True, **kwargs: Any) -> Any:
        """D."""
        return super().wald_test(r_matrix, *args, scalar=scalar, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """D."""
        test = partial(self.wald_test, scalar=scalar)
        return wald.term_tests(
            self._fitted, test, skip_single, extra_constraints or [], combine_terms or []
        )

    @also_accepts(term_name="term")
    def t_test_pairwise(
        self,
        term: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[Any] | None = None,
    ) -> MultiCompResult:
        """D."""
        return wald.pairwise_tests(self._fitted, self.t_test, term, method, alpha, factor_labels)

    # The frailty

    def frailty_distribution(self, term: str | None = None, *, outcome: Any = None) -> Frailty:
        """D."""
        return frailty_distribution(self._fitted, term, outcome)

    def kendall_tau(self, term: str | None = None, *, outcome: Any = None) -> float:
        """D."""
        return self.frailty_distribution(term, outcome=outcome).kendall_tau()

    def median_hazard_ratio(self, term: str | None = None, *, outcome: Any = None) -> float:
        """D."""
        return self.frailty_distribution(term, outcome=outcome).median_hazard_ratio()

    def dependence(
        self,
        alpha: float = 0.05,
        method: str = "wald",
        term: str | None = None,
        *,
        outcome: Any = None,
    ) -> pd.DataFrame:
        """D."""
        return dependence(self._fitted, alpha, method, term, outcome)

    def test_frailty(
        self, param: str | None = None, *, term: str | None = None, outcome: Any = None
    ) -> HypothesisTest:
        """D."""
        return heterogeneity.variance_test(self._fitted, param, term, outcome)

    def test_homogeneity(self, term: str | None = None) -> HypothesisTest:
        """D."""
        return heterogeneity.homogeneity_test(self._fitted, term)

    def predict_frailties(self, alpha: float = 0.05, term: str | None = None) -> pd.DataFrame:
        """D."""
        return predict_frailties(self._fitted, alpha, term)

    # Prediction

    def predict(
        self, exog: Any = None, which: str = "linear", times: Any = None, **options: Any
    ) -> Any:
        """D."""
        options["alpha"] = None
        return self.get_prediction(exog, which, times, **options).predicted

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "linear",
        times: Any = None,
        *,
        kind: str | None = None,
        frailty: ArrayLike | str | None = None,
        survived: ArrayLike | str | None = None,
        member: str = "new",
        history: Any = None,
        unseen: str = "raise",
        q: ArrayLike = 0.5,
        bandwidth: float | None = None,
        alpha: float | None = 0.05,
        scale: str = "log-log",
    ) -> Prediction:
        """D."""
        target = Target(exog, kind, frailty, survived, member, history, unseen)
        estimand = curves.Estimand(which, times, q, bandwidth, scale)
        return Prediction(**vars(self._predict(self._fitted, target, estimand, alpha)))

    def baseline_hazard(
        self,
        times: ArrayLike | None = None,
        cumulative: bool = False,
        alpha: float = 0.05,
        bandwidth: float | None = None,
    ) -> Prediction:
        """D."""
        table = curves.baseline_hazard(self._fitted, times, cumulative, alpha, bandwidth)
        return Prediction(**vars(table))

    def marginal_hazard_ratio(
        self, exposed: Any, reference: Any, times: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """D."""
        return curves.marginal_hazard_ratio(self._fitted, exposed, reference, times, alpha)

    # Diagnostics

    def residuals(self, which: str = "martingale", kind: str = "conditional") -> Any:
        """D."""
        return residuals(self._fitted, which, kind)

    @property
    def resid(self) -> pd.Series:
        """The martingale residuals, given each cluster's predicted frailty."""
        return self.residuals()

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor of each row of the fit, without the frailty."""
        return linear_predictor(self._fitted)

    def test_proportional_hazards(self, transform: str = "km") -> pd.DataFrame:
        """D."""
        return proportional_hazards_test(self._fitted, transform)

    # Plots

    def plot_hazard_ratios(
        self, alpha: float = 0.05, method: str = "wald", ax: Axes | None = None
    ) -> Figure:
        """D."""
        return plot_forest(self.hazard_ratios(alpha, method), alpha, ax)

    def plot_frailties(
        self, alpha: float = 0.05, term: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """D."""
        return of_fits.plot_frailties(self._fitted, alpha, term, ax)

    def plot_curves(
        self,
        exog: Any,
        which: str = "survival",
        times: ArrayLike | None = None,
        *,
        labels: Any = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Figure:
        """D."""
        times = of_fits.curve_times(self._fitted, which, times)
        return self.get_prediction(exog, which, times, **options).plot(labels, ax)

    def plot_baseline_hazard(
        self, cumulative: bool = False, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """D."""
        options["times"] = of_fits.baseline_times(self._fitted, cumulative, options.get("times"))
        return self.baseline_hazard(cumulative=cumulative, **options).plot(ax=ax)

    def plot_marginal_hazard_ratio(
        self, exposed: Any, reference: Any, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """D."""
        table = self.marginal_hazard_ratio(exposed, reference, **options)
        return plot_hazard_ratio(table, self._fitted.is_cox, ax)

    def plot_profile(
        self, param: str | None = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """D."""
        return of_fits.plot_profile(self._fitted, param, alpha, ax)

    @also_accepts(covariate="param")
    def plot_residuals(
        self, which: str = "martingale", param: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """D."""
        return of_fits.plot_residuals(self._fitted, which, param, ax)

    # Saving

    def save(self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = False) -> None:
        """D."""
        save_results(self, FrailtyResultsWrapper, fname, remove_data)

    def remove_data(self) -> None:
        """D."""
        self.model._forget_rows()
        # A fresh record has cached nothing that was computed from the rows.
        self._fitted = replace(self._fitted)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_results(self, wrapped=False)


class FrailtyResultsWrapper(ResultsWrapper):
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
        return reduce_results(self._results, wrapped=True)

    def __repr__(self) -> str:
        return f"<{self.model.spec.kind} results: {self.model.formula}; llf {self.llf:.3f}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()
