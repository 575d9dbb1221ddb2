"""Comparing fits: information criteria and likelihood-ratio tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from ._core.messages import choose, listing
from ._core.typing import Array
from .domains import BELOW_ONE, CORRELATION, UNIT, VARIANCE, Domain
from .exceptions import UnsupportedError
from .results.inference import HypothesisTest, likelihood_ratio_test

# Baselines that are special cases of others, at an interior value of the extra parameters.
_SPECIAL_CASES = {
    "exponential": {"weibull", "gompertz", "generalized_gamma", "piecewise"},
    "weibull": {"generalized_gamma"},
    "lognormal": {"generalized_gamma"},
    "inverse_weibull": {"generalized_gamma"},
}


def check_comparable(first: Any, second: Any) -> None:
    """Refuse two fits whose likelihoods are not on one scale."""
    a, b, reason = first.model.spec, second.model.spec, ""
    if first._is_cox != second._is_cox:
        reason = (
            "a Cox baseline gives a partial likelihood, and a parametric one a full likelihood. "
            'Compare Cox fits among themselves, or use baseline="spline" for a free shape'
        )
    elif a.outcome_digest != b.outcome_digest:
        reason = (
            f"they use different rows, outcomes or weights ({a.counts.rows} and {b.counts.rows}"
            " rows). Drop the rows with missing values first, so that all fits use the same"
        )
    elif first._is_cox and (a.risk_set_digest, a.options["ties"]) != (
        b.risk_set_digest,
        b.options["ties"],
    ):
        reason = "their partial likelihoods have different strata or ties"
    elif "sampling" in (a.weight_type, b.weight_type) or a.weight_type != b.weight_type:
        reason = (
            "sampling weights, or weights of different types, give no common scale. Use Wald tests"
        )
    elif {first.method, second.method} != {"ml"}:
        reason = 'only method="ml" maximises a likelihood. Refit with that'
    elif first.model._is_gaussian_laplace != second.model._is_gaussian_laplace and all(
        spec.families and spec.families[0].domains for spec in (a, b)
    ):
        reason = (
            "MixedCox and correlated lognormal frailties integrate the partial likelihood, whose "
            "values are higher than the other models' for the same fit. Fit both with MixedCox, "
            "or use test_correlation"
        )
    if reason:
        raise UnsupportedError(f"These fits cannot be compared: {reason}.")


def _check_converged(fits: Mapping[Any, Any]) -> None:
    if stopped := [name for name, fit in fits.items() if not fit.converged]:
        raise ValueError(f"The fit {listing(stopped)} did not converge, so it cannot be compared.")


def compare(fits: Mapping[Any, Any] | Sequence[Any], criterion: str = "aic") -> pd.DataFrame:
    """Rank fits of the same rows by an information criterion.

    Parameters
    ----------
    fits : mapping or sequence of results
        The fits, by name or in a list.
    criterion : {"aic", "bic"}
        What to sort by.

    Returns
    -------
    DataFrame
        Columns ``llf``, ``df``, ``aic``, ``bic`` and ``delta``, best first.

    Raises
    ------
    UnsupportedError
        If the likelihoods are not comparable, as with Cox against parametric, or different rows.
    """
    choose("criterion", criterion, ("aic", "bic"))
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))
    _check_converged(named)
    for first, second in combinations_with_replacement(named.values(), 2):
        check_comparable(first, second)
    rows = {name: (fit.llf, fit.df_model, fit.aic, fit.bic) for name, fit in named.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["llf", "df", "aic", "bic"])
    return table.assign(delta=table[criterion] - table[criterion].min()).sort_values("delta")


def lr_test(restricted: Any, full: Any) -> HypothesisTest:
    """Test a fit against a larger one that contains it.

    Parameters
    ----------
    restricted, full : results
        Two fits of the same rows, in either order.

    Returns
    -------
    HypothesisTest
        The statistic is referred to chi-square, or to a mixture of them when the smaller model has
        a parameter on the edge of its range. The mixture is exact for one such parameter; for
        several it treats their estimates as independent.
    """
    check_comparable(restricted, full)
    _check_converged({"restricted": restricted, "full": full})
    small, large = sorted((restricted, full), key=lambda fit: fit.df_model)
    if small.df_model == large.df_model:
        raise _not_nested("they have the same number of parameters")
    _check_covariates(small, large)
    _check_baselines(small, large)
    _check_known_covariances(small, large)
    df, boundary = large.df_model - small.df_model, 0
    for component in large.model.spec.components:
        edges, idle = _component_edges(component, _counterparts(component, small, large))
        df, boundary = df - idle, boundary + edges
    boundary += _other_variances(small, large)
    gain = 2 * (large.llf - small.llf)
    if gain < -1e-5:
        raise _not_nested("the larger has the lower likelihood")
    return likelihood_ratio_test(
        "Likelihood-ratio test", gain if gain > 1e-8 else 0.0, df, boundary
    )


def _not_nested(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"The fits are not nested: {reason}. Use sm_frailty.compare for their AIC."
    )


def _absorbs_a_factor(fit: Any) -> bool:
    return fit._is_cox or fit.model.spec.options["baseline"].has_multiplier


def _baseline_sharing(fit: Any) -> Array:
    """Say which pairs of outcomes have one baseline."""
    strata = fit.model.spec.options["outcomes"].strata
    return (strata[:, :, None] == strata[:, None]).all(axis=0)


def _check_known_covariances(small: Any, large: Any) -> None:
    ours, theirs = (fit.model.spec.options.get("covariance_roots", {}) for fit in (small, large))
    for name in set(small.model.spec.design.group_names) & {*ours, *theirs}:
        if name not in ours or name not in theirs or (ours[name] != theirs[name]).nnz:
            raise _not_nested(f"their known covariances of {name} differ")


def _check_covariates(small: Any, large: Any) -> None:
    inner, outer = small.model.sample, large.model.sample
    if set(small.model.spec.fe_names) <= set(large.model.spec.fe_names) and (
        small.model.spec.design.parsed.offsets == large.model.spec.design.parsed.offsets
    ):
        return
    if inner is None or outer is None or not np.array_equal(inner.stop, outer.stop):
        raise _not_nested(
            "their covariates differ, and their rows are not both at hand in one order"
        )
    # Other spellings can still nest: a line within a spline, or an offset within a coefficient.
    levels = np.ones((len(outer), 1))
    if "outcomes" in large.model.spec.options and _absorbs_a_factor(large):
        baseline = _baseline_sharing(large).argmax(axis=1)[outer.outcome]
        levels = 1.0 * np.equal.outer(baseline, np.unique(baseline))
    basis = np.column_stack([levels, outer.exog - outer.exog.mean(axis=0)])
    wanted = np.column_stack([inner.exog, inner.offset - outer.offset])
    basis /= np.linalg.norm(basis, axis=0)
    left = wanted - basis @ np.linalg.lstsq(basis, wanted)[0]
    names = np.array([*small.model.spec.fe_names, "the offset"])
    outside = np.linalg.norm(left, axis=0) > 1e-7 * np.linalg.norm(wanted, axis=0)
    if outside.any():
        raise _not_nested(f"the larger cannot express {listing(names[outside])}")


def _check_baselines(small: Any, large: Any) -> None:
    a, b = small.model.spec, large.model.spec
    if (
        a.options.get("left_truncated", False) != b.options.get("left_truncated", False)
        and a.components
    ):
        raise _not_nested("only one is left-truncated")
    if a.options.get("clock") != b.options.get("clock"):
        raise _not_nested("their clocks differ")
    if small._is_cox:
        return
    if small.smoothing or large.smoothing:
        raise UnsupportedError(
            "A penalised spline has no likelihood-ratio test. Use Spline(smoothing=0), or the AIC."
        )
    if not set(a.design.parsed.strata) <= set(b.design.parsed.strata):
        raise _not_nested("the larger lacks the strata of the smaller")
    if "outcomes" in a.options and (_baseline_sharing(large) > _baseline_sharing(small)).any():
        raise _not_nested("the larger shares baselines that the smaller does not")
    inner, outer = small._estimate.coordinates.baselines, large._estimate.coordinates.baselines
    for one, other in zip(inner * (len(outer) if len(inner) == 1 else 1), outer, strict=False):
        points = [set(getattr(x, "cuts", getattr(x, "knots", ()))) for x in (one, other)]
        if not (
            other.name in {one.name, *_SPECIAL_CASES.get(one.name, ())} and points[0] <= points[1]
        ):
            raise _not_nested(
                f"this {one.label} baseline is not a special case of this {other.label} one"
            )


def _as_power_variance(family: Any) -> tuple[str, list[float | None]]:
    values = list(family.params.values())
    power = {"gamma": [1.0], "inverse_gaussian": [0.5], "pvf": [], "compound_poisson": []}
    return ("power", values + power[family.name]) if family.name in power else (family.name, values)


def _counterparts(component: Any, small: Any, large: Any) -> list[Any]:
    """Find the smaller fit's frailty that stands for one of the larger's.

    One variance for all outcomes stands for each outcome's own.
    """
    names, options = {component.name}, large.model.spec.options
    if options.get("variances") == "separate":
        group = large.model.spec.design.group_names[0]
        names |= set() if component.name == group else {f"{group}:{options['outcomes'].name}"}
    return [other for other in small.model.spec.components if other.name in names]


def _component_edges(component: Any, counterparts: list[Any]) -> tuple[int, int]:
    """Count its parameters that the smaller model puts on an edge, and those that then idle."""
    kind, outer = _as_power_variance(component.family)
    match = [other.family for other in counterparts]
    if not match or next(iter(match[0].params.values())) == 0:
        if outer[0] is not None:
            raise _not_nested(f"the larger has a fixed frailty for {component.name}")
        return 1, outer[1:].count(None)
    inner_kind, inner = _as_power_variance(match[0])
    domains = list(component.family.domains.values())
    fits_in = inner_kind == kind and getattr(match[0], "nodes", 0) == getattr(
        component.family, "nodes", 0
    )
    for position, (given, allowed) in enumerate(zip(inner, outer, strict=False)):
        if allowed is not None:
            fits_in &= given == allowed
        else:
            fits_in &= (
                given in domains[position]
                if given is not None
                else not position or match[0].name == component.family.name
            )
    if not fits_in:
        raise _not_nested(
            f"the {match[0].label} frailty of {component.name} is not a special case of the"
            f" {component.family.label} one"
        )
    return sum(
        b is None and a in d.edges for a, b, d in zip(inner, outer, domains, strict=False)
    ), 0


def _other_variances(small: Any, large: Any) -> int:
    """Count the added variances that belong to no scalar frailty, such as those of slopes."""

    def others(fit: Any, kinds: tuple[Domain, ...] = (VARIANCE, BELOW_ONE, UNIT)) -> set[str]:
        spec = fit.model.spec
        own = {i for component in spec.components for i in component.estimated.values()}
        domains = spec.domains[fit._first_frailty :]
        return {
            name
            for i, name in enumerate(spec.frailty_names)
            if i not in own and domains[i] in kinds
        }

    lost = {c.name for c in small.model.spec.components} - {
        other.name for c in large.model.spec.components for other in _counterparts(c, small, large)
    }
    lost |= others(small, (CORRELATION,)) - others(large, (CORRELATION,))
    if lost := lost | (others(small) - others(large)):
        raise _not_nested(f"the larger lacks {listing(lost)}")
    return len(others(large) - others(small))
