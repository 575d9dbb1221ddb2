"""The one place that reads a model's private parts, to describe its fit to the other layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .._core.data import SurvivalData
from ..estimation.estimate import Estimate, Fitter
from ..prediction.fitted_model import FittedModel, Refits


def fitted_model(model: Any, estimate: Estimate, problems: Sequence[str]) -> FittedModel:
    """Describe a model and its estimate."""

    def one_outcome_frailty(outcome: int) -> tuple[SurvivalData, Fitter]:
        data, options = model._cox_rows(), model.spec.options | {"baseline": None}
        make = partial(model._frailty.uncorrelated, options=options, outcomes=[outcome])
        return data, model._staged(data, options, make)

    def correlated(linked: bool) -> Fitter:
        data, options, families = model._rows(), model.spec.options, model.spec.families
        joint = replace(
            model._frailty, structure="correlated", separate=True, families=families[-1:]
        )
        joint.check(data, options)
        if joint.is_laplace and not linked:
            every = list(range(len(joint.labels)))
            make = partial(joint.uncorrelated, options=options, outcomes=every)
        else:
            frailty = joint if linked else replace(joint, structure="independent")
            make = partial(frailty.fitter, options=options, like=estimate)
        return model._staged(data, options, make)

    return FittedModel(
        spec=model.spec,
        estimate=estimate,
        problems=list(problems),
        rows=model._rows,
        has_rows=lambda: model.sample is not None,
        refits=Refits(
            same=lambda: model._fitter,
            on_rows=model._fitter_for,
            with_cox_baseline=model._cox_fitter,
            one_outcome_frailty=one_outcome_frailty,
            correlated=correlated,
        ),
        encode=model._encode,
        make_frailties=model._laws,
        random_effects=lambda: model._effects,
        strata_labels=model._strata_labels(),
        is_gaussian_laplace=model._is_gaussian_laplace,
        entry_name=getattr(model, "_entry_name", ""),
        entry_is_covariate=getattr(model, "_entry_column", None) is not None,
    )
