"""Running many fits at once, and showing the progress of long work."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from joblib import Parallel, delayed
from tqdm.auto import tqdm

# Work that ends sooner shows nothing.
_QUIET_JOBS, _QUIET_FIT = 2.0, 10.0
_on_step: ContextVar[Callable[[], None] | None] = ContextVar("on_step", default=None)


def run_jobs(
    function: Callable[..., Any],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool,
    title: str,
) -> list[Any]:
    """Call a function on each set of arguments through joblib; give the results in order."""
    calls = (delayed(_silently)(function, *own) for own in arguments)
    done = Parallel(n_jobs, return_as="generator")(calls)
    return list(tqdm(done, title, len(arguments), disable=not progress, delay=_QUIET_JOBS))


def _silently(function: Callable[..., Any], *arguments: Any) -> Any:
    token = _on_step.set(lambda: None)
    try:
        return function(*arguments)
    finally:
        _on_step.reset(token)


def count_step() -> None:
    """Tell whoever is watching that a search has taken a step."""
    if watcher := _on_step.get():
        watcher()


@contextmanager
def showing_steps(progress: bool) -> Iterator[None]:
    """Count a fit's steps on the screen once it has run for a while, unless it is part of a job."""
    began = time.monotonic()
    bars: list[Any] = []

    def step() -> None:
        if not bars and time.monotonic() - began > _QUIET_FIT:
            bars.append(tqdm(desc="Fitting", unit=" steps", leave=False))
        for bar in bars:
            bar.update()

    token = _on_step.set(_on_step.get() or (step if progress else None))
    try:
        yield
    finally:
        _on_step.reset(token)
        for bar in bars:
            bar.close()
