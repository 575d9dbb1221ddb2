"""One setting of a study, and the file that keeps its results."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sm_frailty as sf

Summaries = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Setting:
    """The arguments of ``run_study``. The seed is computed from the name."""

    name: str
    generate: Callable[[np.random.Generator], pd.DataFrame]
    analyses: Mapping[str, Callable[[pd.DataFrame], Any]]
    truth: Mapping[str, float] = field(default_factory=dict)

    def path(self, folder: Path) -> Path:
        """Return the file that keeps its summary."""
        return folder / f"{self.name.replace('/', '_')}.csv"

    def run(self, replications: int, n_jobs: int, folder: Path) -> None:
        """Run the study, save its summary, and print its failures."""
        seed = zlib.crc32(self.name.encode())
        study = sf.simulate.run_study(
            self.generate, self.analyses, self.truth, replications, seed=seed, n_jobs=n_jobs
        )
        study.summary_frame().to_csv(self.path(folder))
        for row in study.failures.itertuples(index=False):
            print(self.name, *row)
