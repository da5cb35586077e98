"""Call a kernel from Python without Numba's look at the types, which takes ten times as long as the call."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def direct(kernel: Function, *samples: Any) -> Function:
    """The kernel for arguments like the samples. An array of another type or layout would be misread."""
    if not numba.extending.is_jitted(kernel):
        return kernel
    return cast(Function, _compiled_for(kernel, tuple(map(numba.typeof, samples))))


class _Direct(partial[Any]):
    """Machine code that can be pickled and copied along with its owner."""

    origin: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, self.origin


def _compiled_for(kernel: Any, types: tuple[Any, ...]) -> _Direct:
    call = _Direct(kernel.compile(types))
    call.origin = kernel.__module__, kernel.__name__, types
    return call


def _restore(module: str, name: str, types: tuple[Any, ...]) -> _Direct:
    return _compiled_for(getattr(importlib.import_module(module), name), types)
