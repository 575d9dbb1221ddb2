"""Where the names in a formula are found: among the columns, and among the caller's variables."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import listing, suggestion, user_frame
from ..exceptions import DataError, FormulaError
from . import columns
from .tables import as_frame


class _PatsyVariables(Mapping[str, Any]):
    """The variables of a patsy ``EvalEnvironment``, which can be looked up but not listed."""

    def __init__(self, environment: Any) -> None:
        self._namespace = environment.namespace

    def __getitem__(self, name: str) -> Any:
        return self._namespace[name]

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0


def caller_variables(eval_env: Any) -> Mapping[str, Any]:
    """Give the variables that a formula may use: by default those where it was written."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return _PatsyVariables(eval_env)
    if not isinstance(eval_env, int | None):
        raise TypeError(
            "eval_env must be a dict of variables, a number of calls to go back or a patsy "
            f"EvalEnvironment, not {type(eval_env).__name__}."
        )
    frame = user_frame()[0]
    for _ in range(eval_env or 0):
        frame = frame.f_back or frame
    return {} if eval_env == -1 else ChainMap(dict(frame.f_locals), frame.f_globals)


class Scope:
    """A table, and the caller's variables.

    With ``vectors``, a variable that has one value for each row counts as a column.
    """

    def __init__(self, data: Any, variables: Mapping[str, Any], vectors: bool = True) -> None:
        self.frame, self.variables, self.vectors = as_frame(data), variables, vectors
        self.names = [str(name) for name in self.frame.columns]
        self._plain: dict[str, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> pd.Series | None:
        """Find a column, a level of the index, or a caller's variable with one value a row."""
        if name not in self._plain:
            if self.names.count(name) > 1:
                raise DataError(
                    f"The data have several columns called {name!r}. Rename all but one."
                )
            if name in self.names:
                self._plain[name] = columns.plain(self.frame.iloc[:, self.names.index(name)])
            elif name in self.frame.index.names:
                self._plain[name] = columns.plain(self.frame.index.get_level_values(name))
            elif self.vectors and self.has_a_value_a_row(self.variables.get(name)):
                self._plain[name] = self.aligned(self.variables[name], name)
        return self._plain.get(name)

    def has_a_value_a_row(self, value: Any, dimensions: int = 1) -> bool:
        """Say whether a value is a vector, or a matrix, as long as the table."""
        is_array = isinstance(value, list) or hasattr(value, "__array__")
        if not is_array or isinstance(value, type | np.generic):
            return False
        try:
            shape = np.shape(value)
        except ValueError:  # a list of lists of different lengths
            return False
        return len(shape) == dimensions and shape[0] == len(self)

    def aligned(self, values: Any, name: str) -> pd.Series:
        """Read a vector that accompanies the table. A pandas one is matched by its index."""
        values = self.in_row_order(values, name)
        if np.ndim(values) != 1 or len(values) != len(self):
            raise DataError(
                f"{name} has shape {np.shape(values)}, but the data have {len(self)} rows."
            )
        return columns.plain(values)

    def in_row_order(self, values: Any, name: str) -> Any:
        """Put a pandas object in the order of the table's index."""
        index = self.frame.index
        if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
            return values
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise DataError(
                f"The index of {name} does not match that of the data. To match by position, "
                f"pass {name}.to_numpy()."
            )
        return values.reindex(index)

    def no_column(self, name: str) -> FormulaError:
        """Explain that a column does not exist."""
        hint = suggestion(name, self.names) or f" The columns are {listing(self.names, 12)}."
        if len(self.names) == 1 and any(mark in self.names[0] for mark in ";\t|"):
            hint = f" They have the one column {self.names[0]!r}; read the file with sep=."
        return FormulaError(f"The data have no column {name!r}.{hint}")
