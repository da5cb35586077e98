"""Kernels: functions that Numba compiles on first use, for the types that they are called with."""

import functools
import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from .cache_folder import only_numba_can_tell, usual_cache_root
from .interpreter import interpret

Function = TypeVar("Function", bound=Callable[..., Any])

_PYTHON_SECONDS = 1.0  # For each lazy kernel: about what it takes to import Numba and compile a small one.

_fingerprints: dict[str, str] = {}
_unregistered: list["Kernel"] = []  # Those that Numba has not yet been told of.


def kernel(function: Function) -> Function:
    """Compile a function. It takes positional arguments only, and must not allocate arrays."""
    return cast(Function, Kernel(function))


def inline_kernel(function: Function) -> Function:
    """A kernel that is inlined into its callers, for a hot loop that would pass it many arrays."""
    return cast(Function, Kernel(function, inline=True))


def kernel_method(function: Function) -> Function:
    """A kernel that its first argument, a named tuple, may override with a kernel of the same name.

    The override is chosen at compile time, so the call costs nothing extra.
    """
    return cast(Function, Kernel(function, is_method=True))


def lazy_kernel(function: Function) -> Function:
    """A kernel that runs as Python until compiling pays, unless its machine code is cached.

    Each call must be short, since it is never interrupted. It must give the same bits either way, and so
    avoid what Python and LLVM compute differently: `log`, `exp` and powers, arithmetic on `float32`, integers
    that overflow (unless they are `np.uint64`), and division of plain Python numbers by zero.
    """
    return lazy_kernel_if(lambda *_: True)(function)


def lazy_kernel_if(is_short: Callable[..., Any]) -> Callable[[Function], Function]:
    """A `lazy_kernel` that is compiled at once for arguments that fail `is_short`."""
    return lambda function: cast(Any, Kernel(function, is_short=is_short))


def direct(function: Function, *samples: Any) -> Function:
    """A kernel for arguments of the samples' types, which skips the type check that dominates a short call.

    An array of another type or layout would be misread, and writing to a read-only one would crash. So an
    object that keeps arrays for such a call derives from `OwnsArrays`.
    """
    return cast(Function, _Direct(cast(Kernel, function), _types_of(samples)))


class Kernel:
    def __init__(
        self,
        function: Any,
        inline: bool = False,
        is_method: bool = False,
        is_short: Callable[..., Any] | None = None,
    ) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inline, self._is_method, self._is_short = function, inline, is_method, is_short
        self.fingerprint = _fingerprint(function.__module__)
        self._compiled: dict[Any, Callable[..., Any]] = {}
        self._was_cached: dict[Any, bool] = {}
        self._python: Callable[..., Any] | None = None
        self._python_seconds = 0.0
        _unregistered.append(self)

    def __call__(self, *arguments: Any) -> Any:
        types = _types_of(arguments)
        if found := self._compiled.get(types):
            return found(*arguments)
        if self.prefers_python(types, arguments):
            return self.run_as_python(arguments)
        return self.compiled_for(types)(*arguments)

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else functools.partial(self, instance)

    def override_in(self, owner: Any) -> "Kernel":
        """The kernel to run for a first argument of the class `owner`."""
        return getattr(owner, self.function.__name__, self) if self._is_method else self

    def prefers_python(self, types: Any, arguments: tuple[Any, ...]) -> bool:
        if self._is_short is None or types in self._compiled:
            return False
        if types not in self._was_cached:
            self._was_cached[types] = _is_cached(self.key_for(types))
        has_time = self._python_seconds < _PYTHON_SECONDS
        return has_time and not self._was_cached[types] and self._is_short(*arguments)

    def run_as_python(self, arguments: tuple[Any, ...]) -> Any:
        start = time.process_time()
        result = interpret(self.as_python(), arguments)
        self._python_seconds += time.process_time() - start
        return result

    def as_python(self) -> Callable[..., Any]:
        """A copy of the function in which the kernels that it calls are Python too."""
        if self._python is None:
            code, names = self.function.__code__, dict(self.function.__globals__)
            own = FunctionType(code, names)

            def dispatch(first: Any, *others: Any) -> Any:
                chosen = self.override_in(type(first))
                return (own if chosen is self else chosen.as_python())(first, *others)

            self._python = dispatch if self._is_method else own  # First, as the names may include its own.
            for name in code.co_names:
                if isinstance(names.get(name), Kernel):
                    names[name] = names[name].as_python()
        return self._python

    def compiled_for(self, types: Any) -> Callable[..., Any]:
        if (found := self._compiled.get(types)) is None:
            from . import compiler  # Numba is slow to import.

            if compiler.is_disabled():
                return lambda *arguments: interpret(self.as_python(), arguments)
            found = compiler.compile_kernel(self._chosen(types), types, self.key_for(types), _unregistered)
            self._compiled[types] = found
        return found

    def _chosen(self, types: Any) -> "Kernel":
        return self.override_in(types[1][0] if self._is_method else None)

    def key_for(self, types: Any) -> str:
        """It changes whenever the machine code for these types could."""
        chosen = self._chosen(types)
        return _digest([chosen.fingerprint, chosen.function.__qualname__, *_describe(types)])

    def __reduce__(self) -> str:
        return self.function.__qualname__


class _Direct(functools.partial[Any]):
    """A call without the type check, which can be pickled and copied along with its owner.

    As a `partial` it adds no Python frame, and its target can be replaced by the machine code in place.
    """

    def __new__(cls, kernel: Kernel, types: Any) -> "_Direct":
        return super().__new__(cls, kernel)

    def __init__(self, kernel: Kernel, types: Any) -> None:
        self._kernel, self._types = kernel, types
        self._first_target = self._run_or_compile  # Kept alive, as it is replaced while it runs.
        self._set_target(self._first_target)

    def _run_or_compile(self, *arguments: Any) -> Any:
        if self._kernel.prefers_python(self._types, arguments):
            return self._kernel.run_as_python(arguments)
        from .compiler import load_internals

        self._set_target(self._kernel.compiled_for(self._types) if load_internals() else self._kernel)
        return self(*arguments)

    def _set_target(self, target: Callable[..., Any]) -> None:
        self.__setstate__((target, (), {}, vars(self)))  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Direct, (self._kernel, self._types)


def _is_cached(key: str) -> bool:
    """By any version of Numba, since importing it to ask for its version is slow."""
    root = usual_cache_root()
    if only_numba_can_tell():
        from .compiler import cache_root

        root = cache_root()
    try:
        return any((build / key).exists() for build in root.iterdir())
    except OSError:
        return False


def _types_of(value: Any) -> Any:
    """A hashable tree with all that the machine code depends on. Numba's own `typeof` is far slower."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return np.ndarray, value.dtype, value.ndim, "C" if flags.c_contiguous else "A", not flags.writeable
    return (type(value), *map(_types_of, value)) if isinstance(value, tuple) else type(value)


def _describe(types: Any) -> Iterator[str]:
    """The types as text, with the fingerprints of the methods of any named tuple among them."""
    for part in types if type(types) is tuple else [types]:
        if type(part) is tuple:
            yield from ("(", *_describe(part), ")")
        else:
            members = vars(part).values() if hasattr(part, "_fields") else ()
            yield f"{part!r} {getattr(part, '_fields', '')}"
            yield from (member.fingerprint for member in members if isinstance(member, Kernel))


def _fingerprint(module_name: str) -> str:
    """A digest of a module's source, its imported constants, and the modules that it takes kernels from.

    It keys the cache, since Numba's own key misses an edit to a callee in another file.
    """
    if module_name not in _fingerprints:
        namespace = vars(sys.modules[module_name])
        parts = [module_name, Path(namespace["__file__"]).read_text(encoding="utf-8")]
        for value in list(namespace.values()):
            if _is_constant(value):
                parts.append(repr(value))
            elif isinstance(value, type) and issubclass(value, tuple):
                parts += _describe(value)
            elif isinstance(value, Kernel):
                parts.append(value.fingerprint)
        _fingerprints[module_name] = _digest(parts)
    return _fingerprints[module_name]


def _is_constant(value: object) -> bool:
    """A number, or a record or tuple of them, which the compiler writes into the machine code."""
    return isinstance(value, int | float) or (isinstance(value, tuple) and all(map(_is_constant, value)))


def _digest(parts: list[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def record_type(**fields: str) -> np.dtype[Any]:
    """A structured type, whose fields kernels read as attributes."""
    return np.dtype(list(fields.items()))
