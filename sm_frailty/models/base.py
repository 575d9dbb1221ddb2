"""What the model classes share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModel

from .. import frailties
from .._core.data import SurvivalData
from .._core.jobs import showing_steps
from .._core.messages import choose, listing, warn
from .._core.typing import Array
from .._specification import Component, Specification
from ..estimation.estimate import Estimate, Fitter, Settings
from ..exceptions import FormulaError, UnsupportedError
from ..formula.arrays import exog_frame
from ..formula.design import Design, NewRows
from ..formula.prepare import Prepared, prepare
from ..formula.scope import caller_variables
from ..formula.syntax import display
from ..results import FrailtyResults, FrailtyResultsWrapper
from ..results.laws import Laws
from ..results.quantities import Quantity
from . import checks, describe, marginal
from .foreign_options import unknown_option
from .identification import Identification


class SurvivalModel(LikelihoodModel):
    """The base of the models. Its ``params`` are on their natural scales, as in the results."""

    kinds: ClassVar[dict[str, type[SurvivalModel]]] = {}
    _results_class: ClassVar[type[FrailtyResults]] = FrailtyResults
    _methods: ClassVar[tuple[str, ...]] = ("ml",)
    _defaults: ClassVar[dict[str, Any]] = {}
    spec: Specification
    sample: SurvivalData | None

    def __init_subclass__(cls) -> None:
        cls.kinds.setdefault(cls.__name__, cls)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        missing: str = "drop",
        weights: Any = None,
        weight_type: str = "case",
        eval_env: Any = None,
        **options: Any,
    ) -> Self:
        """Build the model from a formula and a table.

        A formula is code: it can call any function in reach. Values in the data are never run.

        Parameters
        ----------
        formula : str
            Such as ``'Surv(time, status) ~ sex + age + frailty(id, dist="gamma")'``.
        data : DataFrame or mapping
            A pandas, polars or Arrow table, or a dict of columns. It is not changed.
        subset : str or array_like, optional
            The rows to use: a condition such as ``"age > 40"``, a boolean vector, or index labels.
        missing : {"drop", "raise"}
            What to do with rows that lack a value the model uses.
        weights : str or array_like, optional
            A column's name, or one weight for each row. Rows of weight zero are dropped.
        weight_type : {"case", "frequency", "sampling"}
            Case weights are those of R's ``coxph``. A frequency weight stands for that many
            identical rows. A sampling weight is the inverse of a probability of selection, belongs
            to a whole frailty cluster, and brings sandwich standard errors.
        eval_env : mapping, int or patsy.EvalEnvironment, optional
            The variables and functions that the formula may use; by default, the caller's.
        **options
            The model's own options, as in its constructor.

        Returns
        -------
        model
        """
        model = cls.__new__(cls)
        reading = {
            "subset": subset,
            "missing": missing,
            "weights": weights,
            "weight_type": weight_type,
        }
        model._build(formula, data, caller_variables(eval_env), reading, options)
        return model

    def _build(
        self,
        formula: str,
        data: Any,
        variables: Mapping[str, Any],
        reading: dict[str, Any],
        options: dict[str, Any],
    ) -> None:
        options = self._complete(options)
        prepared = prepare(formula, data, variables, **reading, **self._reading(options))
        self._assemble(prepared, options)

    @classmethod
    def _from_prepared(cls, prepared: Prepared, options: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._assemble(prepared, model._complete(options))
        return model

    def _complete(self, options: dict[str, Any]) -> dict[str, Any]:
        if unknown := [name for name in options if name not in self._defaults]:
            known = [*self._defaults, "subset", "missing", "weights", "weight_type"]
            raise unknown_option(type(self).__name__, unknown[0], options[unknown[0]], known)
        return self._checked_options(self._defaults | options)

    def _checked_options(self, options: dict[str, Any]) -> dict[str, Any]:
        return options

    def _settled_options(self, prepared: Prepared, options: dict[str, Any]) -> dict[str, Any]:
        """Give the options as they are kept, once the data have been read."""
        return options

    def _reading(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Give further arguments for reading the data."""
        return {}

    def _assemble(self, prepared: Prepared, options: dict[str, Any]) -> None:
        """Check that the parts go together, and describe the whole."""
        options = self._settled_options(prepared, options)
        design, families = prepared.design, self._families(prepared, options)
        data, fe_names, fe_terms = self._arranged(prepared, options, families)
        checks.check_data(data, design)
        outcomes = options.get("outcomes")
        identification = Identification(data, design, fe_names, outcomes)
        identification.check_within_strata()
        data = identification.data
        notes = self._check(data, prepared, options, families)
        fitter = self._make_fitter(data, design, options, families)
        self._check_fitter(fitter, identification)
        kept = identification.kept
        if len(kept) < data.exog.shape[1]:
            data = identification.data
            fitter = self._make_fitter(data, design, options, families)
        fe_names, fe_terms = [fe_names[j] for j in kept], [fe_terms[j] for j in kept]
        if outcomes is not None:
            source, acts_on = outcomes.source[kept], outcomes.acts_on[kept]
            options["outcomes"] = replace(outcomes, source=source, acts_on=acts_on)

        fe_names = describe.unique_names([], fe_names, "x")
        baseline_names = describe.unique_names(fe_names, self._baseline_names(fitter), "baseline")
        frailty_names = describe.unique_names(
            fe_names + baseline_names, list(fitter.frailty_domains), "frailty"
        )
        outcome_digest, risk_set_digest = describe.digests(prepared, data)
        spec = Specification(
            kind=next(
                base.__name__
                for base in type(self).__mro__
                if base.__module__.partition(".")[0] == "sm_frailty"
            ),
            design=design,
            options=options,
            families=families,
            components=self._components(fitter, design, options, families),
            fe_names=fe_names,
            fe_terms=fe_terms,
            baseline_names=baseline_names,
            frailty_names=frailty_names,
            domains=fitter.domains,
            counts=describe.counts(prepared, data),
            weight_type=prepared.data.weight_type,
            outcome_digest=outcome_digest,
            risk_set_digest=risk_set_digest,
            notes=[*identification.notes(), *notes],
            left_out=identification.left_out(),
        )
        self._attach(spec, data)
        self._fitter = fitter

    def _attach(self, spec: Specification, sample: SurvivalData | None) -> None:
        """Present a specification and its rows as statsmodels expects."""
        stop = np.zeros(2) if sample is None else sample.stop
        exog = np.zeros((2, len(spec.fe_names))) if sample is None else sample.exog
        index = None if sample is None else sample.index
        LikelihoodModel.__init__(
            self,
            pd.Series(stop, index=index, name=spec.design.parsed.response.text),
            pd.DataFrame(exog, index=index, columns=spec.fe_names, copy=False),
            hasconst=False,
        )
        self.spec, self.sample, self.formula = spec, sample, spec.design.formula
        self.data.xnames, self.data.ynames = spec.names, spec.design.parsed.response.text
        self.nobs = spec.counts.observations
        self._data_attr.append("sample")
        if sample is None:
            self._forget_rows()

    def _forget_rows(self) -> None:
        self.sample = self.endog = self.exog = None
        self.data.endog = self.data.exog = self.data.orig_endog = self.data.orig_exog = None
        self.data._cache.pop("row_labels", None)
        self.__dict__.pop("_fitter", None)

    @classmethod
    def _restore(cls, spec: Specification, sample: SurvivalData | None) -> SurvivalModel:
        model = cls.kinds[spec.kind].__new__(cls.kinds[spec.kind])
        model._attach(spec, sample)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        from .._storage import FORMAT, encode, load_model

        return load_model, (FORMAT, encode({"spec": self.spec, "sample": self.sample}))

    def _rows(self) -> SurvivalData:
        if self.sample is None:
            raise ValueError("This needs the data of the fit, which remove_data has taken away.")
        return self.sample

    @cached_property
    def _fitter(self) -> Fitter:
        return self._fitter_for(self._rows())

    def _fitter_for(self, data: SurvivalData, like: Estimate | None = None) -> Fitter:
        """Give this model's fitter for other rows, with the knots and smoothing of an estimate."""
        return self._make_fitter(
            data, self.spec.design, self.spec.options, self.spec.families, like
        )

    def _families(self, prepared: Prepared, options: dict[str, Any]) -> list[frailties.Frailty]:
        """Give the family of each frailty level."""
        raise NotImplementedError

    def _arranged(
        self, prepared: Prepared, options: dict[str, Any], families: list[frailties.Frailty]
    ) -> tuple[SurvivalData, list[str], list[str]]:
        """Give the rows to fit, and the name and term of each of their columns."""
        design = prepared.design
        if choices := design.parsed.all_outcome_choices:
            raise FormulaError(
                f"{choices[0].text} tells outcomes apart, and this model has only one. Use "
                "CompetingRisksFrailty."
            )
        return prepared.data, design.names, [":".join(map(display, t)) for t in design.column_terms]

    def _check(
        self,
        data: SurvivalData,
        prepared: Prepared,
        options: Mapping[str, Any],
        families: list[frailties.Frailty],
    ) -> list[str]:
        """Refuse what the model cannot fit; give notes on what it fits only weakly."""
        raise NotImplementedError

    def _make_fitter(
        self,
        data: SurvivalData,
        design: Design,
        options: Mapping[str, Any],
        families: list[frailties.Frailty],
        like: Estimate | None = None,
    ) -> Fitter:
        raise NotImplementedError

    def _check_fitter(self, fitter: Fitter, identification: Identification) -> None:
        if (found := fitter.risk_set_variation()) is not None:
            identification.check(*found, " among those at risk at each event time")
        identification.check_within_pieces(fitter.coordinates.baselines)

    def _components(
        self,
        fitter: Fitter,
        design: Design,
        options: Mapping[str, Any],
        families: list[frailties.Frailty],
    ) -> list[Component]:
        named = zip(design.group_names, range(len(families)), families, strict=True)
        return marginal.components_of([part for part in named if part[2].domains])

    def _baseline_names(self, fitter: Fitter) -> list[str]:
        strata = fitter.data.strata
        labels = [", ".join(map(str, x)) if isinstance(x, tuple) else x for x in strata.labels]
        return [
            f"{name}[{label}]" if strata.name else name
            for label, baseline in zip(labels, fitter.coordinates.baselines, strict=False)
            for name in baseline.param_names
        ]

    @property
    def _is_gaussian_laplace(self) -> bool:
        """Whether Laplace's method integrates the frailties out of the partial likelihood."""
        return bool(self.spec.design.slopes)

    def _strata_labels(self) -> pd.Index:
        return self.spec.design.strata_labels

    def _encode(self, data: Any, **wanted: bool) -> NewRows:
        """Code new data. A model built from arrays also takes an array of covariates."""
        if isinstance(data, list | tuple) or (
            isinstance(data, np.ndarray) and not data.dtype.names
        ):
            data = self._named(data)
        new, left_out = self.spec.design.encode(data, **wanted), self.spec.left_out
        return new if left_out is None else replace(new, rows=left_out.apply(new.rows))

    def _named(self, exog: Any) -> pd.DataFrame:
        design, frame = (
            self.spec.design,
            exog_frame(
                np.reshape(exog, (-1, len(self.spec.fe_names) or 1)) if np.ndim(exog) == 1 else exog
            ),
        )
        if [display(term[0]) for term in design.column_terms] != design.names or frame.shape[
            1
        ] != len(design.names):
            raise TypeError(
                f"An array must have the columns {listing(design.names)}. Pass a data frame"
                " instead."
            )
        return frame.set_axis(design.names, axis=1)

    def _cox_fitter(self) -> Fitter:
        """Give the fitter of this model with a Cox baseline."""
        options = self.spec.options | {"baseline": None, "ties": "efron"}
        return self._make_fitter(self._cox_rows(), self.spec.design, options, self.spec.families)

    def _cox_rows(self) -> SurvivalData:
        return checks.with_near_times_tied(self._rows())

    def _laws(self, estimate: Estimate, exposures: Callable[[], Quantity]) -> Laws:
        """Give the distributions of the frailties that predictions need."""
        raise NotImplementedError

    def _checked_params(self, params: ArrayLike, argument: str = "params") -> Array:
        values, names = np.asarray(params, dtype=float), self.spec.names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            values = params[names].to_numpy(float)
        if values.shape != (len(names),):
            raise ValueError(f"{argument} must have {len(names)} values: {listing(names, 20)}.")
        for name, domain, value in zip(names, self.spec.domains, values, strict=True):
            if value not in domain:
                raise ValueError(f"{name} must lie in {domain}, not {value}.")
        return values

    def loglike(self, params: ArrayLike) -> float:
        """Compute the marginal log-likelihood, with a Cox baseline profiled out.

        Parameters
        ----------
        params : array_like
            The coefficients, the baseline parameters and the frailty parameters.

        Returns
        -------
        float
        """
        return self._fitter.loglike(self._checked_params(params))

    def score(self, params: ArrayLike) -> Array:
        """Compute the gradient of ``loglike``."""
        return self._fitter.derivatives(self._checked_params(params))[0]

    def hessian(self, params: ArrayLike) -> Array:
        """Compute the matrix of second derivatives of ``loglike``."""
        return self._fitter.derivatives(self._checked_params(params))[1]

    def information(self, params: ArrayLike) -> Array:
        """Compute the observed information, the negative of ``hessian``."""
        return -self.hessian(params)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str = "ml",
        maxiter: int = 200,
        *,
        cov_type: str | None = None,
        lr_tests: bool = True,
        progress: bool = True,
        disp: bool = False,
        **unknown: Any,
    ) -> FrailtyResultsWrapper:
        """Fit the model.

        Parameters
        ----------
        start_params : array_like, optional
            Where to start. The fit finds its own starting values.
        method : str
            ``"ml"``, maximum likelihood. ``MixedCox`` also has ``"reml"``, ``"bayes"`` and
            ``"em"``.
        maxiter : int
            The most Newton steps from one start.
        cov_type : {"nonrobust", "robust"}, optional
            The inverse observed information, or the sandwich. The default is the sandwich with a
            ``cluster()`` term, sampling weights, or case weights that are not whole numbers.
        lr_tests : bool
            Test each variance. With several variances that takes a further fit for each.
        progress : bool
            Count the steps on the screen, once the fit has taken ten seconds.
        disp : bool
            Print a line when the fit ends.

        Returns
        -------
        FrailtyResults
        """
        if unknown:
            known = [
                "start_params",
                "method",
                "maxiter",
                "cov_type",
                "lr_tests",
                "progress",
                "disp",
            ]
            raise unknown_option("fit", *unknown.popitem(), known)
        if not (isinstance(maxiter, Integral) and maxiter >= 0):
            raise ValueError(f"maxiter must be a whole number, zero or more, not {maxiter!r}.")
        settings = Settings(
            start=(
                None if start_params is None else self._checked_params(start_params, "start_params")
            ),
            maxiter=int(maxiter),
            robust=self._is_robust(cov_type),
            method=choose("method", method, self._methods),
            quick=not lr_tests,
        )
        with showing_steps(progress):
            estimate = self._fitter.fit(settings)
        problems = self._problems(estimate)
        for message, category in problems:
            warn(message, category)
        results = self._results_class(self, estimate, [message for message, _ in problems])
        if disp:
            state = "Converged" if estimate.converged else "Stopped"
            print(
                f"{state} after {estimate.iterations} iterations; log-likelihood {estimate.llf:.4f}"
            )
        return FrailtyResultsWrapper(results)

    def _is_robust(self, cov_type: str | None) -> bool:
        data = self._rows()
        if cov_type is None:
            return (
                data.cluster is not None
                or data.weight_type == "sampling"
                or bool(np.any(data.weights % 1))
            )
        if (
            choose("cov_type", cov_type, ("nonrobust", "robust")) == "nonrobust"
            and data.weight_type == "sampling"
        ):
            raise UnsupportedError(
                'Sampling weights need cov_type="robust": the other depends on how they are scaled.'
            )
        return cov_type == "robust"

    def _problems(self, estimate: Estimate) -> list[tuple[str, type[Warning]]]:
        return describe.problems(estimate, self.spec.names, self._levels_without_events)

    def _levels_without_events(self) -> list[str]:
        data, left_out = self._rows(), self.spec.left_out
        if left_out is not None:
            exog = np.full((len(data), len(left_out.names)), np.nan)
            exog[:, left_out.kept] = data.exog
            data = replace(data, exog=exog)
        return checks.levels_without_events(data, self.spec.design)
