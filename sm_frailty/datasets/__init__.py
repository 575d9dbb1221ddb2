"""Classic survival data sets, shipped with the package."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from .._core.messages import choose

__all__ = ["DatasetInfo", "info", "load", "names"]

_LICENSE = "LGPL 2 or later, as part of the R package survival by Terry Therneau and others."


@dataclass(frozen=True)
class DatasetInfo:
    """What a data set holds, whom to credit for it, and its licence."""

    name: str
    description: str
    source: str
    license: str

    def __str__(self) -> str:
        return f"{self.name}: {self.description}\nSource: {self.source}\nLicence: {self.license}"


@cache
def _catalogue() -> dict[str, Any]:
    return tomllib.loads((files(__name__) / "data" / "catalogue.toml").read_text("utf-8"))


def names() -> list[str]:
    """List the data sets."""
    return list(_catalogue())


def info(name: str) -> DatasetInfo:
    """Give the description, source and licence of a data set."""
    entry = _catalogue()[choose("data set", name, names())]
    return DatasetInfo(name, entry["description"], entry["source"], _LICENSE)


def load(name: str) -> pd.DataFrame:
    """Load a data set.

    Parameters
    ----------
    name : str
        One of ``names()``.

    Returns
    -------
    DataFrame
        A fresh copy. R's factors are categories in the same order, and ``attrs`` has the
        description, source and licence.
    """
    about, entry = info(name), _catalogue()[name]
    types = {key: pd.CategoricalDtype(levels) for key, levels in entry.get("levels", {}).items()}
    with (files(__name__) / "data" / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file, dtype=types, parse_dates=entry.get("dates", []))
    frame.attrs.update(vars(about))
    return frame
