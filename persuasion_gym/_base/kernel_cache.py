"""Numba's cache on disk, made harmless: whatever is wrong with it, the kernel is just compiled again."""

import os
import pickle
import zlib
from contextlib import suppress
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def cache_in(folder_name: str, dispatcher: Any) -> None:
    """Cache a kernel in a folder of this name, under the user's cache folder, if that can be written."""
    users_folder = numba.config.CACHE_DIR
    root = users_folder or platformdirs.user_cache_dir("persuasion-gym", appauthor=False)
    numba.config.CACHE_DIR = folder = os.path.join(root, folder_name)
    try:
        os.makedirs(folder, exist_ok=True)
        cache = _CheckedCache(dispatcher.py_func)
        if cache.cache_path.startswith(folder):  # Numba falls back on the installation, where it gets stale.
            vars(dispatcher)["_cache"] = cache  # As `cache=True` does, which takes no class of ours.
    except (OSError, RuntimeError):
        pass
    finally:
        numba.config.CACHE_DIR = users_folder


class _CheckedCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFile(vars(self)["_cache_file"])

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFile:
    """Damaged machine code would crash, or worse. So would another signature's, after a race."""

    def __init__(self, file: Any) -> None:
        self._file, self.flush = file, file.flush

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        self._file.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (stored := self._file.load(key)) is None or stored[0] != zlib.crc32(stored[1]):
            return None
        stored_key, data = pickle.loads(stored[1])
        return data if stored_key == key else None
