"""How the levels of a factor become columns, in the spellings of R, patsy and formulaic."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import patsy

from .._core.messages import listing, show, warn
from .._core.typing import Array
from ..exceptions import DataWarning
from . import formulaic_bridge as bridge
from .labels import level_positions


@dataclass(frozen=True)
class Treatment:
    """Each level against a reference: a level, or else a position that counts from 0."""

    reference: Any = None

    def place(self, levels: list[Any]) -> int:
        """Give the position of the reference among the levels."""
        if self.reference is None:
            return 0
        place = int(level_positions(levels, [self.reference])[0])
        if place >= 0:
            return place
        if isinstance(self.reference, int) and -len(levels) <= self.reference < len(levels):
            return self.reference
        raise ValueError(f"the reference {show(self.reference)} is not among them")


@dataclass(frozen=True)
class NumberedTreatment:
    """R's ``contr.treatment(n, base=k)``, where k is a position that counts from 1.

    With one argument it is formulaic's, where that argument is the reference level itself.
    """

    n: Any = None
    base: Any = None

    def place(self, levels: list[Any]) -> int:
        """Give the position of the reference among the levels."""
        given = [value for value in (self.n, self.base) if value is not None]
        if len(given) == 2:
            return r_position(self.base, levels)
        if not given:
            return 0
        in_r = 0 if self.base is None and self.n == len(levels) else None
        place = int(level_positions(levels, given)[0])
        if place < 0:
            return r_position(given[0], levels) if in_r is None else in_r
        if in_r is not None and place != in_r:
            warn(
                f"contr.treatment({self.n}) makes the level {self.n} the reference. In R it is the "
                f"number of levels; for that meaning write contr.treatment({self.n}, base=1).",
                DataWarning,
            )
        return place


def r_position(position: Any, levels: list[Any]) -> int:
    """Turn the position of a level as R counts it, from 1, into one that counts from 0."""
    if position not in range(1, len(levels) + 1):
        raise ValueError(
            f"the reference {show(position)} is not among the levels {listing(levels)}"
        )
    return int(position) - 1


def _sum(omit: Any = None) -> Any:
    return bridge.SUM() if omit is None else patsy.Sum(omit)


def _r_polynomial(n: Any = None, scores: Any = None) -> Any:
    return bridge.POLY(n if np.ndim(n) else scores)


CONTRASTS: dict[str, Any] = {
    "Treatment": Treatment,
    "Sum": _sum,
    "Helmert": bridge.HELMERT,
    "Poly": bridge.POLY,
    "Diff": bridge.DIFF,
    # R's take the number of levels, which is known here.
    "contr": SimpleNamespace(
        treatment=NumberedTreatment,
        sum=lambda n=None: bridge.SUM(),
        helmert=bridge.HELMERT,
        poly=_r_polynomial,
        SAS=bridge.SAS,
        diff=bridge.DIFF,
        custom=bridge.CUSTOM,
    ),
}


def contrast_columns(scheme: Any, levels: list[Any], reduced: bool) -> tuple[Array, list[str]]:
    """Give a row of codes for each level, and the ending of each column's name.

    Unless ``reduced``, there is a column for every level.
    """
    if scheme is None or inspect.isclass(scheme) or inspect.isfunction(scheme):
        scheme = (scheme or Treatment)()
    if isinstance(scheme, Treatment | NumberedTreatment):
        kept = np.delete(np.arange(len(levels)), scheme.place(levels) if reduced else [])
        return np.eye(len(levels))[:, kept], [f"[{'T.' * reduced}{levels[i]}]" for i in kept]
    if hasattr(scheme, "code_without_intercept"):
        coded = (scheme.code_without_intercept if reduced else scheme.code_with_intercept)(levels)
        return np.asarray(coded.matrix, dtype=float), list(coded.column_suffixes)
    return bridge.contrast_columns(scheme, levels, reduced)
