"""What a user's modules hold, beyond their code.

Workers import those modules afresh. What an import gives is part of a learner's key, since it may come
from a file or the environment. What the user has changed since their own import is sent along.
"""

import functools
import importlib
import sys
from collections.abc import Collection, Iterator
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from .pickling import BOOKKEEPING, Description, unpack
from .sources import Sources

Place = tuple[str, ...]  # A module's name, and the attributes that lead to a value.
State = dict[Place, Any]


def imported_here(sources: Sources) -> list[str]:
    """Those of the modules that this process has imported, from the same files."""
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in sources}
    return [
        name
        for name, file in files.items()
        if file and Path(file).resolve() == Path(sources[name].path).resolve()
    ]


def runs_its_source(modules: Collection[str]) -> bool:
    """False if a tool such as pytest has rewritten their code on import."""
    return all(type(sys.modules[name].__loader__) is SourceFileLoader for name in modules)


def read_state(modules: Collection[str]) -> State:
    """The globals of the modules, and the attributes of the classes that they define."""
    return dict(item for name in sorted(modules) for item in _members((name,), sys.modules[name]))


def _members(place: Place, holder: Any) -> Iterator[tuple[Place, Any]]:
    for name, value in list(vars(holder).items()):
        path = (*place, name)
        if isinstance(holder, ModuleType):
            is_submodule = isinstance(value, ModuleType) and value.__name__ == ".".join(path)
            if is_submodule or name.startswith("__") or not name.isidentifier():
                continue
        elif name in BOOKKEEPING:
            continue
        yield path, value
        if isinstance(value, type) and (value.__module__, *value.__qualname__.split(".")) == path:
            yield from _members(path, value)


def state_keys(modules: Collection[str], with_code: bool) -> dict[Place, str]:
    return {place: Description(value, modules, with_code).key for place, value in read_state(modules).items()}


def differing(ours: dict[Place, str], theirs: dict[Place, str]) -> list[Place]:
    return sorted(place for place in ours.keys() | theirs.keys() if ours.get(place) != theirs.get(place))


def apply_changes(packed: bytes) -> None:
    """Import the modules that were packed with the changes, and only then change them."""
    modules, changes = unpack(packed)
    for name in modules:
        importlib.import_module(name)
    for (module, *holders, name), value in changes.items():
        setattr(functools.reduce(getattr, holders, sys.modules[module]), name, value)


def changed_in_installed(name: str) -> list[Place]:
    """What differs from a second import of an installed module. The rest of its package is left alone."""
    live = sys.modules[name]
    if live.__spec__ is None or not runs_its_source([name]):
        return []
    ours = state_keys([name], with_code=True)
    sys.modules[name] = fresh = module_from_spec(live.__spec__)
    try:
        SourceFileLoader(name, str(live.__file__)).exec_module(fresh)
        return differing(ours, state_keys([name], with_code=True))
    except Exception:  # It cannot be imported twice.
        return []
    finally:
        sys.modules[name] = live
