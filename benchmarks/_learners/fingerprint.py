"""Describe a class that has no file to read, as in a notebook, so that an edit changes its key.

Its pickle will not do: that holds line numbers, cell names and a random id.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .plain_code import plain_bytecode

_BOOKKEEPING = {
    "__doc__",
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "__module__",
    "_abc_impl",
}


def is_importable(thing: Any) -> bool:
    """Whether another process can find this class or function by its name."""
    module = sys.modules.get(getattr(thing, "__module__", None) or "__main__")
    if module is None or module.__name__ == "__main__" or getattr(module, "__spec__", None) is None:
        return False
    with suppress(AttributeError):
        return reduce(getattr, thing.__qualname__.split("."), module) is thing
    return False


class Fingerprint:
    """`description` is plain data that covers the code and the values it uses; `modules` it imports."""

    def __init__(self, cls: type) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}  # Holds each object, so that its id is not reused.
        self.description = self._describe(cls)

    def _describe(self, thing: Any) -> Any:
        if thing is None or type(thing) in (bool, int, float, complex, str):
            return repr(thing)
        if isinstance(thing, bytes):
            return hashlib.sha256(thing).hexdigest()
        if type(thing) in (tuple, list):
            return [self._describe(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return [self._describe(item) for item in sorted(thing, key=repr)]
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__
        if is_importable(thing):
            self.modules.add(thing.__module__)
            return f"{thing.__module__}:{thing.__qualname__}"
        if id(thing) in self._seen:
            return self._seen[id(thing)][0]
        self._seen[id(thing)] = len(self._seen), thing
        return self._describe(self._parts(thing))

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            return plain_bytecode(thing)
        if isinstance(thing, FunctionType):
            used = {name: thing.__globals__.get(name) for name in _names(thing.__code__, "LOAD_GLOBAL")}
            self.modules.update(_names(thing.__code__, "IMPORT_NAME"))
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            return thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used
        if isinstance(thing, type):
            members = {name: value for name, value in vars(thing).items() if name not in _BOOKKEEPING}
            return thing.__qualname__, thing.__bases__, members
        if isinstance(thing, Mapping):
            return list(thing.items())
        if isinstance(thing, property):
            return thing.fget, thing.fset, thing.fdel
        if hasattr(thing, "__wrapped__"):  # Static and class methods, and Numba's functions.
            return thing.__wrapped__
        try:
            reduced = thing.__reduce_ex__(4)
        except TypeError:
            return cloudpickle.dumps(thing)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _names(code: CodeType, operation: str) -> Iterator[str]:
    """The names to which `code`, or a function within it, applies `operation`."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == operation)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, operation)
