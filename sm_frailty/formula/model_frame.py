"""Evaluating every expression on all rows, and then dropping the rows with a missing result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._core.messages import show, warn
from .._core.typing import Array
from ..exceptions import DataError, DataWarning, FormulaError, MissingValueError
from . import columns, vectors
from .expression import Expression
from .memory import Learnt
from .python_calls import is_missing
from .scope import Scope
from .vectors import Contrasted


@dataclass(frozen=True)
class Basis:
    """An expression that gives several columns, such as a spline."""

    values: Array
    names: list[str]


Value: TypeAlias = pd.Series | Contrasted | Basis


def value_of(expression: Expression, rows: Array | None = None) -> Value:
    """Give some rows of a result, or all, as a plain column, a factor with contrasts or a basis."""
    values, text, scope = vectors.unwrapped(expression.value), expression.text, expression.scope
    if not expression.by_row and expression.tree.kind in ("name", "quoted") and not np.ndim(values):
        raise scope.no_column(expression.tree.value)
    by_row = expression.by_row
    if not by_row and isinstance(values, list | pd.Series):
        values, by_row = _for_each_row(vectors.vector(values), scope)
    is_vector = isinstance(values, pd.Series | pd.DataFrame | np.ndarray)
    if not (by_row and is_vector and len(values) == len(scope)):
        size = len(values) if isinstance(values, list) or is_vector else 1
        is_part = expression.tree.kind == "subscript" and 1 < size < len(scope)
        cure = "To fit some rows, pass subset=." if is_part else "Make it a column of the data."
        raise FormulaError(
            f"{text} has {size} value{'s' * (size != 1)}, not one for each of {len(scope)} rows. "
            f"{cure}"
        )
    chosen = slice(None) if rows is None else rows
    if vectors.is_matrix(values):
        names = getattr(values, "columns", range(1, values.shape[1] + 1))
        return Basis(np.asarray(values, dtype=float)[chosen], [str(name) for name in names])
    column = pd.Series(values, copy=False).iloc[chosen]
    is_plain = expression.is_column and rows is None
    column = column if is_plain else columns.plain(column)
    is_contrasted = isinstance(expression.value, Contrasted)
    return replace(expression.value, values=column) if is_contrasted else column


def _for_each_row(values: pd.Series, scope: Scope) -> tuple[pd.Series, bool]:
    """Take ``1:n`` or ``rep(0, n)`` as a column. Only a constant one goes with new data too."""
    if scope.vectors:
        return values, True
    is_constant = len(values) > 1 and values.nunique(dropna=False) == 1
    return values.iloc[np.zeros(len(scope), int)] if is_constant else values, is_constant


def column_of(value: Value, text: str) -> pd.Series:
    """Give the single column that a value holds."""
    if not isinstance(value, Basis):
        return vectors.unwrapped(value)
    if len(value.names) > 1:
        raise FormulaError(f"{text} gives several columns where one is needed.")
    return pd.Series(value.values[:, 0])


def evaluate_column(text: str, scope: Scope) -> pd.Series:
    """Evaluate an expression that must give one column."""
    return column_of(value_of(Expression(text, scope)), text)


def _gaps(value: Value) -> Array:
    return is_missing(value.values if isinstance(value, Basis) else value)


class ModelFrame:
    """The value of each expression in those of the chosen rows that are complete.

    Parameters
    ----------
    scope, rows
        The table, and the positions of the chosen rows. All rows are evaluated, as in R.
    required, optional
        The expressions. The optional ones may be missing, as long as not all of them are.
    missing
        ``"drop"``, or anything else to refuse missing values.
    also_missing
        By name, further rows of the table that count as missing.
    used_in
        For an expression that only some rows of the table use, flags for those rows.
    learnt
        What each expression learnt at the fit, if these are new data.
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
        used_in: Mapping[str, Array] | None = None,
        learnt: Mapping[str, Learnt] | None = None,
    ) -> None:
        self.scope, self.rows, self.emptied_by = scope, rows, ""
        self._missing, self._chosen = missing, rows
        required, used_in = list(dict.fromkeys(required)), used_in or {}
        ends = [text for text in optional if text not in required]
        self.expressions = {
            text: self._evaluate(text, None if learnt is None else learnt.get(text, {}))
            for text in [*required, *ends]
        }
        self._whole = {text: self._on_all_rows(e) for text, e in self.expressions.items()}
        lacking = {text: _gaps(value) for text, value in self._whole.items()}
        gaps = {text: lacking[text] & used_in.get(text, True) for text in required}
        if ends:
            gaps[" and ".join(ends)] = np.logical_and.reduce([lacking[text] for text in ends])
        self._drop(gaps | dict(also_missing or {}))
        self.values = {
            text: self._in_use(text, lacking[text], used_in.get(text)) for text in lacking
        }

    def _evaluate(self, text: str, learnt: Learnt | None) -> Expression:
        try:
            return Expression(text, self.scope, learnt)
        except (FormulaError, DataError) as error:
            if len(self._chosen) == len(self.scope):
                raise
            # The subset may be there to leave out the very rows that cannot be evaluated.
            subset = Scope(self.scope.frame.iloc[self._chosen], self.scope.variables)
            try:
                return Expression(text, subset, learnt)
            except (FormulaError, DataError):
                raise error from error.__cause__

    def _on_all_rows(self, expression: Expression) -> Value:
        """Give a result for each row of the table; rows that were not evaluated repeat another."""
        if expression.scope is self.scope:
            return value_of(expression)
        return value_of(expression, self._places(expression, np.arange(len(self.scope))))

    def _places(self, expression: Expression, rows: Array) -> Array:
        """Find rows of the table among those on which an expression was evaluated."""
        if expression.scope is self.scope:
            return rows
        return np.searchsorted(self._chosen, rows).clip(max=len(self._chosen) - 1)

    def _drop(self, gaps: Mapping[str, Array]) -> None:
        gaps = {name: gap for name, gap in gaps.items() if gap.any()}
        undefined = {name: self._undefined(name, gap) for name, gap in gaps.items()}
        # Rows that lack data go first, so that a warning counts only the rows that its cause loses.
        for name, gap in gaps.items():
            self._drop_rows((gap & ~undefined[name])[self.rows], name)
        for name, gap in undefined.items():
            if (lost := gap[self.rows]).any():
                first = self.label(lost)
                self._drop_rows(lost, name)
                warn(
                    f"{name} is undefined in {lost.sum()} rows whose data are complete, first at "
                    f"index {first}. They are treated as missing.",
                    DataWarning,
                )

    def _undefined(self, text: str, gap: Array) -> Array:
        """Flag the rows in which a result is missing for no reason in the data or the formula."""
        expression = self.expressions.get(text)
        if expression is None or not expression.reads or expression.mentions_missing:
            return np.zeros_like(gap)
        lacks_data = np.logical_or.reduce([is_missing(c) for c in expression.reads.values()])
        return gap & ~lacks_data[self._places(expression, np.arange(len(gap)))]

    def _drop_rows(self, gap: Array, name: str) -> None:
        if gap.any() and self._missing != "drop":
            raise MissingValueError(
                f"{name} is missing in {gap.sum()} rows, first at index {self.label(gap)}. Fill "
                'them in, or pass missing="drop".'
            )
        if gap.any() and gap.all():
            self.emptied_by = name
        self.rows = self.rows[~gap]

    def _in_use(self, text: str, lacking: Array, used: Array | None) -> Value:
        if used is None and len(self.rows) == len(self.scope):
            return self._whole[text]
        sources = self.rows
        if used is not None and len(donors := self.rows[used[self.rows]]):
            # A value that its row never uses is borrowed, so that no new level or range appears.
            unused_gap = lacking[self.rows]
            sources = self.rows.copy()
            sources[unused_gap] = np.resize(donors, unused_gap.sum())
        expression = self.expressions[text]
        return value_of(expression, self._places(expression, sources))

    def label(self, flags: Array) -> str:
        """Give the index label of the first flagged row."""
        return show(self.scope.frame.index[self.rows[np.argmax(flags)]])

    def column(self, text: str) -> pd.Series:
        """Give an expression that must be one column."""
        return column_of(self.values[text], text)

    def whole_column(self, text: str) -> pd.Series:
        """Give such an expression in all the rows of the table."""
        return column_of(self._whole[text], text)

    def lacks(self, text: str) -> Array:
        """Flag the rows in use that have no value of their own, since they never use it."""
        return _gaps(self._whole[text])[self.rows]

    def columns_read(self, text: str, places: Array) -> pd.DataFrame:
        """Give the columns that an expression read, at some places among the rows in use."""
        expression = self.expressions[text]
        rows = self._places(expression, self.rows[places])
        return pd.DataFrame(
            {
                name: part.iloc[rows].reset_index(drop=True)
                for name, part in expression.reads.items()
            },
            index=pd.RangeIndex(len(rows)),
        )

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
