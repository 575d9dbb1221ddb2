"""Stretches of follow-up, from which the exposures are summed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.typing import Array


@dataclass(frozen=True)
class Spans:
    """Stretches (start, stop] of the rows' follow-up, each adding its exposure to a cell.

    A row has one span, and one more for a censoring interval or for the time before a truncated
    entry. A start may be ``BEFORE_ORIGIN``. ``ends_in_event`` matters for Efron's ties.
    """

    row: Array
    cell: Array
    start: Array
    stop: Array
    weight: Array
    ends_in_event: Array

    @classmethod
    def join(cls, parts: Sequence[Spans]) -> Spans:
        """Put sets of spans one after another."""
        by_field = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, by_field))

    def take(self, order: Array) -> Spans:
        """Keep or reorder spans."""
        return Spans(*(part[order] for part in vars(self).values()))
