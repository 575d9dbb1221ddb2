"""The summary tables."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from .._core.messages import listing
from .inference import InferenceResults
from .tables import FrameSummary, Summary, Table, number, p_value

_METHODS = {
    "ml": "ML",
    "reml": "REML",
    "bayes": "Bayes (mode)",
    "em": "EM",
    "two_stage": "ML, two-stage",
}


class SummaryResults(InferenceResults):
    """Results that can describe themselves."""

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Summarise the fit.

        Parameters
        ----------
        yname : str, optional
            A name for the response.
        xname : list of str, optional
            Names for the regression coefficients.
        title : str, optional
            A title.
        alpha : float
            One less the level of the Wald intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        frames = self._frames(alpha, xname)
        cells = {
            name: [
                [
                    str(label),
                    *(
                        (p_value if column == "P>|z|" else number)(value)
                        for column, value in row.items()
                    ),
                ]
                for label, row in frame.iterrows()
            ]
            for name, frame in frames.items()
        }
        grids = [
            self._heading(yname),
            *([[name, *frames[name].columns], *rows] for name, rows in cells.items()),
        ]
        widths = [
            [max(map(len, column)) + 1 for column in zip(*grid, strict=True)] for grid in grids
        ]
        total = max(78, *(sum(part) + len(part) - 1 for part in widths))
        for part in widths:
            spare, columns = total - sum(part) - len(part) + 1, len(part)
            part[:] = [
                width + spare // columns + (i < spare % columns) for i, width in enumerate(part)
            ]
        tables = [
            Table(grids[0], None, title or self._title(), colwidths=widths[0], data_aligns="rlr")
        ]
        tables += [
            Table(g[1:], g[0], colwidths=w) for g, w in zip(grids[1:], widths[1:], strict=True)
        ]
        return Summary(tables, self._notes())

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Summarise the fit as ``summary`` does, with the tables as data frames.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
        """
        out = FrameSummary()
        out.add_title(title or self._title())
        out.add_array(self._heading(yname), align="l")
        for frame in self._frames(alpha, xname).values():
            out.add_df(frame, float_format=float_format)
        for note in self._notes():
            out.add_text(note)
        return out

    def _title(self) -> str:
        return f"{self._spec.kind} Regression Results"

    def _model_facts(self) -> dict[str, str]:
        options, baseline = self._spec.options, self._spec.options.get("baseline")
        labels = dict.fromkeys(
            family.label
            + (
                f", {nodes} node{'s' * (nodes > 1)}"
                if (nodes := getattr(family, "nodes", 0))
                else ""
            )
            for family in self._spec.families
        )
        facts = {
            "Baseline": baseline.label if baseline else f"Cox, {options['ties'].capitalize()} ties",
            "Frailty": "Gaussian effects"
            if self._spec.design.slopes
            else " and ".join(labels) or "none",
            "Method": _METHODS[self.method] + ", Laplace" * ("effects" in self._estimate.cells),
            "Covariance type": self.cov_type,
        }
        facts |= {"Left truncated": "yes"} if options.get("left_truncated") else {}
        facts |= {"Weights": self._spec.weight_type} if self._spec.weight_type else {}
        return facts | ({"Time unit": "days"} if self._spec.design.in_days else {})

    def _heading(self, yname: str | None) -> list[list[str]]:
        counts = self._spec.counts
        left = {
            "Dep. variable": yname or self._spec.design.parsed.response.text
        } | self._model_facts()
        left |= {"Converged": "yes" if self.converged else "NO", "Df model": f"{self.df_model:.4g}"}
        right: dict[str, object] = {"No. rows": counts.rows}
        right |= (
            {"No. observations": counts.observations} if counts.observations != counts.rows else {}
        )
        right["No. events"] = counts.events
        for name, count in counts.groups.items():
            right["No. clusters" + f" ({name})" * (len(counts.groups) > 1)] = count
        if counts.clusters:
            right["No. clusters" + " (sandwich)" * bool(counts.groups)] = counts.clusters
        right |= {"No. strata": counts.strata} if counts.strata > 1 else {}
        right["Dropped rows"] = counts.dropped
        right |= {
            "Log-likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.3f}",
            "BIC": f"{self.bic:.3f}",
        }
        sides = [[[f"{key}:", str(value)] for key, value in side.items()] for side in (left, right)]
        return [[*a, "  " + b[0], b[1]] for a, b in zip_longest(*sides, fillvalue=["", ""])]

    def _frames(self, alpha: float, xname: Sequence[str] | None) -> dict[str, pd.DataFrame]:
        spec, ends = self._spec, [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        if xname is not None and len(xname) != len(spec.fe_names):
            raise ValueError(
                f"xname must name the {len(spec.fe_names)} coefficients {listing(spec.fe_names)}."
            )
        k = len(spec.fe_names)
        coefficients = pd.DataFrame(
            np.column_stack(
                [
                    self.params[:k],
                    self.bse[:k],
                    self.tvalues[:k],
                    self.pvalues[:k],
                    self.hazard_ratios(alpha),
                ]
            ),
            index=list(spec.fe_names if xname is None else xname),
            columns=["coef", "std err", "z", "P>|z|", "HR", *ends],
        )
        rest = pd.DataFrame(
            np.column_stack([self.params, self.bse, self.conf_int(alpha)]),
            index=spec.names,
            columns=["estimate", "std err", *ends],
        )
        frailty = rest.loc[spec.frailty_names].copy()
        for component in spec.components:
            suffix = f"[{component.name}]" * (len(spec.components) > 1)
            for name, value in component.family.params.items():
                if value is not None:
                    frailty.loc[f"{name}{suffix} (fixed)"] = [value, np.nan, np.nan, np.nan]
            tau, *limits = self._measure(component, "kendall_tau", alpha, "wald")
            frailty.loc[f"Kendall's tau{suffix}"] = [tau, np.nan, *limits]
        frames = {"": coefficients, "Baseline": rest.loc[spec.baseline_names], "Frailty": frailty}
        return {name: frame for name, frame in frames.items() if len(frame)}

    def _notes(self) -> list[str]:
        spec, estimate = self._spec, self._estimate
        notes = [*self._problems, *map(str, self._boundary_tests().values())]
        edge = [name for name in spec.frailty_names if self.on_boundary[name]]
        if edge:
            values = ", ".join(f"{name} = {self.frailty_params[name]:g}" for name in edge)
            notes.append(
                f"On the boundary: {values}. The other estimates and errors are those of the model "
                'with that held fixed. For a limit, use conf_int(method="profile").'
            )
        lost = [
            name
            for name, flag in zip(spec.names, self._errorless & ~estimate.on_edge, strict=True)
            if flag
        ]
        if lost and self.converged:
            notes.append(
                f"{listing(lost)} or its variance is beyond the range of a float. Centre the"
                " covariates to see it; the other estimates and the predictions are not affected."
            )
        baselines = estimate.coordinates.baselines
        for label, baseline in zip(spec.design.strata_labels, baselines, strict=False):
            for kind in ("cuts", "knots"):
                if points := getattr(baseline, kind, None):
                    place = f" in stratum {label}" * (len(baselines) > 1)
                    notes.append(
                        f"{kind.capitalize()}{place}: {', '.join(f'{x:g}' for x in points)}."
                    )
        if self.smoothing is not None:
            notes.append(
                f"Smoothing weight {self.smoothing:.3g}; Df model and the AIC use effective"
                " parameters."
            )
        if estimate.cells.get("singular") and not edge:
            notes.append("The covariance matrix of the random effects is singular.")
        limits = "Limits are Wald's" + ", and those beside HR are the hazard ratio's" * bool(
            spec.fe_names
        )
        better = ' For a variance, conf_int(method="profile") is better.' * bool(
            spec.frailty_names and not edge
        )
        return [*notes, *spec.notes, f"{limits}.{better}"]
