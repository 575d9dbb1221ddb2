"""The choice of the penalties' weights."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import optimize

from .base import Penalty, Trial

_MOST_ROUNDS = 20
# The relative change in a weight that counts as none. ``minimize_aic`` resolves no finer.
_SETTLED = 0.05
# The scan stops once the AIC has risen this far above its minimum.
_AIC_RISE = 15


def choose_weights(
    penalties: Sequence[Penalty], fit_at: Callable[[dict[str, float], str], Trial]
) -> tuple[dict[str, float], bool]:
    """Give the weight of each name, and whether the weights settled.

    Each rule chooses its weight with the others fixed, in turn, until none changes. ``fit_at``
    fits the model at some weights, and reports the penalty of one name.
    """
    rules = {p.name: p.weight for p in penalties if callable(p.weight)}
    weights = {p.name: 1.0 if callable(p.weight) else p.weight for p in penalties}

    def try_weight(name: str, weight: float) -> Trial:
        return fit_at(weights | {name: weight}, name)

    for _ in range(_MOST_ROUNDS):
        before = list(weights.values())
        for name, rule in rules.items():
            weights[name] = rule(partial(try_weight, name))
        if len(rules) < 2 or np.allclose(list(weights.values()), before, rtol=_SETTLED, atol=0):
            return weights, True
    return weights, False


def minimize_aic(fit_at: Callable[[float], Trial]) -> float:
    """Choose the weight that minimises the AIC, which counts effective degrees of freedom.

    It scans up by powers of ten from a nearly unpenalised fit, and refines around the best.
    """

    def aic(trial: Trial) -> float:
        estimate = trial.estimate
        return 2 * (estimate.df - estimate.llf) if estimate.converged else np.inf

    slight = 1e-20
    unpenalized_size = max(fit_at(slight).penalty / slight, 1e-6)
    exponents, criteria = np.log10(0.01 / unpenalized_size) + np.arange(24), []
    for exponent in exponents:
        trial = fit_at(10**exponent)
        criteria.append(aic(trial))
        # Once the penalty vanishes under a heavy weight, a heavier one changes nothing.
        fully_shrunk = len(criteria) > 2 and trial.penalty < 2e-3
        if criteria[-1] > min(criteria) + _AIC_RISE or fully_shrunk:
            break
    best = int(np.argmin(criteria))
    if best in (0, len(criteria) - 1) or not np.isfinite(criteria[best]):
        return float(10 ** exponents[best])
    refined = optimize.minimize_scalar(
        lambda exponent: min(aic(fit_at(10**exponent)), 1e300),
        bounds=(exponents[best] - 1, exponents[best] + 1),
        options={"xatol": 0.02},
    )
    return float(10 ** (refined.x if refined.fun < criteria[best] else exponents[best]))
