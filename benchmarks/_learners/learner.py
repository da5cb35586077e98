"""A learner as it travels to workers, and its key."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import persuasion_gym as pg

from . import sources as code
from .importer import importing
from .module_state import apply_changes
from .pickling import pack, unpack


@dataclass(frozen=True)
class Learner:
    name: str
    recipe: str | bytes  # `module:Class`, or the pickle of a class that has no module.
    file: str | None = None
    sources: code.Sources = field(default_factory=dict)  # The user's own modules, sent to workers.
    libraries: frozenset[str] = frozenset()  # Installed modules that the key covers.
    params: bytes = field(default_factory=lambda: pack({}))
    changes: bytes = b""  # What the user has changed in those modules since importing them.
    values: tuple[str, ...] = ()  # Keys of all that it holds besides their code.
    uses_torch: bool = False

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.recipe, str) and code.top_level(self.recipe) == code.BUILT_IN_AGENTS

    def key(self) -> str:
        """Changes with anything that could change the numbers."""
        named = self.recipe if isinstance(self.recipe, str) else None
        sources = code.sources_digest(code.with_distant(self.sources))
        return code.digest(named, self.values, sources, code.library_digest(self.libraries))

    @contextmanager
    def loaded(self) -> Iterator[tuple[type[pg.Agent], dict[str, Any]]]:
        """The class and its parameters, fresh, and for use within the block."""
        with importing(self.sources):
            if self.changes:
                apply_changes(self.changes)
            agent = pkgutil.resolve_name(self.recipe) if isinstance(self.recipe, str) else unpack(self.recipe)
            yield agent, unpack(self.params)
