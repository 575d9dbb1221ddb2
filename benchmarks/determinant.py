"""Measure the error of pooling the event times in the determinant of a mixed model."""

from unittest.mock import patch

import numpy as np

import sm_frailty as sf
from sm_frailty.estimation.laplace import penalized

_DESIGNS = [(1000, 2, "(1 | id)"), (500, 10, "(1 | id)"), (250, 20, "(1 + x | id)")]


def main() -> None:
    """Fit each design with every approximation forced on and with none, and print the gaps."""
    print("| Term | Groups | Rows | Log-likelihood | Estimates, in SEs | SEs, percent |")
    print("|---|--:|--:|--:|--:|--:|")
    for groups, size, term in _DESIGNS:
        rng = np.random.default_rng(0)
        frailty = sf.frailties.LogNormal(0.5)
        data = sf.simulate.shared_frailty(
            groups, size, frailty=frailty, coefficients={"x": 0.5}, follow_up=1, seed=rng
        )
        data["time"] /= rng.lognormal(0, 0.5 * ("x" in term), groups + 1)[data["id"]] ** data["x"]
        fits = []
        for budget in (0, np.inf):
            with patch.multiple(penalized, _SEARCH_BUDGET=budget, _FINAL_BUDGET=budget):
                model = sf.mixed_cox(f"Surv(time, status) ~ x + {term}", data)
                fits.append(model.fit(lr_tests=False, progress=False))
        pooled, exact = fits
        gaps = [
            abs(pooled.llf - exact.llf),
            ((pooled.params - exact.params) / exact.bse).abs().max(),
            100 * (pooled.bse / exact.bse - 1).abs().max(),
        ]
        label = term.replace("|", r"\|")
        figures = " | ".join(f"{gap:.1g}" for gap in gaps)
        print(f"| `{label}` | {groups} | {len(data)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
