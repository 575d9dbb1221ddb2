"""The methods that draw. Each takes ``ax`` and returns the figure; all need matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._core.messages import choose
from .._core.typing import Array
from .diagnostics import DiagnosingResults, transformed_times
from .inference import InferenceResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlottingResults(DiagnosingResults, InferenceResults):
    """Results that can draw themselves."""

    def _smooth_times(self, from_zero: bool) -> Array:
        """Give an even grid, with both sides of each jump in a piecewise hazard."""
        # A hazard can be infinite at zero.
        grid = np.linspace(0, self._estimate.follow_up.max(), 201)[0 if from_zero else 1 :]
        baselines = self._estimate.coordinates.baselines
        cuts = np.array([cut for part in baselines for cut in getattr(part, "cuts", ())])
        return np.unique(np.r_[grid, cuts, cuts * (1 + 1e-9)])

    def plot_hazard_ratios(
        self, alpha: float = 0.05, method: str = "wald", ax: Axes | None = None
    ) -> Figure:
        """Draw the table of ``hazard_ratios`` as a forest plot, and return the figure."""
        from ..plots.intervals import plot_forest

        return plot_forest(self.hazard_ratios(alpha, method), alpha, ax)

    def plot_frailties(
        self, alpha: float = 0.05, term: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """Draw the table of ``predict_frailties`` as a caterpillar, and return the figure."""
        from ..plots.canvas import interval_name
        from ..plots.intervals import plot_caterpillar

        table, name = self.predict_frailties(alpha, term), self._component(term).name
        return plot_caterpillar(
            table["mean"],
            table["lower"],
            table["upper"],
            name,
            f"Frailty ({interval_name(alpha)})",
            ax,
        )

    def plot_curves(
        self,
        exog: Any,
        which: str = "survival",
        times: ArrayLike | None = None,
        *,
        labels: Any = None,
        ax: Axes | None = None,
        **options: Any,
    ) -> Figure:
        """Draw a curve with its band for each row of new data, and return the figure.

        The arguments are those of ``get_prediction`` and ``Prediction.plot``.
        """
        if which in ("linear", "quantile"):
            raise ValueError(f'which="{which}" is not a curve over time. Ask for "survival", say.')
        if times is None and not self._is_cox:
            times = self._smooth_times(from_zero=which != "hazard")
        return self.get_prediction(exog, which, times, **options).plot(labels, ax)

    def plot_baseline_hazard(
        self, cumulative: bool = False, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw what ``baseline_hazard`` gives for the same arguments, and return the figure."""
        if options.get("times") is None and not (self._is_cox and cumulative):
            options["times"] = self._smooth_times(from_zero=cumulative)
        return self.baseline_hazard(cumulative=cumulative, **options).plot(ax=ax)

    def plot_marginal_hazard_ratio(
        self, exposed: Any, reference: Any, ax: Axes | None = None, **options: Any
    ) -> Figure:
        """Draw what ``marginal_hazard_ratio`` gives for the same arguments; return the figure."""
        from ..plots.curves import plot_hazard_ratio

        return plot_hazard_ratio(
            self.marginal_hazard_ratio(exposed, reference, **options), self._is_cox, ax
        )

    def plot_profile(
        self, param: str | None = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw a profile log-likelihood with its interval, and return the figure.

        By default the parameter is the first of the frailty.
        """
        from ..plots.curves import plot_profile

        if param is None and not self._spec.frailty_names:
            raise ValueError("The model has no frailty parameter. Name a parameter with param=.")
        name = param or self._spec.frailty_names[0]
        index, cutoff = self._position(name), self.llf - stats.chi2.isf(alpha, 1) / 2
        return plot_profile(
            self.profile(name),
            self.params[index],
            self._interval(index, alpha, "profile"),
            cutoff,
            alpha,
            ax,
        )

    def plot_residuals(
        self, which: str = "martingale", covariate: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """Draw residuals in the way that suits them.

        Parameters
        ----------
        which : {"martingale", "deviance", "cox_snell", "schoenfeld"}
            The first two go against the linear predictor or a covariate. Marginal Cox-Snell
            residuals go against their own cumulative hazard, and scaled Schoenfeld against time.
        covariate : str, optional
            A name from ``fe_params``. For Schoenfeld residuals, by default the first.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        from ..plots import residuals

        choose("which", which, ("martingale", "deviance", "cox_snell", "schoenfeld"))
        data, names = self.model._rows(), self._spec.fe_names
        if which == "cox_snell":
            self._exact_rows("A Cox-Snell plot")
            alone = data.start is None and data.outcome is None
            values = self.residuals(which, "marginal" if alone else "conditional")
            return residuals.plot_cox_snell(values.to_numpy(), data.event, data.weights, ax)
        if covariate is None and which == "schoenfeld":
            if not names:
                raise ValueError("The model has no covariates, so no Schoenfeld residuals.")
            covariate = names[0]
        column = None if covariate is None else names.index(choose("covariate", covariate, names))
        if which == "schoenfeld":
            times = data.stop[data.event]
            values = self.residuals("scaled_schoenfeld")[covariate].to_numpy()
            return residuals.plot_schoenfeld(
                times,
                transformed_times(data, "km", times),
                values,
                self.fe_params[covariate],
                str(covariate),
                ax,
                data.weights[data.event],
            )
        along = np.asarray(self.fittedvalues) if column is None else data.exog[:, column]
        labels = covariate or "Linear predictor", f"{which.capitalize()} residual"
        return residuals.plot_scatter(
            along, self.residuals(which).to_numpy(), 0, labels, ax, data.weights
        )
