"""The options of R's coxph and of statsmodels' PHReg, and what stands for each of them here."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from .._core.messages import listing, suggestion
from ..exceptions import FormulaError, UnsupportedError
from ..frailties import FAMILIES, Frailty

_CLUSTER = "For sandwich standard errors, add + cluster({column}) to the formula."
_WHAT_TO_WRITE = {
    "cluster": _CLUSTER,
    "id": _CLUSTER,
    "groups": _CLUSTER + " For a frailty, add + frailty({column}).",
    "strata": "Add + strata({column}) to the formula.",
    "offset": "Add + offset({column}) to the formula.",
    "status": "Put it in the response: Surv(time, {column}).",
    "entry": "Put it in the response: Surv({column}, time, status).",
    "robust": 'Write .fit(cov_type="robust"), or .fit(cov_type="nonrobust").',
    "method": "Write ties={value!r}.",
    "dist": "Write baseline={value!r}; a frailty's own dist= goes inside frailty().",
    "na_action": 'Write missing="drop" or missing="raise".',
    "init": "Write .fit(start_params=...).",
    "iter_max": "Write .fit(maxiter={value!r}).",
    "control": "Leave it out: the fit finds the maximum to full accuracy.",
    "eps": "Leave it out: the fit finds the maximum to full accuracy.",
    "outer_max": "Leave it out: the fit finds the maximum to full accuracy.",
    "sparse": "Leave it out: no part of the information matrix is ever dropped.",
    "singular_ok": "Leave it out: a redundant column of an interaction is always left out.",
    "tt": "Split the follow-up with sm_frailty.split_follow_up, and write x:C(episode).",
    "drop_cols": "Take the terms out of the formula with a minus sign.",
    **dict.fromkeys(("x", "y", "model"), "Leave it out: the model always keeps its data."),
}
# They steer R's search for the maximum, and do not change the model.
_NUMERICAL_OPTIONS = ("sparse", "eps", "trace", "init")
_R_FAMILIES = {"gamma": "gamma", "gaussian": "lognormal"}


def unknown_option(owner: str, name: str, value: Any, known: Collection[str]) -> TypeError:
    """Explain that there is no such option, and say what to write if it is another program's."""
    advice = _WHAT_TO_WRITE.get(name.replace(".", "_"), suggestion(name, known, 0.7).strip())
    if name == "method" and "ties" not in known:
        advice = ""
    if name == "dist" and "baseline" not in known:
        advice = "Write dist= inside frailty(); for a parametric baseline use ParametricFrailty."
    column = value if isinstance(value, str) else getattr(value, "name", None) or "column"
    value = "discrete" if name == "method" and value == "exact" else value
    advice = advice.format(column=column, value=value) if name in _WHAT_TO_WRITE else advice
    return TypeError(
        " ".join(f"{owner} has no option {name!r}. {advice} It takes {listing(known, 12)}.".split())
    )


def frailty_settings(term: str, given: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Give the family and the settings of one frailty level, from R's spellings or our own."""
    settings = {
        name: value
        for name, value in given.items()
        if value is not None and name not in _NUMERICAL_OPTIONS
    }
    settings.pop("dist", None)
    dist, method = given.get("dist", "gamma"), settings.pop("method", None)
    if isinstance(dist, str) and dist not in FAMILIES:
        # R takes any beginning of a name that fits only one.
        meant = [ours for name, ours in _R_FAMILIES.items() if name.startswith(dist)]
        dist = meant[0] if len(meant) == 1 else dist
    name = dist.name if isinstance(dist, Frailty) else dist
    if name == "t":
        raise UnsupportedError(f'{term} asks for a t frailty. The nearest is dist="lognormal".')
    if name == "lognormal" and "theta" in settings:
        if "sigma2" in settings:
            raise FormulaError(f"{term} gives the variance twice. Keep sigma2=.")
        settings["sigma2"] = settings.pop("theta")
    if "df" in settings or "caic" in settings or method not in (None, "em", "fixed"):
        reml = ' For REML, write (1 | g) in MixedCox with fit(method="reml").' * (method == "reml")
        option = f'method="{method}"' if method else "df=" if "df" in settings else "caic="
        raise UnsupportedError(
            f"{term} cannot take {option}. Leave it out to estimate the variance by maximum "
            f"likelihood, or fix the variance with theta=.{reml}"
        )
    if method == "fixed" and not settings.keys() & {"theta", "sigma2", "nu"}:
        raise FormulaError(f'{term} has method="fixed", so it needs the variance: add theta=.')
    return dist, settings
