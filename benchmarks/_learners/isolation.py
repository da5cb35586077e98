"""Give each run freshly imported modules and seeded global generators, and restore both afterwards.

The user's modules are imported from the text that was read when the sweep began. So a worker needs no shared
disk, an edit in mid-sweep cannot put new numbers under the old key, and two learners may each have their
own `utils.py`.
"""

import functools
import importlib.util
import os
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

import numpy as np

from .sources import Source, Sources, digest, top_level


@contextmanager
def seeded_generators(seed: int, uses_torch: bool = False) -> Iterator[None]:
    """Seed `random`, NumPy and PyTorch within the block, for learners that do not draw from their `rng`."""
    if uses_torch:
        with suppress(ImportError):
            importlib.import_module("torch")
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.manual_seed(seed)
        yield


@contextmanager
def importing(sources: Sources) -> Iterator[None]:
    """Within the block, `sources` are imported afresh. After it, `sys.modules` is as it was."""
    if not sources:
        yield
        return
    packages = set(map(top_level, sources))

    def unload() -> dict:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if top_level(name) in packages}

    sources = _on_this_disk(sources)
    finder, callers_modules, callers_path = _Importer(sources), unload(), sys.path.copy()
    sys.meta_path.insert(0, finder)
    # The search path serves `importlib.import_module`, and processes that the learner starts.
    folders = (Path(each.path).parents[name.count(".") + each.is_package] for name, each in sources.items())
    sys.path += sorted(set(map(str, folders)))
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = callers_path
        unload()
        sys.modules.update(callers_modules)


class _Importer(SourceLoader):
    """Both the finder on `sys.meta_path` and the loader of `sources`."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._text_by_path = sources, dict(sources.values())

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if fullname in self._sources:
            return importlib.util.spec_from_file_location(fullname, self.get_filename(fullname), loader=self)
        if any(name.startswith(f"{fullname}.") for name in self._sources):
            return ModuleSpec(fullname, None, is_package=True)  # A folder with no `__init__.py`.
        return None

    def get_filename(self, fullname: str) -> str:
        return self._sources[fullname].path

    def get_data(self, path: str) -> bytes:
        return self._text_by_path[path] if path in self._text_by_path else Path(path).read_bytes()


def _on_this_disk(sources: Sources) -> Sources:
    """Write copies on a machine that lacks the files, since tracebacks and Numba's cache need real ones."""
    if all(os.path.exists(source.path) for source in sources.values()):
        return sources
    copies, folder = {}, Path(_temporary_folder().name, digest(sources))
    for name, source in sources.items():
        packages = name.split(".")[: None if source.is_package else -1]
        path = folder.joinpath(*packages, PureWindowsPath(source.path).name)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source.text)
        copies[name] = Source(str(path), source.text)
    return copies


@functools.cache
def _temporary_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="persuasion-gym-")
