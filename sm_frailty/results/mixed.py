"""The results of a mixed-effects Cox model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..inference.variance_posterior import sample_variances
from ..plots.of_fits import plot_random_effects
from ..prediction.cluster_effects import predict_random_effects, random_effects_cov
from .base import FrailtyResults
from .variance_posterior import VariancePosterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixedCoxResults(FrailtyResults):
    """The results of ``MixedCox``: those of ``FrailtyResults``, and the random effects.

    A row has the hazard h0(t) exp(x'b + z'u), where the effects u of its groups are normal. A
    random intercept is a lognormal frailty, so the methods for frailties apply to it too.

    References
    ----------
    Ripatti, S. and Palmgren, J. (2000). Estimation of multivariate frailty models using penalized
    partial likelihood. Biometrics 56, 1016-1022.

    Examples
    --------
    >>> import sm_frailty as sf
    >>> rats = sf.datasets.load("rats")
    >>> res = sf.mixed_cox("Surv(time, status) ~ rx + (1 | litter)", rats).fit()
    >>> res.params.round(2).to_dict()
    {'rx': 0.73, 'sigma2': 1.35}
    """

    def predict_random_effects(self, alpha: float = 0.05, term: str | None = None) -> pd.DataFrame:
        """Give the random effects, which add to the log hazard, with their standard errors.

        They are the posterior modes at the estimated variances. The standard errors come from the
        inverse penalised Hessian, so they allow for the coefficients and the baseline.

        Parameters
        ----------
        alpha : float
            Significance level; 0.05 gives 95% confidence intervals.
        term : str, optional
            The grouping, such as ``"center"``, if the model has several.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``se``, ``lower`` and ``upper``, by effect and group label.

        References
        ----------
        Ripatti, S. and Palmgren, J. (2000). Estimation of multivariate frailty models using
        penalized partial likelihood. Biometrics 56, 1016-1022.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> rats = sf.datasets.load("rats")
        >>> res = sf.mixed_cox("Surv(time, status) ~ rx + (1 | litter)", rats).fit()
        >>> res.predict_random_effects().loc["Intercept"].head(2).round(1)
                estimate   se  lower  upper
        litter
        1            0.5  0.9   -1.2    2.2
        2           -0.4  1.0   -2.3    1.5
        """
        return predict_random_effects(self._fitted, alpha, term)

    def random_effects_cov(self, term: str | None = None) -> pd.DataFrame:
        """Give the estimated covariance matrix of one group's random effects.

        It is on the scale of the log hazard. Effects in separate terms are independent.

        Parameters
        ----------
        term : str, optional
            The grouping, such as ``"center"``, if the model has several.

        Returns
        -------
        DataFrame
            With a row and a column for each effect.

        References
        ----------
        Ripatti, S. and Palmgren, J. (2000). Estimation of multivariate frailty models using
        penalized partial likelihood. Biometrics 56, 1016-1022.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> rats = sf.datasets.load("rats")
        >>> res = sf.mixed_cox("Surv(time, status) ~ rx + (1 | litter)", rats).fit()
        >>> res.random_effects_cov().round(1)
                   Intercept
        Intercept        1.4
        """
        return random_effects_cov(self._fitted, term)

    def posterior(self, n_points: int | None = None) -> VariancePosterior:
        """Give the posterior of the variances and correlations of a fit by ``method="bayes"``.

        The prior is flat, and Laplace's method integrates out the coefficients and the random
        effects. With few groups the posterior is skewed, which a standard error does not show.

        Parameters
        ----------
        n_points : int, optional
            How many times to evaluate it, a power of two. By default 256 for one variance, and
            2,048 for more. The points are fixed, so the result needs no seed.

        Returns
        -------
        VariancePosterior

        References
        ----------
        Ducrocq, V. and Casella, G. (1996). A Bayesian analysis of mixed survival models. Genetics
        Selection Evolution 28, 505-529.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> kidney = sf.datasets.load("kidney")
        >>> model = sf.mixed_cox("Surv(time, status) ~ sex + (1 | id)", kidney)
        >>> posterior = model.fit(method="bayes").posterior(64)
        >>> posterior.summary_frame()[["mode", "median"]].round(1)
                mode  median
        sigma2   0.5     0.7
        """
        return VariancePosterior(**vars(sample_variances(self._fitted, n_points)))

    def plot_random_effects(
        self,
        effect: str | None = None,
        alpha: float = 0.05,
        term: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw one effect of ``predict_random_effects`` as a caterpillar plot.

        The groups are in the order of their effects, and an interval that leaves out 0 is coloured.

        Parameters
        ----------
        effect : str, optional
            ``"Intercept"``, or the name of a random slope. By default, the first.
        alpha : float
            Significance level; 0.05 gives 95% confidence intervals.
        term : str, optional
            The grouping, such as ``"center"``, if the model has several.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        Figure

        References
        ----------
        Goldstein, H. and Spiegelhalter, D. J. (1996). League tables and their limitations:
        statistical issues in comparisons of institutional performance. Journal of the Royal
        Statistical Society A 159, 385-443.

        Examples
        --------
        >>> import sm_frailty as sf
        >>> rats = sf.datasets.load("rats")
        >>> res = sf.mixed_cox("Surv(time, status) ~ rx + (1 | litter)", rats).fit()
        >>> figure = res.plot_random_effects()
        """
        return plot_random_effects(self._fitted, effect, alpha, term, ax)
