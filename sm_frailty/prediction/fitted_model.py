"""The record of a fit that predictions, tests, plots and reports all start from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from .._core.data import SurvivalData
from .._core.linearized import Linearized
from .._core.messages import listing, suggestion
from .._core.outcomes import Outcomes, position_of
from .._core.typing import Array
from .._specification import Specification
from ..estimation.estimate import Estimate, Fitter
from ..estimation.laplace.effects import Effects
from ..formula.design import NewRows
from ..structures.posteriors.base import FittedFrailties
from ..structures.posteriors.multivariate import MultivariateFrailties
from .baseline_curves import BaselineCurve, curve_of
from .delta_method import DeltaMethod


@dataclass(frozen=True)
class Refits:
    """The ways to fit the model again. Each gives a fitter, and needs the rows of the fit.

    Attributes
    ----------
    same
        The model as it was fitted.
    on_rows
        The model on other rows, with the knots and smoothing of an estimate. It can be pickled.
    with_cox_baseline
        The model with a Cox baseline in place of a parametric one.
    one_outcome_frailty
        With several outcomes: a Cox baseline and a lognormal frailty on the outcome at a given
        position alone. The fitter comes after its rows.
    correlated
        With several outcomes: correlated frailties of the model's family if the argument is true,
        and else independent ones under the same approximation.
    """

    same: Callable[[], Fitter]
    on_rows: Callable[[SurvivalData, Estimate], Fitter]
    with_cox_baseline: Callable[[], Fitter]
    one_outcome_frailty: Callable[[int], tuple[SurvivalData, Fitter]]
    correlated: Callable[[bool], Fitter]


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model with its estimate. What needs the rows is a function, as they may be removed.

    Attributes
    ----------
    spec, estimate
        What was fitted, and what the fit found.
    problems
        What went wrong in the fit, as sentences.
    rows, has_rows
        The rows of the fit, and whether they are still there. ``rows`` can be pickled.
    refits
        The ways to fit again.
    encode
        Codes new data as the fit's were; it takes the keywords of ``Design.encode``.
    make_frailties
        Gives the frailties' posterior, from the estimate and a source of the cells' exposures.
    random_effects
        Gives the layout of a mixed model's random effects.
    strata_labels
        The label of each baseline.
    is_gaussian_laplace
        Whether Laplace's method integrates normal effects out of the partial likelihood.
    entry_name, entry_is_covariate
        In a multi-state model, the column with the time of entry into a state, and whether the
        hazards depend on it.
    """

    spec: Specification
    estimate: Estimate
    problems: list[str]
    rows: Callable[[], SurvivalData]
    has_rows: Callable[[], bool]
    refits: Refits
    encode: Callable[..., NewRows]
    make_frailties: Callable[[Estimate, Callable[[], Linearized]], FittedFrailties]
    random_effects: Callable[[], Effects]
    strata_labels: pd.Index
    is_gaussian_laplace: bool
    entry_name: str = ""
    entry_is_covariate: bool = False

    @cached_property
    def params(self) -> Array:
        """The estimates on their natural scales, within the range of a float."""
        return np.clip(self.estimate.params, -np.finfo(float).max, np.finfo(float).max)

    @cached_property
    def lacks_se(self) -> Array:
        """Whether each parameter has no standard error."""
        estimate, variances = self.estimate, np.diag(self.estimate.cov)
        # A scale parameter for covariates far from zero can leave the range of a float.
        overflowed = ~np.isfinite(estimate.params) | np.isinf(variances)
        return overflowed | estimate.on_edge | (variances == 0)

    @cached_property
    def cov(self) -> Array:
        """The covariance of ``params``; zero for one that has no standard error."""
        return np.where(self.lacks_se[:, None] | self.lacks_se, 0.0, self.estimate.cov)

    @property
    def bse(self) -> Array:
        """The standard errors of ``params``."""
        return np.where(self.lacks_se, np.nan, np.sqrt(np.abs(np.diag(self.cov))))

    @property
    def is_cox(self) -> bool:
        """Whether the baseline is a step function."""
        return self.estimate.jump_times is not None

    @property
    def has_frailty(self) -> bool:
        """Whether there is a frailty or any random effect."""
        return bool(self.spec.components or self.spec.design.slopes)

    @property
    def first_frailty(self) -> int:
        """The position in ``params`` of the first frailty parameter."""
        return len(self.spec.names) - len(self.spec.frailty_names)

    def position(self, name: str) -> int:
        """Find a parameter by its name."""
        names = self.spec.names
        if name not in names:
            raise ValueError(
                f"There is no parameter {name!r}.{suggestion(name, names)} There are"
                f" {listing(names, 12)}."
            )
        return names.index(name)

    @cached_property
    def curve(self) -> BaselineCurve:
        """The fitted baseline."""
        return curve_of(self.estimate)

    @cached_property
    def delta_method(self) -> DeltaMethod:
        """The source of the standard errors of predictions."""
        return DeltaMethod(self.estimate, lambda: self.refits.same().expansion(self.estimate))

    @cached_property
    def frailties(self) -> FittedFrailties:
        """The posterior of the frailties."""
        return self.make_frailties(self.estimate, self._cell_exposures)

    def _cell_exposures(self) -> Linearized:
        likelihood = self.delta_method.expansion.point.likelihood
        cells = len(likelihood.cell_cluster) - likelihood.left_truncated * len(likelihood.events)
        spans = likelihood.spans.take(likelihood.spans.cell < cells)
        return self.curve.exposure(likelihood.data.rows, spans, cells)

    @property
    def has_several_outcomes(self) -> bool:
        """Whether there are causes or transitions."""
        return "outcomes" in self.spec.options

    @property
    def outcomes(self) -> Outcomes:
        """The causes or transitions, in a model that has several."""
        return self.spec.options["outcomes"]

    @property
    def multivariate_frailties(self) -> MultivariateFrailties:
        """The posterior of the frailties, in a model with several outcomes."""
        return cast(MultivariateFrailties, self.frailties)

    def outcome_position(self, label: Any) -> int:
        """Find a cause or transition by its label; None stands for the first."""
        return 0 if label is None else position_of(label, self.outcomes.labels, self.outcomes.name)

    def outcome_title(self, position: int) -> str:
        """Name a cause by its label, and a transition by its label and states."""
        outcomes = self.outcomes
        if "clock" not in self.spec.options:
            return str(outcomes.labels[position])
        origin, target = outcomes.origin[position], outcomes.target[position]
        return (
            f"{outcomes.labels[position]} ({outcomes.states[origin]} to {outcomes.states[target]})"
        )
