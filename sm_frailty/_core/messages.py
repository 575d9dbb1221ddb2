"""The wording and delivery of errors and warnings."""

import difflib
import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]

CollectedWarning = tuple[str, type[Warning]]
_collected: ContextVar[list[CollectedWarning] | None] = ContextVar("collected", default=None)


def show(value: Any) -> str:
    """Write a value as the user would type it."""
    return repr(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


def listing(values: Iterable[Any], most: int = 6) -> str:
    """Write the first few values, and count the rest."""
    values = list(values)
    shown = ", ".join(map(show, values[:most]))
    return shown if len(values) <= most else f"{shown} and {len(values) - most} more"


def suggestion(name: Any, candidates: Iterable[Any], cutoff: float = 0.5) -> str:
    """Write " Did you mean ...?" with the most similar candidate, or nothing if none is similar."""
    folded = {str(candidate).strip().casefold(): candidate for candidate in candidates}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=cutoff)
    return f" Did you mean {show(folded[nearest[0]])}?" if nearest else ""


def choose(option: str, value: Any, choices: Collection[str]) -> str:
    """Return the value of an option, after checking that it is one of the choices."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(
        f"Unknown {option} {show(value)}.{suggestion(value, choices)} "
        f"Choose from {listing(choices, len(choices))}."
    )


def check_alpha(alpha: float) -> None:
    """Refuse a significance level outside (0, 1)."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha is {alpha}; it must lie between 0 and 1 (0.05 gives 95%).")


def user_frame() -> tuple[FrameType, int]:
    """Find the nearest frame outside this package, and its depth from the caller."""
    frame, depth = inspect.currentframe(), 0
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's own line, unless warnings are being collected."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, category, stacklevel=user_frame()[1])
    else:
        collected.append((message, category))


@contextmanager
def collecting_warnings() -> Iterator[list[CollectedWarning]]:
    """Put the warnings of ``warn`` in a list instead of issuing them; drop it to silence them.

    Only the current thread or task is affected. Python's warning filters are shared by all
    threads, so this package never changes them.
    """
    collected: list[CollectedWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
