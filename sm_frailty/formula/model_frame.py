"""Choosing the rows to use, and evaluating every expression on them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._core.messages import listing, show, warn
from .._core.typing import Array
from ..exceptions import DataError, DataWarning, FormulaError, MissingValueError
from . import columns
from .expression import Expression, Scope
from .functions import Factor


@dataclass(frozen=True)
class Basis:
    """An expression that gives several columns, such as a spline."""

    values: Array
    names: list[str]


Value: TypeAlias = pd.Series | Factor | Basis


def evaluate(expression: Expression, rows: Array, state: dict[str, Any] | None = None) -> Value:
    """Evaluate, and bring the result to a plain column, a factor or a basis."""
    value = expression.evaluate(rows, state)
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        value = pd.DataFrame(
            {k: np.asarray(v) for k, v in value.items() if not str(k).startswith("__")}
        )
    values = value.values if isinstance(value, Factor) else value
    if np.ndim(values) == 0 and expression.text.replace(".", "_").isidentifier():
        raise expression.scope.no_column(expression.text)
    if not expression.reads and np.ndim(values) in (1, 2) and len(values) == len(expression.scope):
        # Something of the caller's, such as other["x"], gave a value for every row of the table.
        values = (
            np.asarray(values)[rows]
            if np.ndim(values) == 2
            else expression.scope.aligned(values, expression.text).iloc[rows]
        )
    if np.ndim(values) not in (1, 2) or len(values) != len(rows):
        raise FormulaError(
            f"{expression.text} has shape {np.shape(values)}, not one value for each of {len(rows)}"
            " rows. Make it a column of the data."
        )
    if np.ndim(values) == 2:
        names = getattr(values, "columns", range(1, np.shape(values)[1] + 1))
        return Basis(np.asarray(values, dtype=float), [str(name) for name in names])
    if isinstance(values, pd.Series) and values.index.sort_values().equals(
        pd.RangeIndex(len(rows))
    ):
        values = values.sort_index()
    values = columns.plain(values)
    return replace(value, values=values) if isinstance(value, Factor) else values


def column_of(value: Value, text: str) -> pd.Series:
    """Give the single column that a value holds."""
    if isinstance(value, Basis):
        raise FormulaError(f"{text} gives several columns where one is needed.")
    return value.values if isinstance(value, Factor) else value


def _is_missing(value: Value) -> Array:
    if isinstance(value, Basis):
        return np.isnan(value.values).sum(axis=1) > 0
    return pd.isna(column_of(value, "").array)


def is_rowwise(expression: Expression, rows: Array, value: Value, state: dict[str, Any]) -> bool:
    """Say whether a row gives the same on its own, as it must for new data to be coded alike."""
    if expression.is_column:
        return True
    for position in np.unique(np.linspace(0, len(rows) - 1, 8).astype(int)):
        try:
            alone = evaluate(expression, rows[[position]], copy.deepcopy(state))
        except ValueError:
            return False
        one, whole = (
            np.asarray(x if isinstance(x, pd.Series) else x.values) for x in (alone, value)
        )
        same = np.allclose if one.dtype.kind == whole.dtype.kind == "f" else np.array_equal
        if not (expression.reads and same(one[0], whole[position])):
            return False
    return True


def chosen_rows(scope: Scope, subset: Any) -> Array:
    """Read ``subset``: a condition as text, a boolean vector, or labels of the index."""
    everything = np.arange(len(scope))
    if subset is None:
        return everything
    if isinstance(subset, str):
        expression = Expression(subset, scope)
        rows = everything[
            ~np.logical_or.reduce(
                [np.zeros(len(scope), dtype=bool), *expression.missing().values()]
            )
        ]
        condition = column_of(evaluate(expression, rows), subset)
        if condition.dtype != bool:
            raise DataError(f"subset={subset!r} must give True or False for each row.")
        return rows[condition.to_numpy()]
    if isinstance(subset, slice):
        return everything[scope.frame.index.slice_indexer(subset.start, subset.stop, subset.step)]
    values = pd.Series(list(subset) if isinstance(subset, pd.MultiIndex | set) else subset)
    if pd.api.types.infer_dtype(values) == "boolean":
        return np.flatnonzero(scope.aligned(subset, "subset").isin([True]))
    if values.duplicated().any() and not scope.frame.index.has_duplicates:
        raise DataError(
            f"subset repeats the label {show(values[values.duplicated()].iloc[0])}. Give each index"
            " label once, or True and False for each row, such as subset=flags == 1."
        )
    unknown = values[~values.isin(scope.frame.index.to_flat_index())]
    if len(unknown):
        raise DataError(f"subset has labels that are not in the index: {listing(unknown)}.")
    return np.flatnonzero(scope.frame.index.to_flat_index().isin(values))


class ModelFrame:
    """The value of each expression on the rows that are complete.

    ``optional`` expressions may be missing, as long as not all of them are. ``states`` has what
    transforms learnt; pass it back to code new data alike.
    """

    def __init__(
        self,
        scope: Scope,
        rows: Array,
        required: Iterable[str],
        optional: Iterable[str] = (),
        *,
        missing: str = "drop",
        also_missing: Mapping[str, Array] | None = None,
        states: Mapping[str, dict[str, Any]] | None = None,
    ) -> None:
        self.scope, self.rows, self._missing = scope, rows, missing
        self.emptied_by = ""
        needed = {text: Expression(text, scope) for text in required}
        self.expressions = {text: Expression(text, scope) for text in optional} | needed
        ends = [text for text in self.expressions if text not in needed]
        gaps = {name: gap for e in needed.values() for name, gap in e.missing().items()}
        for name, gap in (gaps | dict(also_missing or {})).items():
            self._drop(gap[self.rows], name)
        while True:
            before = len(self.rows)
            self.states = {
                text: copy.deepcopy((states or {}).get(text, {})) for text in self.expressions
            }
            self.values = (
                {t: evaluate(e, self.rows, self.states[t]) for t, e in self.expressions.items()}
                if before
                else {}
            )
            self._drop_undefined(needed, ends)
            if len(self.rows) == before:
                break

    def _drop(self, gap: Array, name: str) -> None:
        if gap.any() and self._missing != "drop":
            raise MissingValueError(
                f"{name} is missing in {gap.sum()} rows, first at index {self.label(gap)}. Fill "
                'them in, or pass missing="drop".'
            )
        if gap.any() and gap.all():
            self.emptied_by = name
        self.rows = self.rows[~gap]

    def _drop_undefined(self, needed: Mapping[str, Expression], ends: list[str]) -> None:
        if not self.values:
            return
        for text, expression in needed.items():
            gap = _is_missing(self.values[text])
            if gap.any():
                where, count = self.label(gap), gap.sum()
                self._drop(gap, text)
                if expression.reads and not expression.handles_missing:
                    warn(
                        f"{text} is undefined in {count} rows whose data are complete, first at "
                        f"index {where}. They are treated as missing.",
                        DataWarning,
                    )
                return
        if ends:
            self._drop(
                np.logical_and.reduce([_is_missing(self.values[text]) for text in ends]),
                " and ".join(ends),
            )

    def label(self, flags: Array) -> str:
        """Give the index label of the first flagged row."""
        return show(self.scope.frame.index[self.rows[np.argmax(flags)]])

    def column(self, text: str) -> pd.Series:
        """Give an expression that must be one column."""
        return column_of(self.values[text], text)

    def finite(self, text: str, role: str) -> Array:
        """Give an expression that must be finite numbers."""
        values = columns.numbers(self.column(text), text, role)
        self.refuse(
            np.isinf(values), values, f"The {role} {text} is infinite", "Correct or drop such rows."
        )
        return values

    def refuse(self, flags: Array, values: Array, fault: str, cure: str) -> None:
        """Raise an error that shows the first flagged row."""
        if flags.any():
            raise DataError(
                f"{fault} in {flags.sum()} of {len(flags)} rows: first {show(values[flags][0])}, at"
                f" index {self.label(flags)}. {cure}"
            )
