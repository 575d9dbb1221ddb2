"""The parts of the models that are fitted by Laplace's method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._core.data import SurvivalData
from .._core.messages import listing
from .._core.typing import Array
from ..estimation.covariance import dependent_columns
from ..estimation.cox import CoxLikelihood
from ..estimation.estimate import Estimate
from ..estimation.laplace.at_mode import Mode
from ..estimation.laplace.effects import Effects, EffectTerm
from ..estimation.laplace.fitter import LaplaceFitter
from ..estimation.structure import Shared
from ..exceptions import DataError, UnsupportedError
from ..results.mode_laws import ModeLaws
from ..results.quantities import Quantity
from . import checks, marginal


def laplace_fitter(
    data: SurvivalData, effects: Effects, options: Mapping[str, Any]
) -> LaplaceFitter:
    """Give the fitter of some effects with a Cox baseline."""
    ordinary = marginal.marginal_likelihood(data, Shared.absent(len(data)), options, None)
    assert isinstance(ordinary, CoxLikelihood)
    return LaplaceFitter(ordinary, effects)


def mode_laws(
    effects: Effects,
    estimate: Estimate,
    exposures: Callable[[], Quantity],
    rows: Callable[[], SurvivalData],
) -> ModeLaws:
    """Give the distributions of the effects; only standard errors need the ``rows``."""
    mode = Mode(effects, estimate.frailty_values, estimate.cells)
    return ModeLaws(
        mode, exposures, lambda: effects.design([g.codes for g in rows().groups], rows().slopes)
    )


def check_weights(data: SurvivalData) -> None:
    """Refuse sampling weights."""
    if data.weight_type == "sampling":
        raise UnsupportedError(
            "Sampling weights need clusters with a likelihood of their own, and Laplace's method "
            'has none. Use one frailty(g), or weight_type="case".'
        )


def is_robust(data: SurvivalData, requested: bool, explicit: bool, linked: bool = False) -> bool:
    """Say whether to use a sandwich. It needs units that hold every group whole."""
    if not (requested and (explicit or data.cluster is not None)):
        return False
    if linked:
        raise UnsupportedError("A known covariance links the clusters, so there is no sandwich.")
    units = data.cluster or min(data.groups, key=len)
    for groups in data.groups:
        checks.check_contains(units, groups)
    return True


def check_identified(data: SurvivalData, effects: Effects) -> None:
    """Refuse variances and correlations whose effects on the rows cannot be told apart."""
    columns: list[tuple[EffectTerm, Array]] = []
    entries, names = [], []
    for term in effects.terms:
        values = term.values(data.slopes, len(data))
        gram = values.T @ values
        if dependent := [term.variances[i] for i in dependent_columns(gram, np.diag(gram))]:
            raise DataError(f"The random slopes of {listing(dependent)} are zero or collinear.")
        if term.root is None and term.fixed is None:
            first = len(columns)
            columns += [(term, part) for part in np.linalg.qr(values)[0].T]
            pairs = list(combinations_with_replacement(range(first, len(columns)), 2))
            entries += pairs
            names += [list(term.domains)] * len(pairs)
    if len(entries) < 2:
        return
    # Each entry adds Z_a Z_b' to the rows' covariance. These matrices must be independent.
    designs = [
        Effects([EffectTerm(0, term.levels, [0], [""])]).design(
            [data.groups[term.group].codes], [part[:, None]]
        )
        for term, part in columns
    ]
    cross = [[a.T @ b for b in designs] for a in designs]
    gram = np.array(
        [
            [(cross[a][c] * cross[b][d] + cross[a][d] * cross[b][c]).sum() for c, d in entries]
            for a, b in entries
        ]
    )
    if dependent_entries := dependent_columns(gram, np.maximum(np.diag(gram), 1e-8 * gram.max())):
        involved = dict.fromkeys(name for i in dependent_entries for name in names[i])
        raise DataError(
            f"The data cannot tell {listing(involved)} apart: two terms have the same groups, or a "
            "slope does not vary enough within its groups. Drop one of them."
        )
