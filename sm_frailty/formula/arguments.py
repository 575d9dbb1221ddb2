"""Taking the arguments of a call apart, and putting their values together again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .syntax import Node

# For each kind of node that only holds others, how to make its value from theirs.
CONTAINERS: dict[str, Callable[[list[Any]], Any]] = {
    "list": list,
    "tuple": tuple,
    "set": set,
    "dict": lambda items: dict(zip(items[::2], items[1::2], strict=True)),
    "slice": lambda items: slice(*items),
    "keyword": lambda items: items[0],
    "starred": lambda items: items[0],
    "empty": lambda items: None,
}


def leaves(node: Node) -> Iterator[Node]:
    """Visit the items of an argument, inside any lists and dicts."""
    if node.kind not in CONTAINERS:
        yield node
    else:
        for child in node.children:
            yield from leaves(child)


def assembled(node: Node, leaves: Iterator[Any]) -> Any:
    """Put the values of ``leaves`` back into their lists and dicts."""
    if node.kind not in CONTAINERS:
        return next(leaves)
    return CONTAINERS[node.kind]([assembled(child, leaves) for child in node.children])


def unpacked(call: Node, values: Sequence[Any]) -> tuple[list[Any], dict[str, Any]]:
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
