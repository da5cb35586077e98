"""Find the source files that an agent's numbers depend on, without running any of them."""

import ast
import hashlib
import importlib.util
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from persuasion_gym._for_benchmarks import SIMULATOR_REVISION

from .plain_code import READS_DOCSTRINGS, plain_source

BUILT_IN_AGENTS = "persuasion_agents"

_NEVER_THE_USERS = {"persuasion_gym", "persuasion_benchmarks", BUILT_IN_AGENTS, *sys.stdlib_module_names}


class Source(NamedTuple):
    path: str
    text: bytes

    @property
    def file_name(self) -> str:
        return PureWindowsPath(self.path).name  # Which takes either slash, whatever machine sent it.


Sources = dict[str, Source]  # By module name.


def digest(*parts: object) -> str:
    """A key for plain data, the same in every process."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def sources_digest(sources: Sources) -> str:
    docstrings = any(READS_DOCSTRINGS.search(source.text) for source in sources.values())
    return digest({name: plain_source(source.text, docstrings) for name, source in sources.items()})


def library_digest(modules: Iterable[str]) -> str:
    """A key for the simulator, and for installed `modules` with what they import from their packages."""
    sources: Sources = {}
    for module in modules:
        if home := find_home(module):
            sources |= gather(module, home, neighbours=False)
    return digest(SIMULATOR_REVISION, sources_digest(sources))


def built_ins_digest() -> str:
    """A key for all the built-in agents together."""
    home = find_home(BUILT_IN_AGENTS)
    assert home is not None
    return digest([plain_source(path.read_bytes()) for path in sorted(home.rglob("*.py"))])


def top_level(module: str) -> str:
    return module.partition(".")[0]


def find_home(module: str) -> Path | None:
    """Where Python finds the top of `module`: a package's folder, or a file's path without `.py`."""
    try:
        spec = importlib.util.find_spec(top_level(module))
    except ValueError:  # A module made in memory.
        return None
    if spec is not None and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations)))
    return Path(spec.origin).with_suffix("") if spec and spec.has_location and spec.origin else None


def is_reserved(module: str) -> bool:
    return top_level(module) in _NEVER_THE_USERS


def is_installed(module: str, home: Path) -> bool:
    """Whether workers can be expected to have `module`, so that it need not be sent to them."""
    return is_reserved(module) or any(home.parent.glob("*.dist-info")) or home.parent.name == "dist-packages"


def module_file(module: str, home: Path) -> Path | None:
    stem = home.joinpath(*module.split(".")[1:])
    return next((path for path in (stem / "__init__.py", Path(f"{stem}.py")) if path.is_file()), None)


def script_module(path: Path) -> tuple[str, Path]:
    """The module name and home of a file: a script's, unless it imports from the package it lies in."""
    home, names = path.with_suffix(""), [] if path.stem == "__init__" else [path.stem]
    while (home.parent / "__init__.py").exists() and home.parent.name.isidentifier():
        home = home.parent
        names.insert(0, home.name)
    module = ".".join(names)
    imported = imports(module, Source(str(path), path.read_bytes()))
    if home != path.with_suffix("") and not is_reserved(module) and home.name in map(top_level, imported):
        return module, home
    clashes = is_reserved(path.stem) or not path.stem.isidentifier()  # `random.py` must not hide `random`.
    return f"_learner_{digest(path.stem)}" if clashes else path.stem, path.with_suffix("")


def gather(module: str, home: Path, neighbours: bool = True) -> Sources:
    """`module` and all it imports, directly or not, from its package and, if asked, from beside it."""
    sources: Sources = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        at_home = top_level(name) == top_level(module)
        if name in sources or not (at_home or (neighbours and not is_reserved(name))):
            continue
        path = module_file(name, home if at_home else home.with_name(top_level(name)))
        if path is not None:
            sources[name] = Source(str(path), path.read_bytes())
            waiting += imports(name, sources[name])
            waiting += _packages_of(name)
    return sources


def gather_uninstalled(modules: Iterable[str]) -> Sources:
    """The sources of those `modules` that are the user's own, wherever Python finds them."""
    sources: Sources = {}
    for module in sorted(modules):
        home = None if not module or module == "__main__" or is_reserved(module) else find_home(module)
        if home is not None and not is_installed(module, home):
            sources |= gather(module, home)
    return sources


def with_distant(sources: Sources) -> Sources:
    """Code from elsewhere, as on PYTHONPATH, is not sent to workers, but an edit to it still counts."""
    sent = set(map(top_level, sources))
    return gather_uninstalled(name for name in imported_by(sources) if top_level(name) not in sent) | sources


def imported_by(sources: Sources) -> set[str]:
    return {name for module, source in sources.items() for name in imports(module, source)}


def imports(module: str, source: Source) -> Iterator[str]:
    """Every name that may be a module which `source` imports, inside functions too."""
    package = module if source.file_name == "__init__.py" else module.rpartition(".")[0]
    with suppress(SyntaxError, ValueError):  # Importing the file reports this, and better.
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield from (alias.name, *_packages_of(alias.name))
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))


def _packages_of(module: str) -> list[str]:
    return [module[:end] for end, character in enumerate(module) if character == "."]
