"""Pickle objects for workers, and hash them by their pickles.

Whatever makes two learners play differently on a worker is in their pickles. So an object's key is the hash
of its pickle, without what differs between equal objects: line numbers, docstrings, random ids, addresses.
"""

import bisect
import dis
import enum
import functools
import hashlib
import io
import json
import os
import pickle
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from .._results.market_specs import describe_market, functions_in
from .sources import DOCSTRING_READERS, KEY_LENGTH, random_key

# Attributes that Python gives a class, and that do not affect how it plays.
_IMPLICIT = {
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "__module__",
    "_abc_impl",
    "__doc__",
}
_SORTABLE = str | bytes | int | float | tuple | enum.Enum | None  # Their repr is the same in every process.


def class_attributes(cls: type) -> dict[str, Any]:
    return {name: value for name, value in vars(cls).items() if name not in _IMPLICIT}


def is_importable(thing: type | FunctionType) -> bool:
    """Whether another process can find this class or function by its name."""
    found = sys.modules.get(getattr(thing, "__module__", None) or "__main__")
    if found is None or found.__name__ == "__main__" or getattr(found, "__spec__", None) is None:
        return False
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


def pack(*things: Any) -> bytes:
    """Pickle `things` into one stream, so that an object which they share stays one object."""
    pickler = _Pickler(stream := io.BytesIO())
    for thing in things:
        pickler.dump(thing)
    return stream.getvalue()


class Unpacker(pickle.Unpickler):
    """Each call of `load` returns a new copy of the next thing that `pack` was given."""

    def __init__(self, packed: bytes) -> None:
        super().__init__(io.BytesIO(packed))
        self._sets: dict[int, Any] = {}

    def persistent_load(self, sorted_set: Any) -> Any:
        number, kind, items = sorted_set
        return self._sets.setdefault(number, kind(items))


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=4)
        self._sets: dict[int, tuple[Any, Any]] = {}  # Keeps each set alive, so that its id is not reused.

    def persistent_id(self, thing: Any) -> Any:
        """Write a set in sorted order, since the order in which it is filled decides how it iterates."""
        if type(thing) not in (set, frozenset) or not all(isinstance(item, _SORTABLE) for item in thing):
            return None
        sorted_set = len(self._sets), type(thing), sorted(thing, key=repr)
        return self._sets.setdefault(id(thing), (sorted_set, thing))[0]

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Path):  # A `WindowsPath` cannot be made on Linux, nor the reverse.
            return Path, (thing.as_posix(),)
        reduced = super().reducer_override(thing)
        if isinstance(reduced, tuple) and reduced[0].__name__.startswith("_make_skeleton"):
            # Drop cloudpickle's id of the class. With it, loading would overwrite the caller's class, or
            # reuse the class of the worker's last run, where it should make a new one.
            make_class, (*arguments, _class_id, extra), *state = reduced
            return make_class, (*arguments, None, extra), *state
        return reduced


class Fingerprint(_Pickler):
    """An object's `key`, with the `modules` that it refers to and the `strings` that it holds.

    Pickle writes only the name of an importable function. One from the modules `by_value` is hashed by its
    defaults and closure too, and by its code if `with_code`. Its globals are left to `module_state`.
    """

    def __init__(self, thing: Any, by_value: Collection[str] = (), with_code: bool = True) -> None:
        self.modules: set[str] = set()
        self.strings: set[str] = set()
        self._by_value, self._with_code = by_value, with_code
        self._docstrings: list[Any] = []
        hashed = hashlib.sha256()
        super().__init__(SimpleNamespace(write=hashed.update))
        try:
            self.dump(thing)
            if self.strings.intersection(DOCSTRING_READERS):
                self.dump(self._docstrings)
            self.key = hashed.hexdigest()[:KEY_LENGTH]
        except Exception:
            self.key = random_key()

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, str | os.PathLike):
            self.strings.add(os.fsdecode(thing))
        if type(thing) is str:  # Pickle would otherwise record whether two equal strings are one object.
            return thing.encode(errors="surrogatepass")
        return super().persistent_id(thing)

    def reducer_override(self, thing: Any) -> Any:
        if (parts := self._stable_parts(thing)) is not None:
            return object, (), parts  # Passed as state, since the parts may refer back to the thing.
        try:
            reduced = super().reducer_override(thing)
            if reduced is NotImplemented and not isinstance(thing, type | FunctionType):
                reducer = self.dispatch_table.get(type(thing))
                reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:  # A lock or an open file. It is never sent: each worker's import makes its own.
            return object, (), type(thing).__name__
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        elif not isinstance(reduced, tuple):  # It is pickled by name.
            self.modules.add(getattr(thing, "__module__", None) or "")
        return reduced

    def _stable_parts(self, thing: Any) -> Any:
        """What to hash for a thing whose own pickle varies between processes. None for any other."""
        if isinstance(thing, CodeType):
            self.modules.update(_operands(thing, "IMPORT_NAME"))
            return _without_line_numbers(thing)
        if isinstance(thing, FunctionType) and (
            thing.__module__ in self._by_value or not is_importable(thing)
        ):
            self._docstrings.append(thing.__doc__)
            bound = thing.__qualname__, thing.__defaults__, thing.__kwdefaults__, thing.__closure__
            if thing.__module__ in self._by_value:
                return (bound, thing.__code__, vars(thing)) if self._with_code else bound
            names = _operands(thing.__code__, "LOAD_GLOBAL", "LOAD_NAME")
            return bound, thing.__code__, vars(thing), {name: thing.__globals__.get(name) for name in names}
        if isinstance(thing, type) and thing.__module__ != "builtins" and not is_importable(thing):
            self._docstrings.append(thing.__doc__)
            return type(thing), thing.__qualname__, thing.__bases__, class_attributes(thing)
        if type(thing) is property:
            return thing.fget, thing.fset, thing.fdel
        if functions := functions_in(thing):  # A market's pickle holds whatever it has worked out so far.
            return json.dumps(describe_market(thing)), functions
        if (numba := sys.modules.get("numba.extending")) and numba.is_jitted(thing):
            return thing.py_func, thing.targetoptions, thing.locals
        if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
            data = thing.detach().cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes()
            return type(thing), str(thing.dtype), tuple(thing.shape), thing.requires_grad, data, vars(thing)
        return None


def _operands(code: CodeType, *operations: str) -> Iterator[str]:
    """The names to which `code`, or a function nested in it, applies the bytecode `operations`."""
    for step in dis.get_instructions(code):
        if step.opname in operations:
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _operands(step.argval, *operations)


def _without_line_numbers(code: CodeType) -> tuple[Any, ...]:
    """Each instruction with its operand, and jump targets counted in instructions."""
    bytecode: Any = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in ("NOP", "EXTENDED_ARG")]  # NOPs mark lines.
    index = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    listed = [(op.opname, index(op.argval) if op.opcode in dis.hasjrel else op.argval) for op in steps]
    handlers = [(*map(index, entry[:3]), *entry[3:]) for entry in bytecode.exception_entries]
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
    return listed, handlers, arguments, code.co_varnames, code.co_freevars
