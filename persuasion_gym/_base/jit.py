"""Compile kernels with Numba, cached on disk and never stale.

Numba's cache misses an edit to a callee in another file. So each module's kernels are cached in a
folder named by a fingerprint of its source and of the modules that it takes kernels from.
"""

import hashlib
import multiprocessing
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .kernel_cache import cache_in
from .linking import make_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _fingerprint(function.__module__), allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays, or whose arguments hold a NumPy `Generator`."""
    return _compile(function, _fingerprint(function.__module__), allocates=True)


def specialise(template: Function, **callees: Callable[..., Any]) -> Function:
    """Compile `template` with some of its globals replaced by kernels.

    Passing the kernels as arguments would do the same, but miss the cache in every process.
    """
    copy = FunctionType(template.__code__, template.__globals__ | callees)
    names = [f"{callee.__module__}.{callee.__qualname__}" for callee in callees.values()]
    # Numba names machine code after the function, so each copy needs a name of its own.
    copy.__qualname__ = f"{template.__name__}_{_digest(names)}"
    sources = [_fingerprint(function.__module__) for function in (template, *callees.values())]
    return cast(Function, _compile(copy, _digest(sources), allocates=True))


def record_type(**fields: str) -> np.dtype[Any]:
    """A structured type whose fields kernels read as attributes, also under `NUMBA_DISABLE_JIT`."""
    listed = list(fields.items())
    return np.dtype((_PythonRecord, listed) if numba.config.DISABLE_JIT else listed)


class _PythonRecord(np.void):  # type: ignore[misc]
    """Unlike in `np.record`, a field wins over a method of the same name, such as `mean`."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name != "dtype" and name in (self.dtype.names or ())
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _compile(function: Function, fingerprint: str, *, allocates: bool) -> Function:
    if numba.config.DISABLE_JIT:  # Compiled code overflows and divides by zero without a word.
        return cast(Function, np.errstate(all="ignore")(function))
    dispatcher = make_dispatcher(function, allocates)
    cache_in(fingerprint, dispatcher)
    return cast(Function, dispatcher)


class _Notice(event.Listener):
    """Tells a terminal, once, why nothing is happening. A worker leaves that to its parent."""

    _given = False

    def on_start(self, compiling: Any) -> None:
        if self._given or not compiling.data["dispatcher"].py_func.__module__.startswith("persuasion_"):
            return
        self._given = True
        if multiprocessing.parent_process() is None and getattr(sys.stderr, "isatty", bool)():
            print("persuasion-gym is compiling. This takes some seconds, and is cached.", file=sys.stderr)

    def on_end(self, compiled: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def _fingerprint(module_name: str) -> str:
    """A digest of all that a module's kernels can have compiled in, taken after its imports ran."""
    if module_name not in _fingerprints:
        namespace = vars(sys.modules[module_name])
        parts = [Path(namespace["__file__"]).read_text(encoding="utf-8")]
        for value in list(namespace.values()):
            if isinstance(value, int | float):
                parts.append(repr(value))
            elif isinstance(value, type) and issubclass(value, tuple):
                parts.append(repr(getattr(value, "_fields", ())))
            elif numba.extending.is_jitted(value):
                parts.append(_fingerprints.get(value.__module__, ""))
        _fingerprints[module_name] = _digest(parts)
    return _fingerprints[module_name]


def _digest(parts: list[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]
