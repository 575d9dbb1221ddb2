"""Scores and Hessians against numerical derivatives, for every baseline and family."""

import pytest
from support import BASELINES, FAMILIES, assert_derivatives, simulated

import sm_frailty as sf

TERMS = {
    name: (f'frailty(id, dist="{name}")', list(f.params.values())) for name, f in FAMILIES.items()
}
TERMS["none"] = ('frailty(id, dist="none")', [])
WITH_NODES = TERMS | {
    f"nodes{n}": (f'frailty(id, dist="lognormal", nodes={n})', [0.5]) for n in (1, 4)
}
DATA = simulated(clusters=15)
BETA = [0.4, -0.3]


@pytest.mark.parametrize(("term", "frailty"), WITH_NODES.values(), ids=WITH_NODES)
@pytest.mark.parametrize(("form", "params"), BASELINES.values(), ids=BASELINES)
def test_parametric(form, params, term, frailty):
    model = sf.parametric_frailty(f"Surv(time, status) ~ x + z + {term}", DATA, baseline=form)
    assert_derivatives(model, [*BETA, *params, *frailty])


@pytest.mark.parametrize(("term", "frailty"), TERMS.values(), ids=TERMS)
@pytest.mark.parametrize(
    ("response", "truncated"),
    [
        ("entry, time, status", False),
        ("entry, time, status", True),
        ('left, right, type="interval2"', False),
    ],
)
def test_parametric_with_every_kind_of_row(response, truncated, term, frailty):
    formula = f"Surv({response}) ~ x + z + strata(arm) + offset(0.1 * count) + {term}"
    model = sf.parametric_frailty(formula, DATA, weights="count", left_truncated=truncated)
    assert_derivatives(model, [*BETA, 0.4, 1.4, 0.5, 1.1, *frailty])


@pytest.mark.parametrize(("term", "frailty"), WITH_NODES.values(), ids=WITH_NODES)
@pytest.mark.parametrize(
    ("ties", "truncated"), [("efron", False), ("breslow", False), ("efron", True)]
)
def test_cox(ties, truncated, term, frailty):
    formula = f"Surv(entry, rounded, status) ~ x + z + strata(arm) + {term}"
    model = sf.cox_frailty(formula, simulated(clusters=30), ties=ties, left_truncated=truncated)
    assert_derivatives(model, [*BETA, *frailty])


@pytest.mark.parametrize("ties", ["exact", "discrete"])
def test_exact_ties(ties):
    model = sf.cox_frailty("Surv(entry, rounded, status) ~ x + z + strata(arm)", DATA, ties=ties)
    assert_derivatives(model, BETA)


@pytest.mark.parametrize(
    ("model", "baseline"), [(sf.cox_frailty, []), (sf.parametric_frailty, [0.4, 1.4])]
)
def test_sampling_weights(model, baseline):
    built = model(
        "Surv(rounded, status) ~ x + z + frailty(id)",
        DATA,
        weights="1 + id / 7",
        weight_type="sampling",
    )
    assert_derivatives(built, [*BETA, *baseline, 0.5])
