"""Each piece of advice in a fitter's error messages gives the right answer.

The size limits are lowered, so that small data reach them.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.duration.hazard_regression import PHReg
from support import laplace_by_hand, simulated

import sm_frailty as sf

DATA = simulated(clusters=40).assign(
    outer=lambda d: d.id // 4,
    across=lambda d: np.arange(len(d)) % 31,
    merged=lambda d: d.across % 3,
    cause=lambda d: d.status * (1 + np.arange(len(d)) % 2),
)


def cox(ties):
    return sf.cox_frailty("Surv(rounded, status) ~ x", DATA, ties=ties).fit()


def ties_match_phreg(ties):
    expected = PHReg(DATA.rounded, DATA[["x"]], DATA.status, ties=ties).fit()
    assert_allclose(cox(ties).params, expected.params, rtol=1e-6)


def mixed(terms):
    return sf.mixed_cox(f"Surv(time, status) ~ x + {terms}", DATA).fit(method="ml")


def matches_dense_laplace(terms, *groupings, rtol=1e-8):
    model, variances = mixed(terms).model, [0.5, 0.3][: len(groupings)]
    designs = [1.0 * (DATA[g].to_numpy()[:, None] == np.unique(DATA[g])) for g in groupings]
    blocks = [v * np.eye(z.shape[1]) for v, z in zip(variances, designs, strict=True)]
    arrays = DATA.time.to_numpy(), DATA.status.to_numpy(), DATA[["x"]].to_numpy()
    value, mode, *_ = laplace_by_hand(*arrays, np.hstack(designs), linalg.block_diag(*blocks))
    assert_allclose(model.loglike([mode[0], *variances]), value, rtol=rtol)


def correlated(dist, data=DATA, **options):
    formula = f'Surv(time, cause) ~ x + frailty(outer, structure="correlated", dist="{dist}")'
    return sf.competing_risks_frailty(formula, data, ties="breslow", **options)


def weights_match_repeated_rows(dist, weights, copies, at):
    """Compare the score with that of repeated rows, whose weight is ``weights / copies``."""
    repeated = DATA.loc[DATA.index.repeat(copies)].reset_index()
    each = np.repeat(weights / copies, copies).to_numpy()
    expected = correlated(dist, repeated, weights=each).score(at)
    assert_allclose(correlated(dist, weights=weights).score(at), expected, rtol=1e-5, atol=1e-6)


def fractional_events():
    correlated("gamma", weights=DATA["count"] / 2).fit()


AT = [0.3, 0.2, 0.5, 0.4, 0.3]
CURES = {
    'Use ties="efron"': (
        {"estimation.exact_ties.MOST_OPERATIONS": 10},
        lambda: cox("discrete"),
        lambda: ties_match_phreg("efron"),
    ),
    'Use ties="breslow"': (
        {"estimation.risk_sets.jump_times.MOST_JUMPS": 50},
        lambda: cox("efron"),
        lambda: ties_match_phreg("breslow"),
    ),
    r"Use MixedCox with \(1 \| a/b\)": (
        {"structures.nested.MOST_CELLS": 10},
        lambda: sf.cox_frailty("Surv(time, status) ~ x + frailty(outer/id)", DATA).fit(),
        lambda: matches_dense_laplace("(1 | outer/id)", "outer", "id"),
    ),
    "Merge levels": (
        {"structures.integration.sparse_blocks.LARGEST_BLOCK": 50},
        lambda: mixed("(1 | id) + (1 | across)"),
        lambda: matches_dense_laplace("(1 | id) + (1 | merged)", "id", "merged"),
    ),
    "drop a term": (
        {"structures.integration.sparse_blocks.LARGEST_BLOCK": 50},
        lambda: mixed("(1 | id) + (1 | across)"),
        lambda: matches_dense_laplace("(1 | id)", "id"),
    ),
    "Use fewer strata": (
        {
            "estimation.laplace.time_bins.MOST_ENTRIES": 1000,
            "estimation.laplace.time_bins._MOST_BINS": 20,
        }
        | {
            "estimation.laplace.penalized._SEARCH_BUDGET": 0,
            "estimation.laplace.penalized._FINAL_BUDGET": 0,
        },
        lambda: mixed("strata(across) + (1 | id)"),
        # The pooled determinant is approximate.
        lambda: matches_dense_laplace("(1 | id)", "id", rtol=1e-4),
    ),
    "fewer random effects": (
        {"estimation.laplace.time_bins.MOST_ENTRIES": 2000},
        lambda: mixed("(1 | id)"),
        lambda: matches_dense_laplace("(1 | outer)", "outer"),
    ),
    "Use whole-number weights": (
        {},
        fractional_events,
        lambda: weights_match_repeated_rows("gamma", DATA["count"], DATA["count"], AT),
    ),
    'or dist="lognormal"': (
        {},
        fractional_events,
        lambda: weights_match_repeated_rows("lognormal", DATA["count"] / 2, DATA["count"], AT),
    ),
}


@pytest.mark.parametrize("advice", CURES)
def test_the_advice_works(advice, monkeypatch):
    limits, mistake, check_cure = CURES[advice]
    for name, value in limits.items():
        monkeypatch.setattr(f"sm_frailty.{name}", value)
    with pytest.raises(ValueError, match=advice):
        mistake()
    check_cure()
