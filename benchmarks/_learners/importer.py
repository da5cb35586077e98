"""Import a user's modules from the text that was read when the sweep began.

So a worker needs no shared disk, an edit in mid-sweep cannot put new numbers under the old key, and two
learners may each have an `agents.py` or a `utils.py`.
"""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory

from .sources import Source, Sources, digest, top_level


@contextmanager
def importing(sources: Sources) -> Iterator[None]:
    """Within the block, `sources` are imported afresh. After it, `sys.modules` is as it was."""
    tops = set(map(top_level, sources))

    def set_aside() -> dict:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if top_level(name) in tops}

    sources = _on_this_disk(sources)
    finder, hidden = _Finder(sources), set_aside() if tops else {}
    search_path = sys.path.copy()
    sys.meta_path.insert(0, finder)
    # For what no import statement names, and for processes that the learner starts.
    sys.path += sorted({_root(name, source) for name, source in sources.items()})
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        if tops:
            sys.path[:] = search_path
            set_aside()
            sys.modules.update(hidden)


def _root(name: str, source: Source) -> str:
    """The folder from which a module is imported by this name."""
    return str(Path(source.path).parents[name.count(".") + (source.file_name == "__init__.py")])


def _on_this_disk(sources: Sources) -> Sources:
    """Tracebacks and Numba's cache want real files, also on a machine that has never seen these."""
    if all(os.path.exists(source.path) for source in sources.values()):
        return sources
    copies, folder = {}, Path(_scratch().name, digest(sources))
    for name, source in sources.items():
        packages = name.split(".")[: None if source.file_name == "__init__.py" else -1]
        path = folder.joinpath(*packages, source.file_name)
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source.text)
        copies[name] = Source(str(path), source.text)
    return copies


class _Finder(MetaPathFinder):
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if source := self._sources.get(fullname):
            loader = _Loader(source)
            return spec_from_file_location(fullname, loader.get_filename(fullname), loader=loader)
        if any(name.startswith(f"{fullname}.") for name in self._sources):
            return ModuleSpec(fullname, None, is_package=True)  # A folder with no `__init__.py`.
        return None


class _Loader(SourceLoader):
    def __init__(self, source: Source) -> None:
        self._path, self._text = source

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return self._text if path == self._path else Path(path).read_bytes()


@functools.cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="persuasion-gym-")
