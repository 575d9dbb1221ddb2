"""Evaluating one expression on all the rows of a table, as R does."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import warn
from .._core.packing import NotRestored
from ..exceptions import DataError, DataWarning, FormulaError
from . import columns, formulaic_bridge, operators, python_calls, vectors
from .functions import FUNCTIONS, Function
from .functions.sequences import r_subscript
from .memory import Learnt, Memory
from .names import MISSING_VALUE_NAMES, NOT_FOUND, look_up, unknown_function
from .scope import Scope
from .syntax import COMPARISONS, Node, parse_expression

_CONTAINERS: dict[str, Callable[[list[Any]], Any]] = {
    "list": list,
    "tuple": tuple,
    "set": set,
    "dict": lambda items: dict(zip(items[::2], items[1::2], strict=True)),
    "slice": lambda items: slice(*items),
    "keyword": lambda items: items[0],
    "starred": lambda items: items[0],
    "empty": lambda items: None,
}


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
        Whether a Python function gave values by row; these might depend on the other rows.
    """

    def __init__(self, text: str, scope: Scope, learnt: Learnt | None = None) -> None:
        self.text, self.scope = text, scope
        self.learnt: Learnt = {} if learnt is None else learnt
        # A saved fit can say how to write what its formula meant when it was fitted.
        self.tree = parse_expression(self.learnt.get(text, {}).get("meaning", text))
        self.reads: dict[str, pd.Series] = {}
        self.borrowed: dict[str, Any] = {}
        self.calls_python = False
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
            node.value in MISSING_VALUE_NAMES or (node.kind, node.value) == ("keyword", "exclude")
            for node in self.tree.walk()
        )

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, NotRestored):
            return error  # A saved function could not be restored, and the message says so.
        may_be_text = self.calls_python and isinstance(error, TypeError | ValueError)
        if may_be_text or isinstance(error, vectors.NeedsNumbers):
            for name, column in self.reads.items():
                if columns.looks_numeric(column):
                    return DataError(columns.text_as_numbers(column, name, "column"))
                if columns.is_partly_labelled(column):
                    return DataError(columns.partly_labelled_numbers(column, name))
        return FormulaError(f"Cannot evaluate {self.text}: {str(error).rstrip('.')}.")

    def _memory(self, node: Node) -> Memory:
        return Memory(self.learnt, node.text, self._is_fitting)

    def _evaluate(self, node: Node) -> _Value:
        """Evaluate a piece. If it sums the rows up, keep its value in place of its parts'."""
        if "value" in self.learnt.get(node.text, {}):
            self._values_by_row += self._is_fitting
            return _Value(self.learnt[node.text]["value"])
        seen_before, known_before = self._values_by_row, set(self.learnt)
        result = self._compute(node)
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
            case "dot":
                raise FormulaError(f"In {self.text}, a dot cannot stand inside an expression.")
            case kind if kind in _CONTAINERS:
                items = [self._evaluate(child) for child in node.children]
                data = _CONTAINERS[kind]([item.data for item in items])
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
        if not isinstance(start.data, Function):
            return self._python(start, owner, steps)
        call, *steps = steps
        start = self._call(start.data, call) if not steps else self._evaluate(call)
        if steps and steps[0].kind == "subscript" and _is_r_subscript(start, call, steps[0]):
            index = self._evaluate(steps[0].children[1])
            start = self._result(r_subscript(start.data, index.data), start.by_row or index.by_row)
            steps = steps[1:]
        return self._python(start, call, steps)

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

    def _call(self, function: Function, call: Node) -> _Value:
        """Call one of the functions that formulas know."""
        values = [self._evaluate(argument) for argument in call.children[1:]]
        arguments, keywords = _unpacked(call, [value.data for value in values])
        data = function(arguments, keywords, self._memory(call), call)
        return self._result(data, any(value.by_row for value in values) and not function.summarises)

    def _python(self, start: _Value, owner: Node, steps: Sequence[Node]) -> _Value:
        """Follow a value through Python's calls, attributes and subscripts, on complete rows."""
        if not steps:
            return start if start.by_row else self._callers_rows(start.data, owner)
        leaves = [leaf for step in steps for child in step.children[1:] for leaf in _leaves(child)]
        inputs = [(owner, start), *((leaf, self._evaluate(leaf)) for leaf in leaves)]
        if not any(value.by_row for _, value in inputs):
            result = self._follow(steps, iter([value.data for _, value in inputs]))
            return self._callers_rows(result, steps[-1])
        self._caution_about_positions(start, steps[0])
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
            given = [_assembled(child, inputs) for child in step.children[1:]]
            if step.kind == "attribute":
                value = getattr(value, step.value)
            elif step.kind == "subscript":
                by_position = isinstance(value, pd.DataFrame) and isinstance(given[0], tuple)
                value = (value.iloc if by_position else value)[given[0]]
            else:
                arguments, keywords = _unpacked(step, given)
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

    def _caution_about_positions(self, start: _Value, step: Node) -> None:
        position = step.children[1].value if step.kind == "subscript" else None
        is_column = start.by_row and isinstance(start.data, pd.Series)
        if self._is_fitting and is_column and isinstance(position, int) and position > 0:
            warn(
                f"{step.text} counts from 0, as Python does; R counts from 1. For the first value "
                "write [0].",
                DataWarning,
            )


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
    if start.data is FUNCTIONS["sum"] and any(a.kind in _CONTAINERS for a in steps[0].arguments):
        return _Value(sum), steps
    return start, steps


def _is_r_subscript(start: _Value, call: Node, step: Node) -> bool:
    """Say whether a subscript counts from 1: ``quantile(x)[2]`` and ``poly(x, 2)[, 1]`` do."""
    index = step.children[1]
    if start.by_row:
        return index.kind == "tuple" and index.children[0].kind == "empty"
    return call.function != "c" or index.kind not in ("literal", "slice", "prefix")


def _leaves(node: Node) -> Iterator[Node]:
    """Visit the items of an argument, inside any lists and dicts."""
    if node.kind not in _CONTAINERS:
        yield node
    else:
        for child in node.children:
            yield from _leaves(child)


def _assembled(node: Node, leaves: Iterator[Any]) -> Any:
    """Put the values of ``_leaves`` back into their lists and dicts."""
    if node.kind not in _CONTAINERS:
        return next(leaves)
    return _CONTAINERS[node.kind]([_assembled(child, leaves) for child in node.children])


def _unpacked(call: Node, values: Sequence[Any]) -> tuple[list[Any], dict[str, Any]]:
    """Sort the values of a call's arguments into those without a name and those with one."""
    arguments: list[Any] = []
    keywords: dict[str, Any] = {}
    for node, value in zip(call.children[1:], values, strict=True):
        if node.kind == "keyword":
            keywords[node.value.replace(".", "_")] = value
        elif node.kind != "starred":
            arguments.append(value)
        elif node.value == "*":
            arguments.extend(value)
        else:
            keywords.update(value)
    return arguments, keywords
