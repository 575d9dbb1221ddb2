"""Second spellings of keyword arguments."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def also_accepts(**aliases: str) -> Callable[[Function], Function]:
    """Let a function take other spellings of its arguments: ``also_accepts(cols="param")``."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def with_aliases(*args: Any, **kwargs: Any) -> Any:
            for alias, name in aliases.items():
                if alias in kwargs and name in kwargs:
                    raise TypeError(f"{alias}= is another spelling of {name}=. Give only {name}=.")
            return function(*args, **{aliases.get(key, key): kwargs[key] for key in kwargs})

        # Tools that bind arguments by the signature must see that further keywords are taken.
        signature = inspect.signature(function)
        parameters = list(signature.parameters.values())
        if parameters[-1].kind is not inspect.Parameter.VAR_KEYWORD:
            parameters.append(inspect.Parameter("aliases", inspect.Parameter.VAR_KEYWORD))
        cast(Any, with_aliases).__signature__ = signature.replace(parameters=parameters)
        return cast(Function, with_aliases)

    return decorate
