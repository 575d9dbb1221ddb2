"""Writing the rows of ``Study.summary_frame`` as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd


def mean_with_errors(row: pd.Series, digits: int = 3) -> str:
    """Write a mean estimate, then its model-based and its empirical standard error."""
    mean, model, empirical = row[["mean", "model_se", "empirical_se"]]
    return f"{mean:.{digits}f} ({model:.{digits}f}; {empirical:.{digits}f})"


def numbers(values: Iterable[float], digits: int) -> str:
    """Write some numbers in one cell."""
    return ", ".join(f"{value:.{digits}f}" for value in values)


def percents(proportions: Iterable[float]) -> str:
    """Write some proportions in one cell, as percentages."""
    return numbers((100 * proportion for proportion in proportions), 1)


def failed_fits(summary: pd.DataFrame) -> int:
    """Read the number of failed replications from the rows of one analysis."""
    return int(summary["failed"].iloc[0])


def markdown_table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Write a table under a title, or nothing if it has no rows."""
    if not rows:
        return ""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([f"**{title}**", "", *lines, "", ""])
