"""The sentences below the tables of a summary."""

from __future__ import annotations

from .._core.messages import listing
from ..inference.correlation import frailty_correlations
from ..inference.design_effects import ignored_design
from ..inference.heterogeneity import variance_tests
from ..prediction.fitted_model import FittedModel


def summary_notes(fitted: FittedModel, alpha: float) -> list[str]:
    """List what a reader must know to interpret the tables, the fit's problems first."""
    spec, estimate = fitted.spec, fitted.estimate
    notes = list(fitted.problems)
    if fitted.has_several_outcomes:
        events = enumerate(fitted.outcomes.events)
        counts = "; ".join(f"{fitted.outcome_title(k)}: {count}" for k, count in events)
        notes.append(f"Events by {fitted.outcomes.name} - {counts}.")
    notes += _variance_test_notes(fitted)
    notes += _missing_standard_errors(fitted) + _baseline_notes(fitted)
    if estimate.cells.get("singular") and not _on_boundary(fitted):
        notes.append("The covariance matrix of the random effects is singular.")
    notes += [*spec.notes, _interval_note(fitted, alpha)]
    if spec.families and spec.options.structure == "correlated":
        notes += _correlation_notes(fitted)
    if estimate.method == "two_stage":
        notes.append(
            "The coefficients come from the fit stratified by cluster; the log-likelihood is "
            "that of the frailty model with them fixed."
        )
    return notes


def _variance_test_notes(fitted: FittedModel) -> list[str]:
    tests, design = variance_tests(fitted), ignored_design(fitted)
    if tests and design:
        return [
            f"No likelihood-ratio test of the frailty is shown, since it would ignore {design}."
        ]
    return list(map(str, tests.values()))


def _on_boundary(fitted: FittedModel) -> dict[str, float]:
    """Give the frailty parameters that are estimated on the edge of their range."""
    positions = enumerate(fitted.spec.frailty_names, fitted.first_frailty)
    return {name: fitted.params[i] for i, name in positions if fitted.estimate.on_edge[i]}


def _better_interval(fitted: FittedModel) -> str:
    # Such designs leave the likelihood ratio without its chi-square distribution.
    has_design = fitted.spec.weight_type == "sampling" or ignored_design(fitted)
    return "bootstrap().conf_int()" if has_design else 'conf_int(method="profile")'


def _missing_standard_errors(fitted: FittedModel) -> list[str]:
    notes, estimate = [], fitted.estimate
    if edge := _on_boundary(fitted):
        values = ", ".join(f"{name} = {value:g}" for name, value in edge.items())
        notes.append(
            f"On the boundary: {values}. The other estimates and standard errors are those of the "
            f"model with that fixed. For a confidence interval, use {_better_interval(fitted)}."
        )
    overflowed = fitted.lacks_se & ~estimate.on_edge
    if overflowed.any() and estimate.converged:
        names = [name for name, flag in zip(fitted.spec.names, overflowed, strict=True) if flag]
        notes.append(
            f"{listing(names)} or its variance is beyond the range of a float. Centre the"
            " covariates to see it; the other estimates and the predictions are not affected."
        )
    return notes


def _baseline_notes(fitted: FittedModel) -> list[str]:
    notes, baselines = [], fitted.estimate.coordinates.baselines
    for label, baseline in zip(fitted.spec.design.strata_labels, baselines, strict=False):
        place = f" in stratum {label}" * (len(baselines) > 1)
        for kind in ("cuts", "knots"):
            if points := getattr(baseline, kind, None):
                notes.append(f"{kind.capitalize()}{place}: {', '.join(f'{x:g}' for x in points)}.")
    if fitted.estimate.smoothing is not None:
        notes.append(
            f"Smoothing weight {fitted.estimate.smoothing:.3g}; Df model and the AIC use effective"
            " parameters."
        )
    return notes


def _interval_note(fitted: FittedModel, alpha: float) -> str:
    note = f"Wald {100 * (1 - alpha):g}% confidence intervals."
    if fitted.spec.fe_names:
        note += " The coefficient table shows them for the hazard ratio."
    if fitted.spec.frailty_names and not _on_boundary(fitted):
        note += f" For a variance, {_better_interval(fitted)} is better."
    return note


def _correlation_notes(fitted: FittedModel) -> list[str]:
    notes, is_gamma = [], not fitted.structure.is_gaussian_laplace
    # Additive gamma frailties have one parameter, the last, that links the outcomes.
    link = fitted.spec.frailty_names[-1]
    variances = fitted.params[fitted.first_frailty :]
    if len(fitted.outcomes) > 2 and is_gamma:
        notes.append(
            f"{link} is the shape of the frailties' common part. The correlation of two is "
            f"{link} times the product of their standard deviations."
        )
    for (a, b), row in frailty_correlations(fitted, 0.05).iterrows():
        if not all(variances[fitted.outcome_position(label)] for label in (a, b)):
            notes.append(f"With a variance of zero, {a} and {b} have no correlation to estimate.")
        elif is_gamma:
            place = ""
            if link in _on_boundary(fitted) and row["estimate"] == 0:
                place = ' The estimate is on zero; a negative one needs dist="lognormal".'
            elif link in _on_boundary(fitted) and row["estimate"] > row["largest"] - 1e-9:
                place = " The estimate is on that bound."
                place += ' dist="lognormal" allows up to 1.' * bool(row["largest"] < 0.9995)
            notes.append(
                f"The correlation of {a} and {b} is {row['estimate']:.3f}. At these variances "
                f"additive gamma frailties allow 0 to {row['largest']:.3f}.{place}"
            )
    return notes
