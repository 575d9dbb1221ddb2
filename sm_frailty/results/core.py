"""Estimates, their covariance, Wald inference, and saving."""

from __future__ import annotations

import os
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from .._core.messages import check_alpha, choose, listing, suggestion
from .._core.typing import Array
from .._specification import Component, Specification
from ..domains import REAL
from ..estimation.estimate import Estimate
from ..frailties import Frailty, NoFrailty
from .profile import profile_interval

if TYPE_CHECKING:
    from ..models.base import SurvivalModel


class CoreResults(LikelihoodModelResults):
    """The estimates of a fit."""

    model: SurvivalModel

    def __init__(
        self, model: SurvivalModel, estimate: Estimate, problems: Sequence[str] = ()
    ) -> None:
        self._estimate, self._problems = estimate, list(problems)
        # A scale parameter for covariates far from zero can leave the range of a float.
        lost = ~np.isfinite(estimate.params) | np.isinf(np.diag(estimate.cov))
        self._errorless = lost | estimate.on_edge | (np.diag(estimate.cov) == 0)
        blank = self._errorless[:, None] | self._errorless
        params = np.clip(estimate.params, -np.finfo(float).max, np.finfo(float).max)
        super().__init__(model, params, np.where(blank, 0.0, estimate.cov))
        self._data_attr: list[str] = []
        self.converged, self.nobs = estimate.converged, model.nobs
        self.n_events, self.n_dropped = self._spec.counts.events, self._spec.counts.dropped
        self.df_model, self.df_resid = estimate.df, model.nobs - estimate.df
        self.cov_type = "robust" if estimate.robust else "nonrobust"
        self.method, self.smoothing = estimate.method, estimate.smoothing
        self.mle_retvals = {"converged": estimate.converged, "iterations": estimate.iterations}

    @property
    def _spec(self) -> Specification:
        return self.model.spec

    @property
    def _is_cox(self) -> bool:
        return self._estimate.jump_times is not None

    @property
    def llf(self) -> float:
        """The marginal log-likelihood; with a Cox baseline, on the partial likelihood's scale."""
        return self._estimate.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts the frailty parameters, and a spline's effective ones."""
        return -2 * self.llf + 2 * self.df_model

    @property
    def bic(self) -> float:
        """The Bayesian criterion, from the events with a Cox baseline and else from the rows."""
        return (
            -2 * self.llf
            + float(np.log(self.n_events if self._is_cox else self.nobs)) * self.df_model
        )

    @property
    def bse(self) -> Array:
        """The standard errors. A parameter on the edge of its range has none."""
        return np.where(
            self._errorless, np.nan, np.sqrt(np.abs(np.diag(self.normalized_cov_params)))
        )

    @property
    def tvalues(self) -> Array:
        """The Wald statistics. Only parameters that range over the whole line have one."""
        unbounded = [domain is REAL for domain in self._spec.domains]
        return np.where(unbounded, self.params, np.nan) / self.bse

    @property
    def pvalues(self) -> Array:
        """The two-sided Wald p-values. A variance has ``test_frailty`` instead."""
        return 2 * stats.norm.sf(np.abs(self.tvalues))

    def _part(self, values: Array, names: list[str]) -> pd.Series:
        return pd.Series(values, index=self._spec.names, dtype=float)[names]

    @property
    def fe_params(self) -> pd.Series:
        """The regression coefficients: log hazard ratios, given the frailty."""
        return self._part(self.params, self._spec.fe_names)

    @property
    def bse_fe(self) -> pd.Series:
        """The standard errors of the regression coefficients."""
        return self._part(self.bse, self._spec.fe_names)

    @property
    def baseline_params(self) -> pd.Series:
        """The parameters of the baseline hazard, for all covariates at zero."""
        return self._part(self.params, self._spec.baseline_names)

    @property
    def frailty_params(self) -> pd.Series:
        """The estimated parameters of the frailty or the random effects."""
        return self._part(self.params, self._spec.frailty_names)

    @property
    def on_boundary(self) -> pd.Series:
        """Whether each parameter is estimated on the edge of its range, such as a variance at 0."""
        return pd.Series(self._estimate.on_edge, index=self._spec.names, dtype=bool)

    @property
    def _first_frailty(self) -> int:
        return len(self._spec.names) - len(self._spec.frailty_names)

    def _position(self, name: str) -> int:
        if name not in self._spec.names:
            names = self._spec.names
            raise ValueError(
                f"There is no parameter {name!r}.{suggestion(name, names)} There are"
                f" {listing(names, 12)}."
            )
        return self._spec.names.index(name)

    def _component(self, term: str | None) -> Component:
        components = {component.name: component for component in self._spec.components}
        if not components:
            raise ValueError("The model has no frailty.")
        if term is None and len(components) > 1:
            raise ValueError(
                f"The model has several frailties. Choose with term=: {listing(components)}."
            )
        return (
            self._spec.components[0]
            if term is None
            else components[choose("term", term, components)]
        )

    def _family_at(self, component: Component, params: Array) -> Frailty:
        estimated = {
            name: params[self._first_frailty + i] for name, i in component.estimated.items()
        }
        values: dict[str, Any] = component.family.params | estimated
        first, *rest = values.values()
        return component.family.with_params([first * component.scale, *rest])

    def frailty_distribution(self, term: str | None = None) -> Frailty:
        """Give the fitted distribution of a frailty.

        Parameters
        ----------
        term : str, optional
            The grouping, if the model has several.

        Returns
        -------
        Frailty
        """
        return (
            self._family_at(self._component(term), self.params)
            if self._spec.components
            else NoFrailty()
        )

    def _interval(self, index: int, alpha: float, method: str) -> tuple[float, float]:
        check_alpha(alpha)
        if choose("method", method, ("wald", "profile")) == "profile":
            return profile_interval(self, index, alpha)
        margin = stats.norm.isf(alpha / 2) * self.bse[index]
        return self._spec.domains[index].wald_interval(self.params[index], margin)

    def conf_int(
        self,
        alpha: float = 0.05,
        cols: Sequence[str | int] | str | None = None,
        method: str = "wald",
    ) -> pd.DataFrame:
        """Compute confidence intervals.

        Parameters
        ----------
        alpha : float
            One less the level.
        cols : str or sequence, optional
            The parameters, by name or position. By default, all.
        method : {"wald", "profile"}
            Wald intervals are formed on the log or logit scale for bounded parameters. Profile
            likelihood intervals are slower and better; one that reaches zero ends exactly there.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1.
        """
        wanted = self._spec.names if cols is None else [cols] if isinstance(cols, str) else cols
        indices = [self._position(col) if isinstance(col, str) else int(col) for col in wanted]
        limits = np.reshape([self._interval(i, alpha, method) for i in indices], (-1, 2))
        return pd.DataFrame(limits, index=[self._spec.names[i] for i in indices])

    def hazard_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Give the hazard ratios, given the frailty, with the limits of ``conf_int``.

        Returns
        -------
        DataFrame
            Columns ``hazard_ratio``, ``lower`` and ``upper``.
        """
        limits = self.conf_int(alpha, self._spec.fe_names, method)
        table = pd.DataFrame(
            {"hazard_ratio": self.fe_params, "lower": limits[0], "upper": limits[1]}
        )
        with np.errstate(over="ignore"):
            return np.exp(table)

    def wald_test(self, r_matrix: Any, *args: Any, scalar: bool = True, **kwargs: Any) -> Any:
        """Test linear hypotheses, as statsmodels does: ``wald_test("sex = 0, age = 0")``."""
        return super().wald_test(r_matrix, *args, scalar=scalar, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formula, with all its columns together.

        Parameters
        ----------
        skip_single : bool
            Leave out terms with one column.
        extra_constraints : list of (str, constraint), optional
            Further named hypotheses.
        combine_terms : list of str, optional
            For each, also test all terms whose names contain it.
        scalar : bool
            Give the statistics as floats.

        Returns
        -------
        WaldTestResults
        """
        terms, rows = np.array(self._spec.fe_terms, dtype=object), np.eye(len(self.params))
        rows = rows[: len(terms)]
        tests: list[tuple[str, Any]] = [
            (term, rows[terms == term]) for term in dict.fromkeys(terms)
        ]
        tests = [test for test in tests if len(test[1]) > skip_single]
        for part in combine_terms or []:
            if not any(part in term for term in terms):
                raise ValueError(
                    f"No term contains {part!r}. The terms are {listing(dict.fromkeys(terms))}."
                )
            tests.append((part, rows[[part in term for term in terms]]))
        tests += extra_constraints or []
        found = [self.wald_test(constraint, scalar=scalar) for _, constraint in tests]
        table = pd.DataFrame(
            [(test.statistic, float(test.pvalue), int(test.df_denom)) for test in found],
            index=[name for name, _ in tests],
            columns=["statistic", "pvalue", "df_constraint"],
        )
        return WaldTestResults(None, "chi2", None, table=table)

    def _reduced(self, wrapped: bool) -> tuple[Any, ...]:
        from .._storage import FORMAT, encode, load_results

        state = {"estimate": self._estimate, "problems": self._problems, "wrapped": wrapped}
        return load_results, (FORMAT, encode(state), self.model)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced(wrapped=False)

    def save(self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = False) -> None:
        """Save the results, in a form that later releases can open.

        Parameters
        ----------
        fname : path or binary file
            Where to write.
        remove_data : bool
            Leave the rows out of the file. These results keep them.
        """
        from . import FrailtyResultsWrapper

        model = self.model._restore(self._spec, None) if remove_data else self.model
        content = pickle.dumps(
            FrailtyResultsWrapper(type(self)(model, self._estimate, self._problems)), protocol=5
        )
        if isinstance(fname, str | os.PathLike):
            Path(fname).write_bytes(content)
        else:
            fname.write(content)

    def remove_data(self) -> None:
        """Drop the rows of the fit, from these results and their model.

        The estimates, tables, Wald tests and point predictions for new data remain.
        """
        self.model._forget_rows()
        for cached in ("_uncertainty", "_laws"):
            self.__dict__.pop(cached, None)
