"""Send an object to workers, and key it by what is sent.

Whatever tells two learners apart must be in their pickles, or workers could not play them differently.
So a key is a pickle's hash, less what differs between equal objects: line numbers, docstrings, random ids
and addresses.
"""

import dis
import enum
import hashlib
import io
import os
import pickle
import secrets
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import reduce
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
from numba.extending import is_jitted

from .plain_code import READS_DOCSTRINGS, plain_bytecode

BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "__module__",
    "_abc_impl",
    "__doc__",
}


def is_importable(thing: type | FunctionType) -> bool:
    """Whether another process can find this class or function by its name."""
    module = sys.modules.get(getattr(thing, "__module__", None) or "__main__")
    if module is None or module.__name__ == "__main__" or getattr(module, "__spec__", None) is None:
        return False
    with suppress(AttributeError):
        return reduce(getattr, thing.__qualname__.split("."), module) is thing
    return False


def pack(thing: Any) -> bytes:
    buffer = io.BytesIO()
    _Packer(buffer).dump(thing)
    return buffer.getvalue()


def unpack(packed: bytes) -> Any:
    return _Unpacker(io.BytesIO(packed)).load()


class _Packer(cloudpickle.Pickler):
    """Sets go in sorted order, since the order in which they are filled decides how they iterate."""

    def __init__(self, file: Any) -> None:
        super().__init__(file, protocol=4)
        self._sets: dict[int, tuple[Any, Any]] = {}  # Holds each set, so that its id is not reused.

    def persistent_id(self, thing: Any) -> Any:
        sortable = str | bytes | int | float | tuple | enum.Enum | None
        if type(thing) not in (set, frozenset) or not all(isinstance(item, sortable) for item in thing):
            return None
        listed = len(self._sets), type(thing), sorted(thing, key=repr)
        return self._sets.setdefault(id(thing), (listed, thing))[0]

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Path):  # A `WindowsPath` cannot be made on Linux, nor the reverse.
            return Path, (thing.as_posix(),)
        return super().reducer_override(thing)


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self._sets: dict[int, Any] = {}

    def find_class(self, module: str, name: str) -> Any:
        """Cloudpickle knows a class that this process sent by an id, and would overwrite it with the copy."""
        found = super().find_class(module, name)
        if not (module.startswith("cloudpickle") and isinstance(found, FunctionType)):
            return found
        names = found.__code__.co_varnames
        return lambda *values: found(
            *(
                f"copy {value}" if name == "class_tracker_id" else value
                for name, value in zip(names, values, strict=False)
            )
        )

    def persistent_load(self, listed: Any) -> Any:
        number, kind, items = listed
        return self._sets.setdefault(number, kind(items))


class Description(_Packer):
    """An object's `key`, the `modules` that it takes things from, and the `texts` that it holds.

    Functions of the `own` modules are opened, whether or not they can be imported; their globals are left
    to the caller, and so is their code unless `own_code`.
    """

    def __init__(self, thing: Any, own: Collection[str] = (), own_code: bool = True) -> None:
        self.modules: set[str] = set()
        self.texts: set[str] = set()
        self._own, self._own_code = own, own_code
        self._docstrings: list[Any] = []
        hashed = hashlib.sha256()
        super().__init__(SimpleNamespace(write=hashed.update))
        try:
            self.dump(thing)
            if any(READS_DOCSTRINGS.fullmatch(os.fsencode(text)) for text in self.texts if text.isascii()):
                self.dump(self._docstrings)
            self.key = hashed.hexdigest()[:16]
        except Exception:  # Sameness cannot be shown.
            self.key = secrets.token_hex(8)

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, os.PathLike):
            self.texts.add(os.fsdecode(thing))
        if isinstance(thing, str):
            self.texts.add(str(thing))
        if type(thing) is str:  # A fresh object, so that it does not matter which equal strings are one.
            return thing.encode(errors="surrogatepass")
        return super().persistent_id(thing)

    def reducer_override(self, thing: Any) -> Any:
        if (parts := self._parts(thing)) is not None:
            return object, (), parts  # As state, which may refer back to the thing.
        try:
            reduced = super().reducer_override(thing)
            if reduced is NotImplemented and not isinstance(thing, type | FunctionType):
                reducer = self.dispatch_table.get(type(thing))
                reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:  # A lock or an open file. It is never sent: each worker's import makes its own.
            return object, (), type(thing).__name__
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        elif not isinstance(reduced, tuple):  # It goes by name.
            self.modules.add(getattr(thing, "__module__", None) or "")
        return reduced

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            self.modules.update(_names(thing, "IMPORT_NAME"))
            return plain_bytecode(thing)
        if isinstance(thing, FunctionType) and (thing.__module__ in self._own or not is_importable(thing)):
            self._docstrings.append(thing.__doc__)
            held = thing.__qualname__, thing.__defaults__, thing.__kwdefaults__, thing.__closure__
            if thing.__module__ in self._own:
                return (held, thing.__code__, vars(thing)) if self._own_code else held
            names = _names(thing.__code__, "LOAD_GLOBAL", "LOAD_NAME")
            return held, thing.__code__, vars(thing), {name: thing.__globals__.get(name) for name in names}
        if isinstance(thing, type) and thing.__module__ != "builtins" and not is_importable(thing):
            self._docstrings.append(thing.__doc__)
            members = {name: value for name, value in vars(thing).items() if name not in BOOKKEEPING}
            return type(thing), thing.__qualname__, thing.__bases__, members
        if type(thing) is property:
            return thing.fget, thing.fset, thing.fdel
        if is_jitted(thing):
            return thing.py_func, thing.targetoptions, thing.locals
        if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
            content = thing.detach().cpu().contiguous().reshape(-1).view(torch.uint8).numpy().tobytes()
            return (
                type(thing),
                str(thing.dtype),
                tuple(thing.shape),
                thing.requires_grad,
                content,
                vars(thing),
            )
        return None


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    """The names to which `code`, or a function within it, applies the `operations`."""
    for step in dis.get_instructions(code):
        if step.opname in operations:
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _names(step.argval, *operations)
