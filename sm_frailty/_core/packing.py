"""Saving the caller's own objects: functions, variables and classes.

cloudpickle stores such code compiled, and running what another version of Python compiled can
crash the interpreter. So each object carries the version that it needs, and is unpacked only there.
"""

from __future__ import annotations

import dis
import pickle
import pickletools
import sys
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import cloudpickle

PYTHON = "{}.{}".format(*sys.version_info)
# The version of Python that it needs, or None for any; and the pickle.
Packed: TypeAlias = tuple[str | None, bytes]
UNKNOWN_PYTHON = "unknown"
_INTEGERS = ("BININT", "BININT1", "BININT2", "LONG1")
_CACHE = 0


class NotRestored(NameError):
    """An object could not be saved, or cannot be unpacked here."""


def _has_code(content: bytes) -> bool:
    return b"cloudpickle" in content and b"CodeType" in content


def compiled_code(content: bytes) -> list[bytes]:
    """Find the bytecode in a pickle, without loading it: it follows six integers."""
    if not _has_code(content):
        return []
    found, integers = [], 0
    for operation, argument, _ in pickletools.genops(content):
        if isinstance(argument, bytes) and integers >= 6:
            found.append(argument)
        if operation.name != "FRAME":
            integers = integers + 1 if operation.name in _INTEGERS else 0
    return found


def _is_laid_out_as_ours(code: bytes) -> bool:
    """Say whether this Python could have compiled some bytecode.

    Every version gives its instructions other numbers, or other room for their caches.
    """
    caches: Any = getattr(dis, "_inline_cache_entries", None)
    operations, place = code[::2], 0
    if caches is None or dis.opmap["RESUME"] not in operations:
        return False
    while place < len(operations):
        operation = operations[place]
        name = dis.opname[operation]
        room = caches.get(name, 0) if isinstance(caches, dict) else caches[operation]
        has_room = operations[place + 1 : place + 1 + room] == bytes(room)
        if operation == _CACHE or name not in dis.opmap or not has_room:
            return False
        place += 1 + room
    return True


def pack(value: Any) -> Packed:
    """Pack an object. One that cannot be pickled is packed as one that cannot be unpacked."""
    try:
        content = cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError):
        return "", b""
    return PYTHON if _has_code(content) else None, content


def unpack(packed: Packed) -> Any:
    """Undo ``pack``, or raise ``NotRestored``."""
    python, content = packed
    if python == UNKNOWN_PYTHON and all(map(_is_laid_out_as_ours, compiled_code(content))):
        python = PYTHON
    if python not in (None, PYTHON):
        raise NotRestored
    try:
        return pickle.loads(content)
    except (ImportError, AttributeError, TypeError) as error:
        raise NotRestored from error


class SavedVariables(Mapping[str, Any]):
    """The caller's variables and functions that a formula used, unpacked only for a prediction.

    When one cannot be unpacked, the script that loads the fit can define it again under its name.
    """

    def __init__(self, packed: dict[str, Packed]) -> None:
        self.packed = packed

    @classmethod
    def of(cls, variables: Mapping[str, Any]) -> SavedVariables:
        """Pack some variables."""
        if isinstance(variables, cls):
            return variables
        return cls({name: pack(value) for name, value in variables.items()})

    def __getitem__(self, name: str) -> Any:
        try:
            return unpack(self.packed[name])
        except NotRestored:
            if hasattr(sys.modules["__main__"], name):
                return getattr(sys.modules["__main__"], name)
            raise NotRestored(
                f"The formula uses {name}, which could not be restored. Define it in your script."
            ) from None

    def __contains__(self, name: object) -> bool:
        return name in self.packed

    def __iter__(self) -> Iterator[str]:
        return iter(self.packed)

    def __len__(self) -> int:
        return len(self.packed)
