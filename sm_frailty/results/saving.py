"""Pickling and saving results, bare or in their wrapper."""

from __future__ import annotations

import os
import pickle
from pathlib import Path
from typing import IO, Any


def reduce_results(results: Any, wrapped: bool) -> tuple[Any, ...]:
    """Give pickle the call that rebuilds some results."""
    from .._storage import FORMAT, encode, load_results

    fitted = results._fitted
    state = {"estimate": fitted.estimate, "problems": fitted.problems, "wrapped": wrapped}
    return load_results, (FORMAT, encode(state), results.model)


def save_results(
    results: Any, wrapper: type, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool
) -> None:
    """Write a copy of some results, which opens in the class ``wrapper``."""
    model, fitted = results.model, results._fitted
    if remove_data:
        model = model._restore(model.spec, None)
    copy = type(results)(model, fitted.estimate, fitted.problems)
    content = pickle.dumps(wrapper(copy), protocol=5)
    if isinstance(fname, str | os.PathLike):
        Path(fname).write_bytes(content)
    else:
        fname.write(content)
