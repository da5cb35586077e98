"""Compile a tree of kernels to machine code once, at its root.

Numba optimises and assembles every function with all its callees, and wraps it for Python. For a kernel that
only other kernels call, all that is wasted, and it is most of the time spent compiling. Skipping it takes
Numba's internals, so a release that this was not tried with gets the plain way.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

_NEWEST_TRIED = (0, 68)


def make_dispatcher(function: Callable[..., Any], allocates: bool) -> Any:
    options = {"nopython": True, "_nrt": allocates, "error_model": "numpy", "no_cfunc_wrapper": True}
    kind = _Kernel if numba.version_info.short <= _NEWEST_TRIED else CPUDispatcher
    return kind(function, {}, options)


class _Kernel(CPUDispatcher):
    """To Python it is a plain dispatcher, and to another kernel a piece of code to link in."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._parts: dict[tuple[Any, ...], Any] = {}

        def call(typing: Any, *given: Any) -> Any:
            part = self._part_for(tuple(map(unliteral, given)))

            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                context.add_linking_libs([part.library])
                unpacked = cgutils.unpack_tuple(builder, values[0])
                return context.call_internal(builder, part.fndesc, part.signature, unpacked)

            return part.signature.return_type(StarArgTuple.from_types(part.signature.args)), lower

        self._call = intrinsic(call)

    @property
    def _numba_type_(self) -> Any:
        return self.typingctx.resolve_value_type(self._call)

    def _part_for(self, arguments: tuple[Any, ...]) -> Any:
        if arguments not in self._parts:
            flags = compiler.Flags()
            self.targetdescr.options.parse_as_flags(flags, self.targetoptions | {"no_cpython_wrapper": True})
            flags.no_compile = True
            library = _Unassembled(self.targetctx.codegen(), self.py_func.__qualname__)
            self._parts[arguments] = compiler.compile_extra(
                self.typingctx, self.targetctx, self.py_func, arguments, None, flags, {}, library
            )
        return self._parts[arguments]


class _Unassembled(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
