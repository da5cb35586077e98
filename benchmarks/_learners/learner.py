"""A learner as it is sent to workers, and its key."""

import importlib
import pkgutil
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, Self

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import unknown_name

from . import sources as code
from .data_files import data_digest
from .isolation import importing, seeded_generators
from .module_state import apply_changes
from .pickling import Unpacker


@dataclass(frozen=True)
class Learner:
    name: str
    import_path: str | None = None  # `module:Class`. None if the class is pickled, as a script's is.
    file: str | None = None  # Tells apart classes of one name. None for a registered agent.
    sources: code.Sources = field(default_factory=dict)  # The user's own modules, which are sent to workers.
    libraries: frozenset[str] = frozenset()  # Installed modules that the key covers.
    pickled: bytes = b""  # The arguments of `apply_changes`; then the class or None, and the parameters.
    value_keys: tuple[str, ...] = ()  # Of the pickled objects, the modules' globals and the data files.
    uses_torch: bool = False

    @property
    def is_built_in(self) -> bool:
        """False also if code of the user's comes with it, as it may in a parameter."""
        return code.top_level(self.import_path or "") == code.BUILT_IN_AGENTS and not self.sources

    def keyed_by(self, *keys: str) -> Self:
        return replace(self, value_keys=self.value_keys + keys)

    def key(self) -> str:
        """Changes with anything that could change the numbers."""
        sent = set(map(code.top_level, self.sources))
        # The user's code from elsewhere, as on PYTHONPATH, is not sent, but an edit to it still counts.
        others = (name for name in code.imports(self.sources) if code.top_level(name) not in sent)
        sources = code.sources_digest(code.read_uninstalled(others) | self.sources)
        return code.digest(self.import_path, self.value_keys, sources, code.library_digest(self.libraries))

    def data_key(self, cls: Any, params: dict[str, Any]) -> str:
        """Of the files that its parameters name."""
        return data_digest(cls, params, self.file)

    @contextmanager
    def loaded(self, seed: int = 0) -> Iterator[tuple[type[pg.Agent], dict[str, Any]]]:
        """A new copy of the class and its parameters, for use within the block."""
        with seeded_generators(seed, self.uses_torch), importing(self.sources):
            unpacker = Unpacker(self.pickled)
            apply_changes(*unpacker.load())
            cls = self._import_class(self.import_path) if self.import_path else None
            pickled_class, params = unpacker.load()
            yield cls or pickled_class, params

    def _import_module(self, import_path: str) -> ModuleType:
        module_name = import_path.partition(":")[0]
        try:
            return importlib.import_module(module_name)
        except (Exception, SystemExit) as error:
            paths, frames = dict(self.sources.values()), traceback.extract_tb(error.__traceback__)
            lines = [f" ({each.filename}, line {each.lineno})" for each in frames if each.filename in paths]
            reason = f"{type(error).__name__}: {error}{''.join(lines[-1:])}"
            raise ImportError(f"cannot import {self.file or module_name}: {reason}") from error

    def _import_class(self, import_path: str) -> type[pg.Agent]:
        module, (module_name, class_name) = self._import_module(import_path), import_path.split(":")
        origin = self.file or module_name
        try:
            found = pkgutil.resolve_name(import_path)
        except (AttributeError, ValueError):
            agents = [name for name, each in vars(module).items() if _is_agent(each) and each is not pg.Agent]
            raise ValueError(f"{origin}: {unknown_name('class', class_name, agents)}") from None
        if not _is_agent(found):
            raise ValueError(f"{origin}:{class_name} is not a subclass of persuasion_gym.Agent")
        return found


def _is_agent(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, pg.Agent)
