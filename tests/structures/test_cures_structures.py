"""The advice in each message of a frailty structure works, and gives the right likelihood.

The size limits, and fractional numbers of events, are in estimation/test_cures_estimation.py.
"""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special, stats
from statsmodels.duration.hazard_regression import PHReg
from support import differences, laplace_by_hand, simulated

import sm_frailty as sf
from sm_frailty.exceptions import IdentificationWarning

DATA = simulated(clusters=24).assign(
    g=lambda d: d.id,
    a=lambda d: d.id % 6,
    b=lambda d: d.index % 5,
    row=lambda d: d.index,
    copy=lambda d: d.id,
    zero=0.0,
    early=lambda d: d.time.min() / 2,
    cause=lambda d: d.status * (1 + d.index % 2),
    of_cluster=lambda d: 1 + d.id % 3,
)
INTERVALS = 'Surv(left, right, type="interval2")'
TRUNCATED = {"response": "Surv(early, time, status)", "left_truncated": True}
SAMPLED = {"weights": "count", "weight_type": "sampling"}
CROSSED = "frailty(a, theta=0.5) + frailty(b, theta=0.5)"
# The coefficient of x, the constant hazard and the variance at which likelihoods are compared.
BETA, RATE, VARIANCE = 0.3, 0.4, 0.5


def cox(terms, response="Surv(time, status)", **options):
    return sf.cox_frailty(f"{response} ~ x + {terms}", DATA, **options)


def mixed(terms, **options):
    return sf.mixed_cox(f"Surv(time, status) ~ x + {terms}", DATA, **options)


def exponential(terms, response="Surv(time, status)", **options):
    formula = f"{response} ~ x + {terms}"
    return sf.parametric_frailty(formula, DATA, baseline="exponential", **options)


def causes(settings, baseline="exponential", **options):
    formula = f"Surv(time, cause) ~ common(x) + frailty(g, {settings})"
    return sf.competing_risks_frailty(formula, DATA, baseline=baseline, **options)


def indicators(grouping):
    return pd.get_dummies(DATA[grouping]).to_numpy(float)


SLOPES = indicators("g") * DATA[["z"]].to_numpy()

# Likelihoods with a constant hazard, by the trapezoid rule over the logarithm of the frailty.
LOG_U = np.arange(-16, 6, 0.1)
U = np.exp(LOG_U)
MASSES = {
    "gamma": 0.1 * U * stats.gamma(1 / VARIANCE, scale=VARIANCE).pdf(U),
    "lognormal": 0.1 * stats.norm(scale=np.sqrt(VARIANCE)).pdf(LOG_U),
    "inverse_gaussian": 0.1 * U * stats.invgauss(VARIANCE, scale=1 / VARIANCE).pdf(U),
    # Levy's distribution is the positive stable one with nu = 0.5.
    "positive_stable": 0.1 * U * stats.levy(scale=0.5).pdf(U),
}
HAZARD = RATE * np.exp(BETA * DATA[["x"]].to_numpy())


def given_frailty(u=U, event=DATA.status):
    """Give the log-likelihood of each row (down) at each frailty (across)."""
    return event.to_numpy()[:, None] * np.log(HAZARD * u) - DATA[["time"]].to_numpy() * HAZARD * u


def intervals_given_frailty():
    left, width = DATA[["left"]].to_numpy(), (DATA.right - DATA.left).fillna(np.inf).to_numpy()
    return np.log(-np.expm1(-width[:, None] * HAZARD * U)) - left * HAZARD * U


def shared(dist="gamma", grouping="g", rows=None):
    """Give the log-likelihood of each cluster."""
    rows = given_frailty() if rows is None else rows
    return np.log(np.exp(indicators(grouping).T @ rows) @ MASSES[dist])


def independent_causes(dist):
    return sum(shared(dist, rows=given_frailty(event=DATA.cause == k)).sum() for k in (1, 2))


def shared_by_causes(dist):
    return shared(dist, rows=sum(given_frailty(event=DATA.cause == k) for k in (1, 2))).sum()


def nested(outer="gamma", inner="gamma"):
    """Give the log-likelihood of frailty(a/g)."""
    products = np.exp(2 * LOG_U[0] + 0.1 * np.arange(2 * len(U) - 1))
    given_both = np.exp(indicators("g").T @ given_frailty(products))
    windows = np.lib.stride_tricks.sliding_window_view(given_both, len(U), axis=1)
    given_outer = pd.DataFrame(windows @ MASSES[inner]).groupby(DATA.groupby("g").a.first().values)
    return np.log(given_outer.prod() @ MASSES[outer]).sum()


def has_loglike(model, expected, variances=1, rates=1):
    params = [BETA, *[RATE] * rates, *[VARIANCE] * variances]
    assert_allclose(model.loglike(params), expected, rtol=1e-7)


def matches_laplace(model, *designs):
    """Compare with Laplace's method on dense matrices, with uncorrelated effects."""
    design = np.hstack(designs)
    covariance = VARIANCE * np.eye(design.shape[1])
    arrays = DATA.time.to_numpy(), DATA.status.to_numpy(), DATA[["x"]].to_numpy()
    value, mode, *_ = laplace_by_hand(*arrays, design, covariance)
    assert_allclose(model.loglike([mode[0], *[VARIANCE] * len(designs)]), value, rtol=1e-8)


def matches_penalized_fit(model, *groupings, weights=1):
    """With gamma frailties of fixed variance, the coefficient maximises a penalised likelihood."""
    columns = np.hstack([DATA[["x"]], *map(indicators, groupings)])
    times, weights = DATA.time.to_numpy(), np.broadcast_to(weights, len(DATA))
    at_risk, events = (times >= times[:, None]) * weights, weights * DATA.status.to_numpy()

    def score(at):
        risk = np.exp(columns @ at)
        residuals = events - risk * ((events / (at_risk @ risk)) @ at_risk)
        return residuals @ columns - np.r_[0, np.expm1(at[1:])] / VARIANCE

    expected = optimize.fsolve(score, np.zeros(columns.shape[1]), xtol=1e-10)[0]
    assert_allclose(model.fit(lr_tests=False).params["x"], expected, rtol=1e-6)


def matches_phreg(model, **options):
    expected = PHReg(DATA.time, DATA[["x"]], DATA.status, **options).fit()
    assert_allclose(model.fit().params, expected.params, rtol=1e-6)


def has_sandwich(model, units, weights=1, variance=VARIANCE):
    """Compare with a sandwich from closed-form likelihoods, given a variance or no frailty."""
    fit = model.fit(lr_tests=False)

    def by_unit(params):
        hazard = params[1] * np.exp(params[0] * DATA.x)
        log_hazards = weights * DATA.status * np.log(hazard)
        if not variance:
            return indicators(units).T @ (log_hazards - weights * hazard * DATA.time)
        shape = 1 / variance + DATA.status.groupby(DATA.g).transform("sum")
        exposure = (hazard * DATA.time).groupby(DATA.g).transform("sum")
        # Each of a cluster's four rows carries a quarter of its term.
        frailty_part = weights * shape * np.log1p(variance * exposure) / 4
        return indicators(units).T @ (log_hazards - frailty_part)

    scores = differences(by_unit, fit.params)
    bread = linalg.inv(differences(lambda p: differences(by_unit, p).sum(axis=0), fit.params, 1e-3))
    assert_allclose(fit.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-4)


def without_covariates(build, term="frailty(row)", **options):
    return build(f"Surv(time, status) ~ {term}", DATA, **options)


def singletons(build):
    with pytest.warns(IdentificationWarning, match="size one"):
        return build()


def parametric_without_covariates():
    model = singletons(lambda: without_covariates(sf.parametric_frailty, baseline="exponential"))
    pareto = stats.lomax(1 / VARIANCE, scale=1 / (RATE * VARIANCE))
    expected = np.where(DATA.status, pareto.logpdf(DATA.time), pareto.logsf(DATA.time)).sum()
    assert_allclose(model.loglike([RATE, VARIANCE]), expected)


def gamma_singletons():
    model = singletons(lambda: cox("frailty(row)"))
    fixed = cox("frailty(row, theta=0.5)")
    matches_penalized_fit(fixed, "row")
    assert_allclose(model.loglike([BETA, VARIANCE]), fixed.loglike([BETA]))


def correlated_gamma(settings):
    """Without correlation, the causes have likelihoods of their own."""
    found = causes(settings).loglike([BETA, RATE, RATE, VARIANCE, VARIANCE, 0])
    assert_allclose(found, independent_causes("gamma"))


def strongest_correlation():
    """The frailties are (Y + Z) / 4 and Y, where Y and Z are gamma with shapes 1 and 3."""
    y, y_masses = special.roots_genlaguerre(40, 0)
    z, z_masses = special.roots_genlaguerre(40, 2)
    rows = given_frailty(np.add.outer(y, z).ravel() / 4, DATA.cause == 1)
    rows += given_frailty(np.repeat(y, len(z)), DATA.cause == 2)
    masses = np.outer(y_masses, z_masses / z_masses.sum()).ravel()
    found = causes('dist="gamma"').loglike([BETA, RATE, RATE, 0.25, 1, np.sqrt(0.25 / 1)])
    assert_allclose(found, np.log(np.exp(indicators("g").T @ rows) @ masses).sum())


def correlated_lognormal(baseline):
    """Without correlation, the causes have Laplace likelihoods of their own."""
    found = causes('dist="lognormal"', baseline).loglike([BETA, VARIANCE, VARIANCE, 0])
    parts = [sf.mixed_cox(f"Surv(time, cause == {k}) ~ x + (1 | g)", DATA) for k in (1, 2)]
    assert_allclose(found, sum(part.loglike([BETA, VARIANCE]) for part in parts))


# The advice, the mistake, and the check of the cure. The check gets what the advice's groups
# capture: the code that the message prints.
CURES = [
    # Sandwich standard errors and sampling weights
    (
        "the frailty's own grouping in cluster",
        lambda: exponential("frailty(g, theta=0.5) + cluster(b)"),
        lambda: has_sandwich(exponential("frailty(g, theta=0.5) + cluster(g)"), "g"),
    ),
    (
        "or one that contains it",
        lambda: exponential("frailty(g, theta=0.5) + cluster(b)"),
        lambda: has_sandwich(exponential("frailty(g, theta=0.5) + cluster(a)"), "a"),
    ),
    (
        "Give each cluster one weight",
        lambda: exponential("frailty(g, theta=0.5)", **SAMPLED),
        lambda: has_sandwich(
            exponential("frailty(g, theta=0.5)", weights="of_cluster", weight_type="sampling"),
            "g",
            DATA.of_cluster,
        ),
    ),
    (
        r"replace frailty\(\) by cluster\(\)",
        lambda: exponential("frailty(g)", **SAMPLED),
        lambda: has_sandwich(exponential("cluster(g)", **SAMPLED), "g", DATA["count"], variance=0),
    ),
    (
        r"Use one (frailty\(g\))",
        lambda: mixed("(1 | g)", weights="of_cluster", weight_type="sampling"),
        lambda term: has_loglike(
            exponential(term, weights="of_cluster", weight_type="sampling"),
            shared() @ DATA.groupby("g").of_cluster.first(),
        ),
    ),
    (
        r'or weight_type="(\w+)"',
        lambda: cox(CROSSED, **SAMPLED),
        lambda kind: matches_penalized_fit(
            cox(CROSSED, weights="count", weight_type=kind), "a", "b", weights=DATA["count"]
        ),
    ),
    # Variances that the data cannot identify
    (
        r"Keep either strata\(\)",
        lambda: cox("strata(a) + frailty(a)"),
        lambda: matches_phreg(cox("strata(a)"), strata=DATA.a),
    ),
    (
        "or the frailty",
        lambda: mixed("strata(a) + (1 | a)"),
        lambda: matches_laplace(mixed("(1 | a)"), indicators("a")),
    ),
    ("Add a covariate", lambda: without_covariates(sf.cox_frailty), gamma_singletons),
    (
        "use a parametric baseline",
        lambda: without_covariates(sf.cox_frailty),
        parametric_without_covariates,
    ),
    (
        "Use another dist",
        lambda: cox('frailty(row, dist="positive_stable")'),
        gamma_singletons,
    ),
    (
        "same groups.* Drop one",
        lambda: mixed("(1 | g) + (1 | copy)"),
        lambda: matches_laplace(mixed("(1 | copy)"), indicators("g")),
    ),
    (
        r"without its intercept, as in \((0 \+) x \| g\)",
        lambda: mixed("(1 | g) + (z | g)"),
        lambda code: matches_laplace(mixed(f"(1 | g) + ({code} z | g)"), indicators("g"), SLOPES),
    ),
    # Crossed frailties
    (
        "need CoxFrailty",
        lambda: exponential(CROSSED),
        lambda: matches_penalized_fit(cox(CROSSED), "a", "b"),
    ),
    (
        r"parametric model takes (frailty\(g\))",
        lambda: exponential(CROSSED),
        lambda term: has_loglike(exponential(term), shared().sum()),
    ),
    (
        r"parametric model takes .* or (frailty\(a/)b\)",
        lambda: exponential("frailty(a/g/row)"),
        lambda start: has_loglike(exponential(f"{start}g)"), nested(), variances=2),
    ),
    (
        r"use MixedCox: (.*)\.",
        lambda: cox('frailty(a, dist="lognormal") + frailty(b, dist="lognormal")'),
        lambda terms: matches_laplace(mixed(terms), indicators("a"), indicators("b")),
    ),
    # Everyone enters before the first event, so conditioning on entry changes nothing.
    (
        r"on entry\. Use frailty\(g\)",
        lambda: cox(CROSSED, **TRUNCATED),
        lambda: matches_penalized_fit(cox("frailty(g, theta=0.5)", **TRUNCATED), "g"),
    ),
    (
        r"on entry\. Use .* or (frailty\(a/b\))",
        lambda: cox(CROSSED, **TRUNCATED),
        lambda term: assert_allclose(
            cox(term, **TRUNCATED).loglike([BETA, 0.5, 0.5]), cox(term).loglike([BETA, 0.5, 0.5])
        ),
    ),
    # Nested and shared frailties
    (
        r"as in (dist=\[.*\])",
        lambda: exponential('frailty(a/g, dist="positive_stable")'),
        lambda dist: has_loglike(
            exponential(f"frailty(a/g, {dist})"), nested(inner="positive_stable"), variances=2
        ),
    ),
    (
        "Drop nodes=, or",
        lambda: exponential('frailty(a/g, dist="lognormal", nodes=5)'),
        lambda: has_loglike(
            exponential('frailty(a/g, dist="lognormal")'),
            nested("lognormal", "lognormal"),
            variances=2,
        ),
    ),
    (
        "or use MixedCox",
        lambda: cox('frailty(a/g, dist="lognormal", nodes=1)'),
        lambda: matches_laplace(mixed("(1 | a/g)"), indicators("a"), indicators("g")),
    ),
    (
        r"take one shared (frailty\(g\))",
        lambda: exponential("frailty(a/g)", INTERVALS),
        lambda term: has_loglike(
            exponential(term, INTERVALS), shared(rows=intervals_given_frailty()).sum()
        ),
    ),
    (
        "Interval-censored .* Drop nodes=",
        lambda: exponential('frailty(g, dist="lognormal", nodes=5)', INTERVALS),
        lambda: has_loglike(
            exponential('frailty(g, dist="lognormal")', INTERVALS),
            shared("lognormal", rows=intervals_given_frailty()).sum(),
        ),
    ),
    # Frailties for several outcomes
    (
        r'frailty, write (structure="\w+")',
        lambda: causes('dist="inverse_gaussian"'),
        lambda structure: has_loglike(
            causes(f'dist="inverse_gaussian", {structure}'),
            independent_causes("inverse_gaussian"),
            variances=2,
            rates=2,
        ),
    ),
    (
        r'frailty, write .* or ("\w+")',
        lambda: causes('dist="inverse_gaussian"'),
        lambda name: has_loglike(
            causes(f'dist="inverse_gaussian", structure={name}'),
            shared_by_causes("inverse_gaussian"),
            rates=2,
        ),
    ),
    (
        r'fixed variance .* Use (structure="\w+")',
        lambda: causes("theta=0.5"),
        lambda structure: has_loglike(
            causes(f"theta=0.5, {structure}"), independent_causes("gamma"), variances=0, rates=2
        ),
    ),
    (
        r'nodes=\. Use (structure="\w+")',
        lambda: causes('dist="lognormal", nodes=25'),
        lambda structure: has_loglike(
            causes(f'dist="lognormal", nodes=25, {structure}'),
            independent_causes("lognormal"),
            variances=2,
            rates=2,
        ),
    ),
    (r'need baseline="(\w+)"', lambda: causes('dist="lognormal"'), correlated_lognormal),
    (
        r'parametric baseline use (dist="\w+")',
        lambda: causes('dist="lognormal"'),
        correlated_gamma,
    ),
    (
        "or another structure",
        lambda: causes('dist="lognormal"'),
        lambda: has_loglike(
            causes('dist="lognormal", structure="shared"'), shared_by_causes("lognormal"), rates=2
        ),
    ),
    (
        r"rho is at most sqrt\(smaller variance / larger\)",
        lambda: causes('dist="gamma"').loglike([BETA, RATE, RATE, 0.25, 1, 0.6]),
        strongest_correlation,
    ),
]


@pytest.mark.parametrize(("advice", "mistake", "check_cure"), CURES, ids=[c[0] for c in CURES])
def test_the_advice_works(advice, mistake, check_cure):
    with pytest.raises(ValueError, match=advice) as caught:
        mistake()
    check_cure(*re.search(advice, str(caught.value)).groups())
