"""The posterior distribution of the variances of a mixed model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special, stats

from .._core.messages import check_alpha, choose
from .._core.numerics import weighted_quantiles
from .._core.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class VariancePosterior:
    """The marginal posterior of the variances and correlations, under a flat prior.

    Attributes
    ----------
    mode : Series
        The joint mode, which the fit reports.
    samples : DataFrame
        Values of the parameters, with the probabilities ``weights``.
    weights : ndarray
    finite_moments : Series
        How many moments of each parameter exist. With few groups a variance has a long tail.
    """

    mode: pd.Series
    samples: pd.DataFrame
    weights: Array
    finite_moments: pd.Series

    @property
    def effective_size(self) -> float:
        """The number of equally weighted samples that these are worth."""
        return float(1 / np.sum(self.weights**2))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Describe each parameter.

        Parameters
        ----------
        alpha : float
            One less the level of the equal-tailed credible interval.

        Returns
        -------
        DataFrame
            Columns ``mode``, ``mean``, ``sd``, ``skewness``, ``median``, ``lower`` and ``upper``.
            A moment that does not exist is infinite.
        """
        check_alpha(alpha)
        values = self.samples.to_numpy().T
        mean = values @ self.weights
        sd = np.sqrt((values - mean[:, None]) ** 2 @ self.weights)
        skewness = (values - mean[:, None]) ** 3 @ self.weights / sd**3
        moments = np.where(
            np.c_[1:4] > self.finite_moments.to_numpy(), np.inf, [mean, sd, skewness]
        )
        quantiles = weighted_quantiles(values, self.weights, [0.5, alpha / 2, 1 - alpha / 2])
        return pd.DataFrame(
            np.vstack([self.mode, moments, quantiles]).T,
            self.mode.index,
            ["mode", "mean", "sd", "skewness", "median", "lower", "upper"],
        )

    def density(self, param: str | None = None) -> pd.Series:
        """Give the marginal density of a parameter, by default the first, over its central 99%."""
        name = choose("param", param or self.mode.index[0], list(self.mode.index))
        values, is_variance = self.samples[name].to_numpy(), self.finite_moments[name] < np.inf
        # On these scales the quantiles are a smooth function of the normal score.
        scores = np.linspace(-2.6, 2.6, 201)
        linked = (
            np.log(values) if is_variance else np.arctanh(np.clip(values, -1 + 1e-15, 1 - 1e-15))
        )
        quantiles = weighted_quantiles(linked[None], self.weights, special.ndtr(scores))[:, 0]
        curve = np.polynomial.Polynomial.fit(scores, quantiles, 5)
        at = np.exp(curve(scores)) if is_variance else np.tanh(curve(scores))
        slope = curve.deriv()(scores) * (at if is_variance else 1 - at**2)
        return pd.Series(stats.norm.pdf(scores) / slope, pd.Index(at, name=name), name="density")

    def plot(self, param: str | None = None, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Draw a parameter's density with its credible interval, and return the figure."""
        from ..plots.density import plot_density

        density = self.density(param)
        return plot_density(density, self.summary_frame(alpha).loc[density.index.name], alpha, ax)
