"""Every use of Numba's private parts. `compiler.py` uses them only if they pass the `trial` below.

`persuasion-gym speed --against-plain-numba` measures what they save:

- Kernels count no references to their arrays, which is why they must not allocate.
- A call from Python goes straight to the machine code, without Numba's type check.
- A kernel that others call is translated to LLVM code once, and kept on disk for every caller and process.
- A tree of kernels is optimised and assembled once, at its root, and not again at every level.
- Compiler flags are quicker to compare.
"""

import functools
import hashlib
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from numba.core import cgutils, compiler, config
from numba.core.codegen import JITCodeLibrary, ll
from numba.core.funcdesc import ExternalFunctionDescriptor
from numba.core.registry import cpu_target
from numba.core.types.containers import BaseTuple, StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic, typeof_impl

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

parts_folder: Path | None = None  # Where translated kernels are kept. Set by `compiler.py`.

_PART_PREFIX = "kernel_part_"
_MOST_WAIT_SECONDS = 20
_locks_work = True
_dispatchers: list[Any] = []  # They own the machine code.


def entry_point(dispatcher: Any) -> Callable[..., Any]:
    _dispatchers.append(dispatcher)
    return dispatcher.overloads[dispatcher.signatures[0]].entry_point


def register(kernel: Any) -> None:
    """Let other kernels call this one."""
    if typeof_impl.dispatch(type(kernel)) is not _typeof:
        typeof_impl.register(type(kernel), _typeof)


@functools.cache
def _typeof(kernel: Any, _: Any) -> Any:
    """To another kernel, a kernel is a piece of LLVM code to link in."""

    def call(typing: Any, *given: Any) -> Any:
        chosen = kernel.override_in(getattr(given[0], "instance_class", None) if given else None)
        types = tuple(map(unliteral, given))
        descriptor, library = _part(chosen, types)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([library])
            unpacked = cgutils.unpack_tuple(builder, values[0])
            return context.call_internal(builder, descriptor, descriptor.restype(*types), unpacked)

        return descriptor.restype(StarArgTuple.from_types(types)), lower

    registered = intrinsic(call)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(registered)


class _Translation(NamedTuple):
    symbol: str
    return_type: Any
    bitcode: bytes


@functools.cache
def _part(kernel: Any, types: tuple[Any, ...]) -> tuple[Any, Any]:
    """How to call a kernel with arguments of these types, and the library that holds its code."""
    codegen = cpu_target.target_context.codegen()
    settings = codegen.magic_tuple(), config.OPT, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT
    described = f"{kernel.key_for((tuple, *map(_as_tree, types)))} {settings}"
    key = hashlib.sha256(described.encode()).hexdigest()[:16]
    if (translation := _read(key)) is None:
        with _taking_turns(key):
            if (translation := _read(key)) is None:
                _write(key, translation := _translate(kernel, types, key))
    library = _Unassembled(codegen, key)
    library.take(translation.bitcode)
    return ExternalFunctionDescriptor(translation.symbol, translation.return_type, types), library


def _as_tree(numba_type: Any) -> Any:
    """In the form that `jit.py` keys kernels by."""
    if isinstance(numba_type, BaseTuple):
        return getattr(numba_type, "instance_class", tuple), *map(_as_tree, numba_type)
    return str(numba_type)


def _translate(kernel: Any, types: tuple[Any, ...], key: str) -> _Translation:
    function = FunctionType(kernel.function.__code__, kernel.function.__globals__)
    function.__qualname__ = f"{_PART_PREFIX}{function.__name__}_{key}"  # Numba derives the symbol from it.
    flags, context = _Flags(), cpu_target.target_context
    chosen = {"nopython": True, "no_cpython_wrapper": True, "forceinline": kernel.inline}
    cpu_target.options.parse_as_flags(flags, OPTIONS | chosen)
    flags.no_compile = True
    library = _Unassembled(context.codegen(), key)
    part = compiler.compile_extra(
        cpu_target.typing_context, context, function, types, None, flags, {}, library
    )
    return _Translation(part.fndesc.mangled_name, part.signature.return_type, library.portable_bitcode())


@contextmanager
def _taking_turns(key: str) -> Iterator[None]:
    """Wait for a process that is translating this kernel. Once a lock has failed, both do the work."""
    from filelock import FileLock  # Slow to import.

    global _locks_work
    with ExitStack() as stack:
        if parts_folder is not None and _locks_work:
            try:
                stack.enter_context(FileLock(parts_folder / f"{key}.lock", timeout=_MOST_WAIT_SECONDS))
            except (OSError, NotImplementedError):  # A timeout is an OSError.
                _locks_work = False
        yield


def _read(key: str) -> _Translation | None:
    """None if the file is missing or damaged. It starts with a checksum of the rest."""
    with suppress(OSError):
        data = (parts_folder / key).read_bytes() if parts_folder else b""
        if data[4:] and data[:4] == zlib.crc32(data[4:]).to_bytes(4):
            return pickle.loads(data[4:])
    return None


def _write(key: str, translation: _Translation) -> None:
    if parts_folder is not None:
        data = pickle.dumps(translation)
        with suppress(OSError):
            parts_folder.mkdir(parents=True, exist_ok=True)
            (parts_folder / key).write_bytes(zlib.crc32(data).to_bytes(4) + data)


class _Flags(compiler.Flags):
    def values(self) -> Any:
        """Only those that are set. Numba hashes and compares flags to type each operator of a kernel."""
        return self._values


class _Unassembled(JITCodeLibrary):
    def portable_bitcode(self) -> bytes:
        """Numba numbers its own helpers afresh in each process, so their names must not be linked by."""
        self._ensure_finalized()
        module = self._final_module
        if any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables):
            raise TypeError("a kernel must not read a large global array, whose address cannot be cached")
        for function in module.functions:
            if not function.is_declaration and _PART_PREFIX not in function.name:
                function.linkage = "internal"
        return module.as_bitcode()

    def take(self, bitcode: bytes) -> None:
        self._final_module, self._finalized = ll.parse_bitcode(bitcode), True

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _TrialKernel:
    """It has a class of its own, so that a failed trial leaves Numba's view of real kernels unchanged."""

    inline = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def override_in(self, owner: Any) -> "_TrialKernel":
        return self

    def key_for(self, types: Any) -> str:
        return f"{self.function.__name__} {Path(__file__).read_text(encoding='utf-8')} {types}"


@_TrialKernel
def _scale_last(values: Any, factor: float) -> tuple[float, int]:
    values[-1] = max(values[-1] * factor, 0.0)
    return values[-1], len(values)


@_TrialKernel
def trial(values: Any, factor: float) -> float:
    """Calls a kernel that writes to an array and returns a tuple, which takes every part above."""
    last, count = _scale_last(values, factor)
    return last + count
