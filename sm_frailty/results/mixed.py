"""The results of a mixed-effects Cox model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from .._core.messages import check_alpha, choose, listing
from ..estimation.laplace.fitter import LaplaceFitter
from ..estimation.laplace.posterior import sample_posterior
from ..exceptions import UnsupportedError
from ..formula.matrix import names_of
from . import FrailtyResults
from .variance_posterior import VariancePosterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..models.mixed import MixedCox


class MixedCoxResults(FrailtyResults):
    """The results of ``MixedCox``: those of ``FrailtyResults``, and the random effects."""

    model: MixedCox

    def _terms_of(self, term: str | None) -> tuple[str, list[tuple[int, list[str]]]]:
        """Give a grouping's name, and the place and the effects' names of each of its terms."""
        design = self._spec.design
        found: dict[str, list[tuple[int, list[str]]]] = {}
        for place, part in enumerate(self.model._effects.terms):
            names = names_of(design.slopes[part.group])
            own = place, [names[i] for i in part.columns or []]
            found.setdefault(design.group_names[part.group], []).append(own)
        if term is None and len(found) > 1:
            raise ValueError(
                f"The model has several groupings. Choose with term=: {listing(found)}."
            )
        name = choose("term", term or next(iter(found)), found)
        return name, found[name]

    def predict_random_effects(self, alpha: float = 0.05, term: str | None = None) -> pd.DataFrame:
        """Give the random effects, which add to the log hazard, with their standard errors.

        They are the posterior modes at the estimated variances. The errors come from the inverse
        penalised Hessian, so they allow for the coefficients and the baseline.

        Parameters
        ----------
        alpha : float
            One less the level of the limits.
        term : str, optional
            The grouping, if the model has several.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``se``, ``lower`` and ``upper``, by effect and group label.
        """
        check_alpha(alpha)
        effects, cells, tables = self.model._effects, self._estimate.cells, {}
        for place, names in self._terms_of(term)[1]:
            labels = self._spec.design.group_labels[effects.terms[place].group]
            modes, variances = (
                effects.of_term(place, cells[k]) for k in ("effects", "effect_variances")
            )
            for name, mode, variance in zip(names, modes.T, variances.T, strict=True):
                tables[name] = pd.DataFrame({"estimate": mode, "se": np.sqrt(variance)}, labels)
        table = pd.concat(tables, names=["effect"])
        margin = stats.norm.isf(alpha / 2) * table["se"]
        return table.assign(lower=table["estimate"] - margin, upper=table["estimate"] + margin)

    def random_effects_cov(self, term: str | None = None) -> pd.DataFrame:
        """Give the estimated covariance matrix of one group's random effects.

        Parameters
        ----------
        term : str, optional
            The grouping, if the model has several.

        Returns
        -------
        DataFrame
        """
        covariances = self.model._effects.covariances(self._estimate.frailty_values)
        parts = [pd.DataFrame(covariances[i], names, names) for i, names in self._terms_of(term)[1]]
        return pd.concat(parts).fillna(0.0)

    def posterior(self, n_points: int | None = None) -> VariancePosterior:
        """Give the posterior of the variances and correlations of a fit by ``method="bayes"``.

        Parameters
        ----------
        n_points : int, optional
            How many times to evaluate it, a power of two. By default 256 for one variance, and
            2,048 for more. The points are fixed, so the result needs no seed.

        Returns
        -------
        VariancePosterior
        """
        if self.method != "bayes":
            raise UnsupportedError('The posterior needs a fit by method="bayes".')
        names, fitter = self._spec.frailty_names, self.model._fitter
        count = (256 if len(names) == 1 else 2048) if n_points is None else n_points
        if count < 64 or np.log2(count) % 1:
            raise ValueError(f"n_points must be a power of two, 64 or more, not {n_points!r}.")
        assert isinstance(fitter, LaplaceFitter)
        finite = pd.Series(np.inf, names)
        for term, spare in zip(fitter.effects.terms, fitter.informative_levels(), strict=True):
            # In a variance, the flat prior leaves a tail of power (spare - 2 width + 2) / 2.
            moments = np.ceil(spare / 2 - term.width) - 1
            finite.iloc[
                [i for i, n in enumerate(fitter.effects.domains) if n in term.variances]
            ] = moments
            if moments < 0:
                raise UnsupportedError(
                    f"With {term.levels} groups a flat prior gives {term.variances[0]} no proper "
                    'posterior. Use conf_int(method="profile").'
                )
        with np.errstate(all="ignore"):
            values, weights = sample_posterior(fitter, self._estimate, count)
        samples = pd.DataFrame(values, columns=names)
        return VariancePosterior(self.frailty_params, samples, weights, finite)

    def plot_random_effects(
        self,
        effect: str | None = None,
        alpha: float = 0.05,
        term: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw an effect of ``predict_random_effects``, by default the first; give the figure."""
        from ..plots.canvas import interval_name
        from ..plots.intervals import plot_caterpillar

        table = self.predict_random_effects(alpha, term)
        names = list(table.index.unique("effect"))
        name = choose("effect", effect or names[0], names)
        estimate, _, lower, upper = (column for _, column in table.loc[name].items())
        label = f"Random effect: {name} ({interval_name(alpha)})".replace("$", r"\$")
        return plot_caterpillar(
            estimate, lower, upper, self._terms_of(term)[0], label, ax, log=False
        )
