"""Each cluster's frailties or random effects, given its data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from .._core.messages import check_alpha, choose, listing
from .._core.numerics import chunks, weighted_quantiles
from .._core.outcomes import index_product
from .._core.typing import Array
from ..formula.matrix import names_of
from .delta_method import Contribution
from .fitted_model import FittedModel
from .frailty_terms import choose_frailty
from .intervals import normal_quantile


def predict_frailties(fitted: FittedModel, alpha: float, term: str | None) -> pd.DataFrame:
    """Summarise the posterior of each frailty of one grouping, at the estimated parameters."""
    check_alpha(alpha)
    group = choose_frailty(fitted, term).group
    with np.errstate(all="ignore"):
        summary = fitted.frailties.describe(group, alpha)
    return pd.DataFrame(vars(summary), index=fitted.spec.design.group_labels[group])


def _posterior_draws(fitted: FittedModel) -> Iterator[tuple[Array, Array, Array]]:
    """Give batches of clusters, log frailties (clusters, outcomes, draws) and their weights."""
    frailties = fitted.multivariate_frailties
    clusters = np.arange(frailties.shape[0])
    for part in chunks(*frailties.shape, 500):
        yield clusters[part], *frailties.draws(clusters[part], frailties.values)


@np.errstate(all="ignore")
def predict_outcome_frailties(
    fitted: FittedModel, alpha: float, term: str | None, parameter_uncertainty: bool
) -> pd.DataFrame:
    """Summarise the posterior of each cluster's frailty for each outcome."""
    check_alpha(alpha)
    frailties, outcomes, parts = fitted.multivariate_frailties, fitted.outcomes, []
    if term is not None:
        choose("term", term, fitted.spec.design.group_names)
    for clusters, logs, weights in _posterior_draws(fitted):
        values, weights = np.exp(logs), np.broadcast_to(weights[:, None], logs.shape)
        mean = np.sum(values * weights, axis=2)
        drawn = mean, np.sum((values - mean[..., None]) ** 2 * weights, axis=2)
        moments = [moment.ravel() for moment in frailties.means(clusters) or drawn]
        values, weights = (x.reshape(mean.size, -1) for x in (values, weights))
        parts.append([*moments, *weighted_quantiles(values, weights, [alpha / 2, 1 - alpha / 2])])
    mean, variance, lower, upper = np.hstack(parts)
    if parameter_uncertainty:
        each = Contribution(np.ones(len(mean)), frailties.log_typical, np.arange(len(mean)))
        log_variance = fitted.delta_method.variance([each])
        # This variance is mostly that of the clusters' own mean, so it takes Student's t.
        margin = stats.t.isf(alpha / 2, frailties.shape[0] - 1) * np.sqrt(log_variance)
        lower = np.minimum(lower, mean * np.exp(-np.hypot(np.log(lower / mean), margin)))
        upper = mean * np.exp(np.hypot(np.log(upper / mean), margin))
        variance += log_variance * mean**2
    index = index_product(fitted.spec.design.group_labels[0], outcomes.labels, outcomes.name)
    columns = {"mean": mean, "sd": np.sqrt(variance), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, index)


@np.errstate(all="ignore")
def log_frailty_moments(fitted: FittedModel, outcomes: list[int]) -> tuple[Array, Array]:
    """Give posterior means (clusters, k) and covariances (clusters, k, k) of k log frailties."""
    means, covariances = [], []
    for _, logs, weights in _posterior_draws(fitted):
        # A draw that is zero in all but name would otherwise dominate the covariance.
        logs = np.maximum(logs[:, outcomes], -12)
        gaps = logs - logs @ weights[..., None]
        means.append((logs - gaps)[..., 0])
        covariances.append((gaps * weights[:, None]) @ gaps.swapaxes(1, 2))
    return np.concatenate(means), np.concatenate(covariances)


def choose_grouping(fitted: FittedModel, term: str | None) -> tuple[str, dict[int, list[str]]]:
    """Give a grouping's name, and the effects' names by the position of each of its terms."""
    design = fitted.spec.design
    found: dict[str, dict[int, list[str]]] = {}
    for place, part in enumerate(fitted.structure.fitted_effects().terms):
        names = names_of(design.slopes[part.group])
        own = found.setdefault(design.group_names[part.group], {})
        own[place] = [names[i] for i in part.columns or []]
    if term is None and len(found) > 1:
        raise ValueError(f"The model has several groupings. Choose with term=: {listing(found)}.")
    name = choose("term", term or next(iter(found)), found)
    return name, found[name]


def predict_random_effects(fitted: FittedModel, alpha: float, term: str | None) -> pd.DataFrame:
    """Give the posterior modes of one grouping's random effects, with Wald intervals."""
    check_alpha(alpha)
    effects, cells, tables = fitted.structure.fitted_effects(), fitted.estimate.cells, {}
    for place, names in choose_grouping(fitted, term)[1].items():
        labels = fitted.spec.design.group_labels[effects.terms[place].group]
        modes = effects.of_term(place, cells["effects"])
        variances = effects.of_term(place, cells["effect_variances"])
        for name, mode, variance in zip(names, modes.T, variances.T, strict=True):
            tables[name] = pd.DataFrame({"estimate": mode, "se": np.sqrt(variance)}, labels)
    table = pd.concat(tables, names=["effect"])
    margin = normal_quantile(alpha) * table["se"]
    return table.assign(lower=table["estimate"] - margin, upper=table["estimate"] + margin)


def random_effects_cov(fitted: FittedModel, term: str | None) -> pd.DataFrame:
    """Give the estimated covariance matrix of one group's random effects."""
    covariances = fitted.structure.fitted_effects().covariances(fitted.estimate.frailty_values)
    terms = choose_grouping(fitted, term)[1]
    blocks = [pd.DataFrame(covariances[place], names, names) for place, names in terms.items()]
    return pd.concat(blocks).fillna(0.0)
