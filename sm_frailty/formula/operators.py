"""R's meaning for operators on columns."""

import ast
import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

_COMPARISONS = {"Eq": "eq", "NotEq": "ne", "Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge"}


def _number(operand: Any) -> Any:
    """Make arithmetic real: whole numbers overflow, and a sum of booleans would be their "or"."""
    is_whole = isinstance(operand, pd.Series | np.ndarray) and operand.dtype.kind in "biu"
    return operand.astype(float) if is_whole else operand


def _is_text(operand: Any) -> bool:
    if isinstance(getattr(operand, "dtype", None), pd.CategoricalDtype):
        operand = operand.dtype.categories
    return types.infer_dtype(operand if np.ndim(operand) else [operand]) == "string"


def _compare(name: str, left: Any, right: Any) -> Any:
    is_date = any(
        getattr(getattr(x, "dtype", None), "kind", "") in ("M", "m") for x in (left, right)
    )
    if _is_text(left) != _is_text(right) and not is_date and not pd.isna(np.asarray(left)).all():
        raise TypeError("it compares text with a number")
    if name in ("In", "NotIn"):
        found = pd.Series(left).isin(right if np.ndim(right) else [right])
        return found if name == "In" else ~found
    return getattr(operator, _COMPARISONS[name])(left, right)


OPERATIONS = {
    "_and": np.logical_and,
    "_or": np.logical_or,
    "_not": np.logical_not,
    "_number": _number,
    "_compare": _compare,
}


def _call(function: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


def _fold(function: str, values: Sequence[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: _call(function, left, right), values)


class Elementwise(ast.NodeTransformer):
    """Rewrites operators as calls to ``OPERATIONS``."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        """Rewrite "and" and "or"."""
        self.generic_visit(node)
        return _fold("_and" if isinstance(node.op, ast.And) else "_or", node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        """Rewrite negation."""
        self.generic_visit(node)
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("_not", node.operand)
        return ast.UnaryOp(node.op, _call("_number", node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        """Rewrite arithmetic."""
        self.generic_visit(node)
        return ast.BinOp(_call("_number", node.left), node.op, _call("_number", node.right))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """Rewrite a comparison, or a chain of them."""
        self.generic_visit(node)
        steps = zip(node.ops, [node.left, *node.comparators], node.comparators, strict=False)
        tests = [_call("_compare", ast.Constant(type(op).__name__), a, b) for op, a, b in steps]
        return _fold("_and", tests)
