"""Simulation studies: many data sets, each analysed in several ways."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._core.jobs import run_jobs
from .._core.messages import check_alpha, listing, warn
from ..exceptions import ConvergenceWarning

Analysis = Callable[[Any], Any]
_COLUMNS = ["estimate", "se", "lower", "upper", "pvalue", "truth"]
_KEYS = ["analysis", "quantity"]


@dataclass(frozen=True)
class Study:
    """The outcome of ``run_study``.

    Attributes
    ----------
    replications : DataFrame
        A row for each ``replication``, ``analysis`` and ``quantity``, with its ``estimate``,
        ``se``, ``lower``, ``upper``, ``pvalue`` and ``truth``.
    failures : DataFrame
        The ``replication``, ``analysis`` and ``reason`` of each analysis that gave nothing.
    alpha : float
        The level at which a p-value rejects.
    """

    replications: pd.DataFrame
    failures: pd.DataFrame
    alpha: float

    def summary_frame(self) -> pd.DataFrame:
        """Summarise each quantity over the replications.

        Returns
        -------
        DataFrame
            By analysis and quantity: ``truth``, ``mean``, ``bias``, ``empirical_se`` (the spread of
            the errors), ``model_se`` (the mean standard error, where there is one), ``rmse``,
            ``coverage``, ``rejection``, and the numbers of replications ``used`` and ``failed``.
            Each column that ends in ``_mcse`` is a Monte Carlo standard error.
        """
        rows = self.replications
        bounded = rows[["lower", "upper"]].notna().any(axis=1) & rows["truth"].notna()
        rows = rows.assign(
            bias=rows["estimate"] - rows["truth"],
            spread=rows["estimate"] - rows["truth"].fillna(0),
            coverage=(1.0 * rows["truth"].between(rows["lower"], rows["upper"])).where(bounded),
            rejection=(1.0 * (rows["pvalue"] < self.alpha)).where(rows["pvalue"].notna()),
        )
        groups, rates = rows.groupby(_KEYS, sort=False), ["bias", "coverage", "rejection"]
        # Rows of one replication are not independent, so the Monte Carlo errors use their means.
        means = rows.groupby([*_KEYS, "replication"], sort=False)[rates].mean()
        mcse, used = means.groupby(_KEYS, sort=False).sem(), groups["replication"].nunique()
        failed = self.failures["analysis"].value_counts()
        table = {
            "truth": groups["truth"].mean(),
            "mean": groups["estimate"].mean(),
            "bias": groups["bias"].mean(),
            "bias_mcse": mcse["bias"],
            "empirical_se": groups["spread"].std(),
            "empirical_se_mcse": groups["spread"].std() / np.sqrt(2 * (used - 1)),
            "model_se": groups["se"].mean(),
            "rmse": groups["bias"].agg(lambda errors: np.sqrt((errors**2).mean())),
            "coverage": groups["coverage"].mean(),
            "coverage_mcse": mcse["coverage"],
            "rejection": groups["rejection"].mean(),
            "rejection_mcse": mcse["rejection"],
            "used": used,
        }
        out = pd.DataFrame(table)
        return out.assign(failed=[failed.get(name, 0) for name, _ in out.index])


def estimates_of(results: Any, alpha: float = 0.05) -> pd.DataFrame:
    """Tabulate a fit as ``run_study`` does, for an analysis that adds rows of its own.

    Parameters
    ----------
    results : results
        A fit. One that did not converge raises ``ArithmeticError``.
    alpha : float
        One less the level of the intervals. They are Wald's, but for a frailty parameter on the
        edge of its range, which has only a profile interval.

    Returns
    -------
    DataFrame
        Columns ``estimate``, ``se``, ``lower``, ``upper`` and ``pvalue``, by parameter.
    """
    if not getattr(results, "converged", True):
        raise ArithmeticError("The fit did not converge.")
    limits = pd.DataFrame(results.conf_int(alpha))
    for name in getattr(results, "frailty_params", {}).keys():  # noqa: SIM118
        if results.on_boundary[name]:
            limits.loc[name] = results.conf_int(alpha, name, "profile").iloc[0]
    columns = results.params, results.bse, limits[0], limits[1], results.pvalues
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=False)))


def _table(found: Any, alpha: float) -> pd.DataFrame:
    if hasattr(found, "params"):
        return estimates_of(found, alpha)
    if hasattr(found, "pvalue") and not isinstance(found, pd.DataFrame):
        return pd.DataFrame({"estimate": found.statistic, "pvalue": found.pvalue}, ["test"])
    if not isinstance(found, pd.DataFrame) or not set(found.columns) & set(_COLUMNS[:5]):
        raise TypeError(
            "An analysis must return results, a test, or a DataFrame with some of the columns "
            f"{listing(_COLUMNS)}; not {type(found).__name__}."
        )
    return found


def _replicate(
    generate: Callable[[np.random.Generator], Any],
    analyses: Mapping[str, Analysis],
    alpha: float,
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame | str]:
    data = generate(rng)
    out: dict[str, pd.DataFrame | str] = {}
    for name, analysis in analyses.items():
        with warnings.catch_warnings():
            # What a fit would warn of is judged from its results.
            warnings.simplefilter("ignore")
            try:
                out[name] = _table(analysis(data), alpha).reindex(columns=_COLUMNS).astype(float)
            except (ValueError, ArithmeticError) as error:
                out[name] = f"{type(error).__name__}: {error}"
    return out


def run_study(
    generate: Callable[[np.random.Generator], Any],
    analyses: Analysis | Mapping[str, Analysis],
    truth: Mapping[str, float] | None = None,
    n_replications: int = 200,
    *,
    seed: int | np.random.Generator | None = None,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Study:
    """Draw many data sets and analyse each.

    Parameters
    ----------
    generate : callable
        Draws a data set, given a NumPy generator.
    analyses : callable or mapping of callables
        Each takes a data set, and returns results, a test, or a DataFrame by quantity with any of
        the columns ``estimate``, ``se``, ``lower``, ``upper``, ``pvalue`` and ``truth``. Rows with
        one label are pooled. An analysis fails if it raises ``ValueError`` or ``ArithmeticError``,
        or does not converge.
    truth : mapping, optional
        The true value of each parameter or quantity.
    n_replications : int
        The number of data sets.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same study, with any number of workers.
    alpha : float
        One less the level of the intervals, and the level of the tests.
    n_jobs : int, optional
        The number of processes, as in joblib.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Study
    """
    check_alpha(alpha)
    if not (isinstance(n_replications, Integral) and n_replications >= 2):
        raise ValueError(f"n_replications must be a whole number, 2 or more: {n_replications!r}.")
    named = dict(analyses) if isinstance(analyses, Mapping) else {"fit": analyses}
    jobs = [
        (generate, named, alpha, rng) for rng in np.random.default_rng(seed).spawn(n_replications)
    ]
    outcomes = {
        (replication, name): outcome
        for replication, found in enumerate(run_jobs(_replicate, jobs, n_jobs, progress, "Study"))
        for name, outcome in found.items()
    }
    failed = [(*key, reason) for key, reason in outcomes.items() if isinstance(reason, str)]
    tables = {key: table for key, table in outcomes.items() if not isinstance(table, str)}
    if not tables:
        raise ValueError(f"Every analysis failed. The first: {failed[0][2]}")
    if failed:
        warn(
            f"{len(failed)} analyses failed, and are left out. The first: {failed[0][2]}",
            ConvergenceWarning,
        )
    rows = pd.concat(tables, names=["replication", *_KEYS]).reset_index()
    if strays := [name for name in truth or {} if name not in set(rows["quantity"])]:
        warn(
            f"No analysis estimates {listing(strays)}; there are"
            f" {listing(rows['quantity'].unique(), 12)}.",
            UserWarning,
        )
    rows["truth"] = rows["truth"].fillna(rows["quantity"].map(dict(truth or {})).astype(float))
    return Study(rows, pd.DataFrame(failed, columns=["replication", "analysis", "reason"]), alpha)
