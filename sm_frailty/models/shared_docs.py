"""The descriptions of the parameters that several models have, for their docstrings."""

from __future__ import annotations

import inspect
import re
import textwrap
from typing import TypeVar

_Documented = TypeVar("_Documented")
_PARAMETERS = {
    "table": """
        data : DataFrame or mapping
            A pandas, polars or Arrow table, or a dict of columns. It is not changed.
        subset : str or array_like, optional
            The rows to use: a condition such as ``"age > 40"``, a boolean vector, or index labels.
        """,
    "rows": """
        missing : {"drop", "raise"}
            What to do with rows in which a term of the model is missing.
        weights : str or array_like, optional
            A column's name, or one weight for each row. Rows of weight zero are dropped.
        weight_type : {"case", "frequency", "sampling"}
            Case weights are those of R's ``coxph``. A frequency weight stands for that many
            identical rows. A sampling weight is the inverse of a probability of selection, belongs
            to a whole frailty cluster, and brings sandwich standard errors.
        """,
    "eval_env": """
        eval_env : mapping, int or patsy.EvalEnvironment, optional
            The variables and functions that the formula may use; by default, the caller's. A
            formula is code, and can call any function in reach. Values in the data are never run.
        """,
    "unknown": """
        **unknown
            Any other option is an error. For one of R's ``coxph`` or statsmodels' ``PHReg``, the
            message says what to write instead.
        """,
    "arrays": """
        endog : array_like
            The time of the event or of censoring.
        exog : array_like, optional
            The covariates, without a constant.
        status : array_like, optional
            0/1, 1/2 or boolean. By default every row ends in an event.
        entry : array_like, optional
            The time at which each row comes under risk.
        strata : array_like, optional
            The stratum of each row. Each stratum has its own baseline hazard.
        offset : array_like, optional
            A known part of each row's log hazard.
        """,
    "frailty": """
        groups : array_like, optional
            The cluster of each row. Without it there is no frailty.
        frailty : str or Frailty, optional
            The family, gamma by default. A family whose parameters are set fixes them.
        """,
    "cluster": """
        cluster : array_like, optional
            The independent unit of each row, for sandwich standard errors.
        """,
    "left_truncated": """
        left_truncated : bool
            Also condition the frailty on each cluster's survival to entry. Use it when a cluster is
            in the data only because its members were alive at their entry times.
        """,
    "four ties": """
        ties : {"efron", "breslow", "exact", "discrete"}
            How events at the same time are handled. Efron's approximation is R's default, and is
            the more accurate; Breslow's is that of Stata and SAS. The last two need a model without
            a frailty: ``"exact"`` averages over the orderings of a tie, and ``"discrete"`` is the
            conditional logistic likelihood, which R calls exact.
        """,
    "two ties": """
        ties : {"efron", "breslow"}
            How a Cox baseline handles events at the same time. Efron's approximation is R's
            default, and is the more accurate; Breslow's is that of Stata and SAS.
        """,
    "baseline": """
        baseline : str or Baseline
            ``"exponential"``, ``"weibull"``, ``"gompertz"``, ``"lognormal"``, ``"loglogistic"``,
            ``"inverse_weibull"``, ``"log_skew_normal"``, ``"generalized_gamma"``,
            ``"exponential_power"``, ``"piecewise"`` or ``"spline"``; or an object of
            ``sm_frailty.baselines``, to choose its cuts or knots.
        """,
    "covariance": """
        covariance : mapping, optional
            For a grouping's name, the known covariance between its levels, such as twice a kinship
            matrix, which the term's variance multiplies: a DataFrame indexed by their labels, or a
            pair of a dense or sparse matrix and its labels. With arrays the name is ``"groups"``.
        """,
    "two_stage": """
        two_stage : bool
            Estimate the coefficients from a fit stratified by cluster, and then the frailties with
            the coefficients fixed. The case mix then cannot be confounded with the frailties.
        """,
}


def with_shared_parameters(thing: _Documented) -> _Documented:
    """Replace each line like ``<rows>`` in a docstring by the parameters that it stands for."""

    def description(line: re.Match[str]) -> str:
        return textwrap.indent(inspect.cleandoc(_PARAMETERS[line[2]]).rstrip(), line[1])

    thing.__doc__ = thing.__doc__ and re.sub(r"(?m)^( *)<([\w ]+)>$", description, thing.__doc__)
    return thing
