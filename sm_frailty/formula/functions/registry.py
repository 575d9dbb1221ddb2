"""Registering a function for formulas, and matching a call's arguments to it as R does."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from ..memory import Memory
from ..syntax import Node

_Implementation = TypeVar("_Implementation", bound=Callable[..., Any])
# An unrelated variable called I or log must not change a formula. No name may join these: in a
# program that has its own function of that name, the formula means that function.
_COME_FIRST = frozenset(
    """C I abs as.factor as.integer as.numeric bs c cc ceiling center cos cr cs cut exp exp10 exp2
    factor floor ifelse is.na log log10 log1p log2 max mean median min ns pmax pmin poly relevel
    round scale sd sin sqrt standardize strata""".split()  # noqa: SIM905
)
_SUPPLIED = ("memory", "call")


@dataclass(frozen=True)
class Function:
    """A function of formulas.

    R's dots are underscores in the names of its parameters. Two keyword-only parameters are not the
    user's to give: ``memory`` keeps what it learns, and ``call`` is the call as it was written. One
    that ``summarises`` gives a result for all rows together. One that ``compares_rows`` gives each
    row a value that depends on the others, and so cannot be used for new data. ``words`` are the
    names that it takes as arguments without quotes, as ``C(f, sum)`` does.
    """

    name: str
    implementation: Callable[..., Any]
    summarises: bool = False
    compares_rows: bool = False
    words: tuple[str, ...] = ()

    @property
    def comes_first(self) -> bool:
        """Whether it is used even if the caller has a function of the same name."""
        return self.name in _COME_FIRST

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.implementation).parameters

    @cached_property
    def options(self) -> list[str]:
        """The parameters that the user can give by name."""
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return [n for n, p in self._parameters.items() if p.kind in named and n not in _SUPPLIED]

    def _takes(self, kind: Any) -> bool:
        return any(parameter.kind is kind for parameter in self._parameters.values())

    def _full_name(self, keyword: str) -> str:
        """Find the parameter that a name stands for; as in R, its beginning will do."""
        wanted = keyword.lower()
        matches = [name for name in self.options if name.rstrip("_") == wanted]
        if not self._takes(inspect.Parameter.VAR_POSITIONAL):
            matches = matches or [name for name in self.options if name.startswith(wanted)]
        if len(matches) == 1:
            return matches[0]
        if self._takes(inspect.Parameter.VAR_KEYWORD) and keyword not in _SUPPLIED:
            return keyword
        known = ", ".join(_as_in_r(name) for name in self.options) or "none by name"
        raise TypeError(f"{self.name}() has no argument {_as_in_r(keyword)}=. It takes {known}")

    def __call__(
        self, arguments: Sequence[Any], keywords: Mapping[str, Any], memory: Memory, call: Node
    ) -> Any:
        """Match the named arguments first, and give the others to the parameters that are left."""
        named = {self._full_name(keyword): value for keyword, value in keywords.items()}
        unnamed = list(arguments)
        if not self._takes(inspect.Parameter.VAR_POSITIONAL):
            for name, parameter in self._parameters.items():
                if (
                    unnamed
                    and name not in named
                    and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                ):
                    named[name] = unnamed.pop(0)
            if unnamed:
                extra = call.arguments[-min(len(unnamed), len(call.arguments))].text
                raise TypeError(f"{self.name}() has no use for the argument {extra}")
        for name in self.options:
            if name not in named and self._parameters[name].default is inspect.Parameter.empty:
                raise TypeError(f"{self.name}() needs the argument {_as_in_r(name)}")
        supplied = {"memory": memory, "call": call}
        named |= {name: value for name, value in supplied.items() if name in self._parameters}
        return self.implementation(*unnamed, **named)


FUNCTIONS: dict[str, Function] = {}


def formula_function(*names: str, **traits: Any) -> Callable[[_Implementation], _Implementation]:
    """Make a function known to formulas, under some names. See `Function` for its traits."""

    def register(implementation: _Implementation) -> _Implementation:
        FUNCTIONS.update({name: Function(name, implementation, **traits) for name in names})
        return implementation

    return register


def _as_in_r(name: str) -> str:
    return name.rstrip("_").replace("_", ".")
