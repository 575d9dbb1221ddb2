"""Evaluating one expression on all the rows of a table, as R does."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import show
from .._core.packing import NotRestored
from ..exceptions import DataError, FormulaError
from . import columns, formulaic_bridge, new_columns, operators, python_calls, subscripts, vectors
from .arguments import CONTAINERS, assembled, leaves, unpacked
from .functions import FUNCTIONS, Function
from .memory import Learnt, Memory
from .names import ALPHABETS, MISSING_VALUE_NAMES, NOT_FOUND, look_up, unknown_function
from .scope import Scope
from .syntax import COMPARISONS, Node, parse_expression


@dataclass(frozen=True)
class _Value:
    """The value of a piece of an expression. ``by_row`` means that it has one entry a row."""

    data: Any
    by_row: bool = False


class Expression:
    """An expression, evaluated on all the rows of a scope.

    Whatever it computes from the rows that is not itself a value for each row, such as a median or
    the knots of a spline, is learnt. Given ``learnt``, it uses those values and learns nothing.

    Attributes
    ----------
    value, by_row
        The result, and whether it has one entry for each row.
    reads : dict
        The columns that it read.
    borrowed : dict
        The caller's variables that it used.
    calls_python : bool
        Whether a row's value came from a Python function or from a vector outside the table, and
        so might depend on the other rows.
    compares_rows : bool
        Whether it is known to depend on them, as a rank does.
    """

    def __init__(self, text: str, scope: Scope, learnt: Learnt | None = None) -> None:
        self.text, self.scope = text, scope
        self.learnt: Learnt = {} if learnt is None else learnt
        # A saved fit can say how to write what its formula meant when it was fitted.
        self.tree = parse_expression(self.learnt.get(text, {}).get("meaning", text))
        self.reads: dict[str, pd.Series] = {}
        self.borrowed: dict[str, Any] = {}
        self.calls_python = self.compares_rows = False
        self._is_fitting = learnt is None
        self._values_by_row = 0
        try:
            with np.errstate(all="ignore"):
                result = self._evaluate(self.tree)
        except (FormulaError, DataError, Warning, MemoryError):
            raise
        except Exception as error:
            raise self._explained(error) from error
        self.value, self.by_row = result.data, result.by_row

    @property
    def is_column(self) -> bool:
        """Whether it is nothing but the name of a column."""
        return self.tree.kind in ("name", "quoted") and self.tree.value in self.reads

    @property
    def mentions_missing(self) -> bool:
        """Whether it makes values missing on purpose, as ``ifelse(x == 99, NA, x)`` does."""
        return any(
            node.value in (*MISSING_VALUE_NAMES, "na_if")
            or (node.kind, node.value) == ("keyword", "exclude")
            for node in self.tree.walk()
        )

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, NotRestored):
            return error  # A saved function could not be restored, and the message says so.
        may_be_text = self.calls_python and isinstance(error, TypeError | ValueError)
        if may_be_text or isinstance(error, vectors.NeedsNumbers):
            for name, column in self.reads.items():
                # Text that a function made out of the column is not the column's fault.
                is_shown = any(show(value) in str(error) for value in column.dropna().unique()[:9])
                if columns.looks_numeric(column) and (may_be_text or is_shown):
                    return DataError(columns.text_as_numbers(column, name, "column"))
                if columns.is_partly_labelled(column):
                    return DataError(columns.partly_labelled_numbers(column, name))
        reason = f"it has no entry {error}" if isinstance(error, KeyError) else str(error)
        return FormulaError(f"Cannot evaluate {self.text}: {reason.rstrip('.')}.")

    def _memory(self, node: Node) -> Memory:
        return Memory(self.learnt, node.text, self._is_fitting)

    def _evaluate(self, node: Node) -> _Value:
        """Evaluate a piece. If it sums the rows up, keep its value in place of its parts'."""
        if "value" in self.learnt.get(node.text, {}):
            self._values_by_row += self._is_fitting
            return _Value(self.learnt[node.text]["value"])
        seen_before, known_before = self._values_by_row, set(self.learnt)
        result = self._compute(node)
        if not result.by_row and isinstance(result.data, list):
            self.calls_python |= len(result.data) == len(self.scope)
        if result.by_row:
            self._values_by_row += 1
        elif self._values_by_row > seen_before:
            for part in set(self.learnt) - known_before:
                del self.learnt[part]
            self._memory(node).learn("value", lambda: result.data)
        return result

    def _compute(self, node: Node) -> _Value:
        match node.kind:
            case "literal":
                return _Value(node.value)
            case "brackets":
                return self._evaluate(node.children[0])
            case "prefix":
                operand = self._evaluate(node.children[0])
                return self._result(operators.prefix(node.value, operand.data), operand.by_row)
            case "infix":
                return self._infix(node)
            case "function":
                return _Value(node)
            case "dot":
                raise FormulaError(f"In {self.text}, a dot cannot stand inside an expression.")
            case kind if kind in CONTAINERS:
                items = [self._evaluate(child) for child in node.children]
                data = CONTAINERS[kind]([item.data for item in items])
                return _Value(data, any(item.by_row for item in items))
        return self._chain(node)

    def _result(self, data: Any, from_rows: bool) -> _Value:
        """Wrap the result of an operator or of one of our functions."""
        if from_rows or not isinstance(data, pd.Series) or data.dtype == "category":
            return _Value(data, from_rows)
        items = [np.nan if pd.isna(item) else item for item in data.tolist()]
        return _Value(items[0] if len(items) == 1 else items)

    def _infix(self, node: Node) -> _Value:
        operands = [self._evaluate(child) for child in node.children]
        if node.has_operator(":") and all(operand.by_row for operand in operands):
            factors, options = [operand.data for operand in operands], {"sep": ":", "lex_order": 1}
            return _Value(
                FUNCTIONS["interaction"](factors, options, self._memory(node), node), True
            )
        result = operands[0]
        for place, symbol in enumerate(node.value):
            left, right = result, operands[place + 1]
            if symbol in ("%in%", "in", "not in") and right.by_row:
                right = _Value(self._distinct(node.children[place + 1], right))
            if place and symbol in COMPARISONS:  # 40 < age < 60, as in Python
                both = operators.infix(symbol, operands[place].data, right.data)
                data = operators.infix("&", left.data, both)
            else:
                data = operators.infix(symbol, left.data, right.data)
            result = self._result(data, left.by_row or right.by_row)
        return result

    def _distinct(self, node: Node, table: _Value) -> list[Any]:
        """Give the values in a column that ``%in%`` searches, as they were at the fit."""
        values = vectors.vector(table.data)
        return self._memory(node).learn("distinct", lambda: values.drop_duplicates().tolist())

    def _chain(self, node: Node) -> _Value:
        """Evaluate a name, or a value followed by calls, attributes and subscripts."""
        steps: list[Node] = []
        owner = node
        while owner.kind in ("call", "attribute", "subscript", "brackets"):
            steps = steps if owner.kind == "brackets" else [owner, *steps]
            owner = owner.children[0]
        if owner.kind in ("name", "quoted"):
            start, attributes = self._name(owner, called=bool(steps) and steps[0].kind == "call")
            steps = [Node("attribute", owner.text, name, (owner,)) for name in attributes] + steps
        else:
            start = self._evaluate(owner)
        start, steps = _with_twin(start, steps)
        is_from_r = (
            owner.has_operator(":") or owner.value in ALPHABETS.keys() - self.borrowed.keys()
        )
        if isinstance(start.data, Function):
            owner, steps, is_from_r = steps[0], steps[1:], True
            start = self._evaluate(owner) if steps else self._call(start.data, owner)
        if steps and (taken := self._r_subscript(start, owner, steps[0], is_from_r)):
            start, steps = taken, steps[1:]
        return self._python(start, owner, steps)

    def _r_subscript(self, start: _Value, owner: Node, step: Node, from_r: bool) -> _Value | None:
        """Take a step that is a subscript in R's sense; give None for any other."""
        if subscripts.takes_columns(step):
            table = start if start.by_row else self._callers_rows(start.data, owner)
            index = self._evaluate(step.children[1].children[1])
            return _Value(subscripts.take_columns(table.data, index.data), table.by_row)
        if from_r and not start.by_row and subscripts.takes_entries(owner, step):
            index = self._evaluate(step.children[1])
            entries = subscripts.take_entries(start.data, owner, index.data, self._memory(step))
            return self._result(entries, index.by_row)
        return None

    def _name(self, node: Node, called: bool) -> tuple[_Value, list[str]]:
        """Find the longest head of a dotted name that exists; the rest are its attributes."""
        parts = node.value.split(".") if node.kind == "name" else [node.value]
        variables: Mapping[str, Any] = {} if "::" in node.text else self.scope.variables
        for length in range(len(parts), 0, -1):
            head, attributes = ".".join(parts[:length]), parts[length:]
            is_function = called and not attributes
            column = None if is_function else self.scope.column(head)
            value, is_borrowed = (
                (column, False) if column is not None else look_up(head, variables, is_function)
            )
            if value is NOT_FOUND or (attributes and not hasattr(value, attributes[0])):
                continue
            if column is not None:
                column = column if node is self.tree else self._as_at_the_fit(head, column)
                self.reads[head] = column
                self._values_by_row += 1
                return _Value(column, by_row=True), attributes
            if node is self.tree and (callable(value) or inspect.ismodule(value)):
                break  # A column called time is missing; the module of that name is no stand-in.
            if is_borrowed:
                self.borrowed[head] = value
            return _Value(value), attributes
        raise (
            unknown_function(node.value, self.text) if called else self.scope.no_column(node.value)
        )

    def _as_at_the_fit(self, name: str, column: pd.Series) -> pd.Series:
        """Give new data the dates or the order of levels that a column had at the fit."""
        key = f"the column {name}"
        if self._is_fitting:
            if form := new_columns.form_of(column):
                self.learnt[key] = form
            return column
        return new_columns.in_form(column, name, self.learnt.get(key, {}))

    def _call(self, function: Function, call: Node) -> _Value:
        """Call one of the functions that formulas know."""
        values = [
            self._argument(argument, function.words if place else ())
            for place, argument in enumerate(call.children[1:])
        ]
        if function.name == "c" and len(values) == 1 and values[0].by_row:
            return _Value(vectors.vector(values[0].data), by_row=True)
        self.compares_rows |= function.compares_rows
        arguments, keywords = unpacked(call, [value.data for value in values])
        data = function(arguments, keywords, self._memory(call), call)
        return self._result(data, any(value.by_row for value in values) and not function.summarises)

    def _argument(self, argument: Node, words: Sequence[str]) -> _Value:
        """Evaluate an argument. One of some words, as ``sum`` in ``C(f, sum)``, is just that."""
        word = argument.children[0] if argument.kind == "keyword" else argument
        is_word = word.kind == "name" and word.value in words
        is_column = argument is word and word.value in self.scope.names
        if is_word and not is_column and word.value not in self.scope.variables:
            return _Value(word.value)
        return self._evaluate(argument)

    def _python(self, start: _Value, owner: Node, steps: Sequence[Node]) -> _Value:
        """Follow a value through Python's calls, attributes and subscripts, on complete rows."""
        if not steps:
            return start if start.by_row else self._callers_rows(start.data, owner)
        is_r_vector = isinstance(start.data, pd.Series) if start.by_row else owner.function == "c"
        if self._is_fitting and is_r_vector:
            subscripts.caution_about_positions(steps[0])
        items = [leaf for step in steps for child in step.children[1:] for leaf in leaves(child)]
        inputs = [(owner, start), *((leaf, self._evaluate(leaf)) for leaf in items)]
        if not any(value.by_row for _, value in inputs):
            result = self._follow(steps, iter([value.data for _, value in inputs]))
            return self._callers_rows(result, steps[-1])
        self.calls_python = True
        rows = np.flatnonzero(~self._incomplete(inputs, steps))
        if not len(rows):
            return _Value(pd.Series(np.full(len(self.scope), np.nan)), by_row=True)
        data = [python_calls.for_python(v.data, rows) if v.by_row else v.data for _, v in inputs]
        result = self._follow(steps, iter(data))
        by_row = python_calls.back_in_place(result, rows, len(self.scope))
        return _Value(result) if by_row is None else _Value(by_row, by_row=True)

    def _incomplete(self, inputs: Sequence[tuple[Node, _Value]], steps: Sequence[Node]) -> Any:
        """Flag the rows that a chain of Python calls must not see."""
        incomplete = np.zeros(len(self.scope), dtype=bool)
        methods = [step.value for step in steps if step.kind == "attribute"]
        function = inputs[0][1].data
        if python_calls.asks_about_missing([*methods, getattr(function, "__name__", "")], function):
            return incomplete
        has_test = python_calls.tested_for_missing(node for node, _ in inputs[1:])
        for _, value in inputs:
            # Beside a test for missing values, only a missing condition leaves a row undecided.
            is_condition = getattr(value.data, "dtype", None) == "boolean"
            if value.by_row and (is_condition or not has_test):
                incomplete |= python_calls.is_missing(value.data)
        return incomplete

    def _follow(self, steps: Sequence[Node], inputs: Iterator[Any]) -> Any:
        value = next(inputs)
        for step in steps:
            given = [assembled(child, inputs) for child in step.children[1:]]
            if step.kind == "attribute":
                value = getattr(value, step.value)
            elif step.kind == "subscript":
                by_position = isinstance(value, pd.DataFrame) and isinstance(given[0], tuple)
                value = (value.iloc if by_position else value)[given[0]]
            else:
                arguments, keywords = unpacked(step, given)
                value = formulaic_bridge.call(value, arguments, keywords, self._memory(step))
        return value

    def _callers_rows(self, value: Any, node: Node) -> _Value:
        """Recognise something of the caller's, such as ``other["x"]``, that has a value a row."""
        if self.scope.vectors and node.function not in FUNCTIONS:
            if self.scope.has_a_value_a_row(value):
                self.calls_python = True
                return _Value(self.scope.aligned(value, node.text), by_row=True)
            if self.scope.has_a_value_a_row(value, dimensions=2):
                self.calls_python = True
                matrix = self.scope.in_row_order(value, node.text)
                is_frame = isinstance(matrix, pd.DataFrame)
                return _Value(
                    matrix.reset_index(drop=True) if is_frame else np.asarray(matrix), True
                )
        return _Value(value)


def constant(text: str, variables: Mapping[str, Any]) -> Any:
    """Evaluate an option of a term, which reads no column."""
    try:
        return Expression(text, Scope(_NO_ROWS, variables, vectors=False)).value
    except FormulaError:
        if parse_expression(text).kind != "name":
            raise
        raise FormulaError(
            f'Cannot evaluate the option {text}. Put a name in quotes: "{text}".'
        ) from None


_NO_ROWS = pd.DataFrame()


def _with_twin(start: _Value, steps: list[Node]) -> tuple[_Value, list[Node]]:
    """Switch between R's function and Python's, where a call means the other one."""
    follows = [step.value or step.kind for step in steps[:2]]
    if start.data is np and follows == ["where", "call"] and len(steps[1].arguments) == 3:
        return _Value(FUNCTIONS["ifelse"]), steps[1:]
    if start.data is FUNCTIONS["sum"] and any(a.kind in CONTAINERS for a in steps[0].arguments):
        return _Value(sum), steps
    return start, steps
