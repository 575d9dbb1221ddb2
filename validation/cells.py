"""One setting of a study, and the tables that set its results beside the published ones."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

Summaries = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Cell:
    """The arguments of ``run_study``. Its name is its seed."""

    name: str
    generate: Callable[[np.random.Generator], pd.DataFrame]
    analyses: Mapping[str, Callable[[pd.DataFrame], Any]]
    truth: Mapping[str, float] = field(default_factory=dict)

    def path(self, folder: Path) -> Path:
        """Give the file that keeps its summary."""
        return folder / f"{self.name.replace('/', '_')}.csv"

    def run(self, replications: int, n_jobs: int, folder: Path) -> None:
        """Run the study, and keep its summary and its failures."""
        seed = zlib.crc32(self.name.encode())
        study = sf.simulate.run_study(
            self.generate, self.analyses, self.truth, replications, seed=seed, n_jobs=n_jobs
        )
        study.summary_frame().to_csv(self.path(folder))
        for row in study.failures.itertuples(index=False):
            print(self.name, *row)


def estimate(row: pd.Series, digits: int = 3) -> str:
    """Write a mean with its model-based and its empirical standard error."""
    return "{1:.{0}f} ({2:.{0}f}; {3:.{0}f})".format(
        digits, *row[["mean", "model_se", "empirical_se"]]
    )


def percent(share: float) -> str:
    """Write a share."""
    return f"{100 * share:.1f}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Write a Markdown table under a title; nothing if it has no rows."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([f"**{title}**", "", *lines, "", ""]) if lines[2:] else ""
