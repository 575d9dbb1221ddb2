"""Evaluating one expression, in R's spelling or Python's, against a table."""

from __future__ import annotations

import ast
import builtins
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_eval

from .._core.messages import listing, suggestion
from .._core.typing import Array
from ..exceptions import DataError, FormulaError
from . import columns
from .functions import CONSTANTS, FUNCTIONS, MISSING_AWARE
from .operators import OPERATIONS, Elementwise
from .tokens import Token, solid, tokenize

# R's & and | bind more loosely than a comparison, as Python's words do and its symbols do not.
_OPERATORS = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_OPERATORS |= {"%in%": "in", "%%": "%", "%/%": "//"}
_WORDS = {"and", "or", "not", "in"}


class Scope:
    """Where names are found: the table's columns, then the caller's variables, then our own.

    With ``vectors``, a variable that has one value a row counts as a column.
    """

    def __init__(self, data: Any, variables: Mapping[str, Any], vectors: bool = True) -> None:
        self.frame, self._vectors = columns.as_frame(data), vectors
        self.variables = variables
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
            elif self._has_a_value_a_row(self.variables.get(name)):
                self._plain[name] = self.aligned(self.variables[name], name)
        return self._plain.get(name)

    def replace(self, name: str, column: pd.Series) -> None:
        """Read other values for a column from now on; the table stays as it is."""
        self._plain[name] = column

    def _has_a_value_a_row(self, value: Any) -> bool:
        is_vector = isinstance(value, list | np.ndarray | pd.Series | pd.Categorical)
        return self._vectors and is_vector and np.ndim(value) == 1 and len(value) == len(self)

    def aligned(self, values: Any, name: str) -> pd.Series:
        """Read a vector that accompanies the table. A pandas one is matched by its index."""
        index = self.frame.index
        if isinstance(values, pd.Series) and not values.index.equals(index):
            if not (values.index.is_unique and index.isin(values.index).all()):
                raise DataError(
                    f"The index of {name} does not match that of the data. To match by position, "
                    f"pass {name}.to_numpy()."
                )
            values = values.reindex(index)
        if np.ndim(values) != 1 or len(values) != len(self):
            raise DataError(
                f"{name} has shape {np.shape(values)}, but the data have {len(self)} rows."
            )
        return columns.plain(values)

    def no_column(self, name: str) -> FormulaError:
        """Explain that a column does not exist."""
        hint = suggestion(name, self.names) or f" The columns are {listing(self.names, 12)}."
        if len(self.names) == 1 and any(mark in self.names[0] for mark in ";\t|"):
            hint = f" They have the one column {self.names[0]!r}; read the file with sep=."
        return FormulaError(f"The data have no column {name!r}.{hint}")

    def other(self, name: str, called: bool) -> tuple[bool, Any]:
        """Find something that is not a column; say whether it exists."""
        ours = FUNCTIONS if called or name in ("np", "pd", "contr") or name[:1].isupper() else {}
        # Ours come first, so that an unrelated variable called I or log cannot change a formula.
        for source in (CONSTANTS if name not in ("T", "F", "pi") else {}, ours):
            if name in source:
                return True, source[name]
        if name in self.variables and (callable(self.variables[name]) or not called):
            return True, self.variables[name]
        if name in CONSTANTS and not called:
            return True, CONSTANTS[name]
        is_builtin = hasattr(builtins, name) and (called or name in ("float", "int", "str", "bool"))
        return is_builtin, getattr(builtins, name, None)


class Expression:
    """An expression with its names resolved.

    ``reads`` has the columns that it uses, and ``borrowed`` the caller's variables.
    """

    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope = text, scope
        self.reads: dict[str, pd.Series] = {}
        self.borrowed: dict[str, Any] = {}
        self.handles_missing = False
        self._values: dict[str, Any] = dict(OPERATIONS)
        self._slots: dict[str, str] = {}
        try:
            tree = ast.parse(self._translate(tokenize(text)).strip(), mode="eval")
        except SyntaxError:
            raise FormulaError(
                f"Cannot read {text!r}. Put column names with spaces or symbols in backticks."
            ) from None
        self._code = ast.unparse(Elementwise().visit(tree))

    @property
    def is_column(self) -> bool:
        """Whether it is nothing but the name of a column."""
        return bool(self.reads) and self._code in self._values

    def _translate(self, tokens: Sequence[Token]) -> str:
        words, out, skip = solid(tokens), [], False
        for token, after in zip(words, [*words[1:], Token("end", "")], strict=False):
            if skip:
                skip = False
            elif token.text == "Q" and [part.kind for part in solid(after.inside)] == ["string"]:
                out.append(self._bind(ast.literal_eval(after.text), False, dotted=False))
                skip = True
            elif token.kind == "name" and after.text == "=":
                out.append(token.text.replace(".", "_"))
            elif (
                token.kind == "name"
                and token.text[0] == "."
                and out
                and out[-1][-1] not in "+-*/,(=<>"
            ):
                self.handles_missing |= token.text.rpartition(".")[2] in MISSING_AWARE
                out.append(token.text)
            elif token.kind in ("name", "quoted") and not (
                token.text in _WORDS and token.text not in self.scope.names
            ):
                out.append(self._bind(token.name, after.kind == "(", token.kind == "name"))
            elif token.kind in "([{":
                out.append(token.text[0] + self._translate(token.inside) + token.text[-1])
            else:
                text = token.text.removesuffix("L") if token.kind == "number" else token.text
                out.append(_OPERATORS.get(text, text))
        return " ".join(out)

    def _bind(self, name: str, called: bool, dotted: bool) -> str:
        """Find the longest head of a dotted name that exists; the rest are its attributes."""
        parts = name.split(".") if dotted else [name]
        self.handles_missing |= called and bool({name, parts[-1]} & MISSING_AWARE)
        for length in range(len(parts), 0, -1):
            head, attributes = ".".join(parts[:length]), parts[length:]
            is_function = called and not attributes
            column = None if is_function else self.scope.column(head)
            exists, value = (
                (True, column) if column is not None else self.scope.other(head, is_function)
            )
            if (
                column is None
                and self.text == name
                and (callable(value) or inspect.ismodule(value))
            ):
                break  # A column called time is missing; the module of that name is no stand-in.
            if exists and (not attributes or hasattr(value, attributes[0])):
                slot = self._slots.setdefault(head + "()" * is_function, f"_{len(self._slots)}")
                if column is not None:
                    self.reads[head] = column
                elif head in self.scope.variables and self.scope.variables[head] is value:
                    self.borrowed[head] = value
                self._values[slot] = value
                return ".".join([slot, *attributes])
        if called:
            known = [*FUNCTIONS, "frailty", "offset", "cluster", "common", "only"]
            misplaced = f" {name}() must be a term of its own." if name in known else ""
            raise FormulaError(
                f"Unknown function {name!r} in"
                f" {self.text}.{misplaced or suggestion(name, known, 0.7)}"
            )
        raise self.scope.no_column(name)

    def missing(self) -> dict[str, Array]:
        """Say in which rows each of its columns is missing, unless it deals with that itself."""
        return (
            {}
            if self.handles_missing
            else {name: pd.isna(c.array) for name, c in self.reads.items()}
        )

    def evaluate(self, rows: Array | None = None, state: dict[str, Any] | None = None) -> Any:
        """Evaluate on some rows. Transforms like ``center`` keep what they learn in ``state``."""
        values = dict(self._values)
        for name, column in self.reads.items():
            chosen = column if rows is None or len(rows) == len(column) else column.iloc[rows]
            if chosen.dtype == object:
                chosen = columns.plain(chosen)
            values[self._slots[name]] = (
                chosen if chosen is column and self.is_column else chosen.reset_index(drop=True)
            )
        if self._code in values:
            return values[self._code]
        try:
            with np.errstate(all="ignore"):
                return stateful_eval(self._code, values, None, {} if state is None else state, None)
        except Exception as error:
            for name, column in self.reads.items():
                if isinstance(error, TypeError | ValueError) and columns.looks_numeric(column):
                    raise DataError(columns.text_as_numbers(column, name, "column")) from error
            raise FormulaError(f"Cannot evaluate {self.text}: {error}") from error
