"""Compile a kernel with Numba's public interface, and cache it on disk.

Each kernel and signature has a folder of its own, with a checksum, since loading damaged machine code
would crash. Whatever is wrong with the cache, the kernel is compiled again.
"""

import functools
import multiprocessing
import os
import sys
import threading
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .cache_folder import usual_cache_root
from .collecting import without_collecting

_KNOWN_TO_WORK = "0.68"
_OPTIONS = {"error_model": "numpy"}
_lock = threading.RLock()  # Numba's cache folder is a global setting.


def is_disabled() -> bool:
    """By `NUMBA_DISABLE_JIT`, or by Numba's configuration file."""
    return bool(numba.config.DISABLE_JIT)


def cache_root() -> Path:
    """Where Numba's settings send its cache, if they say, and else the user's cache folder."""
    if getattr(numba.config, "CACHE_LOCATOR_CLASSES", "") and not is_disabled():
        try:
            return Path(numba.njit(cache=True)(is_disabled).stats.cache_path, "persuasion-gym")
        except RuntimeError as error:
            warnings.warn(f"persuasion-gym uses its usual cache folder: {error}", RuntimeWarning, 2)
    return Path(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else usual_cache_root()


@functools.cache
def load_internals() -> Any:
    """The one check that guards every use of Numba's private parts. None means to do without them."""
    if os.environ.get("PERSUASION_GYM_PLAIN_NUMBA") or is_disabled():
        return None
    try:
        from . import numba_internals as internals

        internals.register(internals.trial)
        values, signature = np.array([1.0, 2.0]), (numba.float64[::1], numba.float64)
        key = f"trial_{zlib.crc32(Path(internals.__file__).read_bytes())}"
        if _compile(internals.trial, signature, key, internals)(values, 3.0) != 8 or values[1] != 6:
            raise ArithmeticError("a trial kernel gave a wrong result")
    except Exception as error:
        warnings.warn(
            f"persuasion-gym's shortcuts do not work with Numba {numba.__version__}, so it is several times "
            f"slower, with the same results. Numba {_KNOWN_TO_WORK} has them. The cause: {error!r:.300}",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    return internals


def compile_kernel(kernel: Any, types: Any, key: str, unregistered: list[Any]) -> Any:
    """`key` names the machine code, and must change with it. It may call the `unregistered` kernels."""
    with _lock:
        internals = load_internals()
        while unregistered:
            (internals.register if internals else _register)(unregistered.pop())
        return _compile(kernel, tuple(map(_numba_type, types[1:])), key, internals)


def _compile(kernel: Any, signature: Any, key: str, internals: Any) -> Any:
    function = FunctionType(kernel.function.__code__, kernel.function.__globals__)
    function.__qualname__ = f"{function.__name__}_{key}"  # Numba derives symbol names from it.
    options = internals.OPTIONS if internals else _OPTIONS
    build = f"{sys.implementation.cache_tag}-numba-{numba.__version__}{'' if internals else '-plain'}"
    with _lock, without_collecting():
        folder = cache_root() / build
        if internals:
            internals.parts_folder = folder / "parts"
        try:
            dispatcher = _cached(folder / key, function, signature, options)
        except (OSError, RuntimeError):  # There is nowhere to write, or no room.
            dispatcher = numba.njit([signature], **options)(function)
    return internals.entry_point(dispatcher) if internals else dispatcher


def _numba_type(types: Any) -> Any:
    if type(types) is not tuple:
        return numba.typeof(types())
    if types[0] is np.ndarray:
        return numba.types.Array(numba.from_dtype(types[1]), *types[2:])
    return numba.types.BaseTuple.from_types(list(map(_numba_type, types[1:])), types[0])


def _register(kernel: Any) -> None:
    """Let other kernels call this one."""

    def implementation(*types: Any) -> Any:
        return kernel.override_in(getattr(types[0], "instance_class", None) if types else None).function

    overload(kernel, jit_options=_OPTIONS, strict=False)(implementation)


def _cached(folder: Path, function: Any, signature: Any, options: dict[str, Any]) -> Any:
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "checksum"
    if not record.exists() or record.read_bytes() != _checksum(folder):
        _announce()
        record.write_bytes(b"")  # Raises here if it must, or Numba would write into the installation.
        for path in folder.rglob("*.nb[ci]"):
            path.unlink(missing_ok=True)
    with _caching_in(folder):
        dispatcher = numba.njit([signature], cache=True, **options)(function)
    if dispatcher.stats.cache_misses:
        record.write_bytes(_checksum(folder))
    return dispatcher


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """The folder lies under `cache_root`, which has already followed the user's settings."""
    settings = vars(numba.config)
    users = {name: settings.get(name, "") for name in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES")}
    settings.update(CACHE_DIR=str(folder), CACHE_LOCATOR_CLASSES="")
    try:
        yield
    finally:
        settings.update(users)


def _checksum(folder: Path) -> bytes:
    return b"%d" % zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb[ci]"))))


@functools.cache
def _announce() -> None:
    """Tell a terminal, once, why nothing is happening. A worker leaves that to its parent."""
    if multiprocessing.parent_process() is None and getattr(sys.stderr, "isatty", bool)():
        print("persuasion-gym is compiling. This takes some seconds, and is cached.", file=sys.stderr)
