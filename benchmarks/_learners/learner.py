"""Turn what the user called an agent into a `Learner`, which any worker can load."""

import importlib
import pickle
import pkgutil
import sys
import traceback
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import cloudpickle

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import as_choice, check_parameters, resolve_agent, unknown_name

from . import sources as code
from .agent_specs import parse_agent, with_parameters
from .fingerprint import Fingerprint, is_importable
from .importer import importing

_TAKEN_BY_SIMULATE = {"agent", "market", "horizon", "seed", "compiled"}


@dataclass(frozen=True)
class Learner:
    name: str
    recipe: str | bytes  # `module:Class`, or the pickle of a class that has no module.
    file: Path | None = None
    sources: code.Sources = field(default_factory=dict)  # The user's own modules, sent to workers.
    libraries: frozenset[str] = frozenset()  # Installed modules that the key covers.
    fingerprint: str = ""
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.recipe, str) and code.top_level(self.recipe) == code.BUILT_IN_AGENTS

    def key(self) -> str:
        """Changes with the parameters and with any code that could change the numbers."""
        what = with_parameters(self.fingerprint or str(self.recipe), self.params)
        # Code from elsewhere, as on PYTHONPATH, is not sent to workers, but an edit to it still counts.
        sent = set(map(code.top_level, self.sources))
        elsewhere = (name for name in code.imported_by(self.sources) if code.top_level(name) not in sent)
        sources = code.gather_uninstalled(elsewhere) | self.sources
        return code.digest(what, code.sources_digest(sources), code.library_digest(self.libraries))

    def load(self) -> type[pg.Agent]:
        """The class. Call this, and use the class, within `importing(self.sources)`."""
        return (
            pkgutil.resolve_name(self.recipe) if isinstance(self.recipe, str) else pickle.loads(self.recipe)
        )


def find_learner(agent: object) -> Learner:
    """Import the agent once, so that a mistake in its name, file or parameters stops the sweep at once."""
    if isinstance(agent, type):
        return _from_class(resolve_agent(agent))
    if not isinstance(agent, str):
        raise ValueError(f"an agent must be a name or a subclass of Agent, not {agent!r}")
    origin, name, params = parse_agent(agent)
    if origin is None:
        learner = replace(_from_class(_registered_class(name)), name=name, file=None)
    else:
        learner = _from_module(*_locate(origin), name)
    with importing(learner.sources):
        check_parameters(learner.load() if origin is None else _import_class(learner, origin), params)
    if taken := _TAKEN_BY_SIMULATE & params.keys():
        raise ValueError(f"{agent!r} cannot have a parameter called {min(taken)}: the comparison sets that")
    return replace(learner, name=with_parameters(learner.name, params), params=params)


def _locate(origin: str) -> tuple[str, Path, bool]:
    """The module's name, its home, and whether it is installed."""
    if origin.endswith(".py"):
        path = Path(origin).expanduser().absolute()
        if not path.is_file():
            raise FileNotFoundError(f"there is no agent file {origin}")
        return *code.script_module(path), False
    if not all(part.isidentifier() for part in origin.split(".")):
        raise ValueError(f"{origin!r} is neither a .py file nor a module's name")
    here = Path.cwd() / code.top_level(origin)  # As `python -m` would, though a script's path lacks it.
    home = here if code.module_file(origin, here) and not code.is_reserved(origin) else code.find_home(origin)
    if home is None:
        raise ModuleNotFoundError(f"there is no module {origin!r}, installed or in the current folder")
    return origin, home, code.is_installed(origin, home)


def _from_module(module: str, home: Path, installed: bool, attribute: str) -> Learner:
    recipe = f"{module}:{attribute}"
    if installed:
        names = (point.name for point in entry_points(group="persuasion_gym.agents") if point.value == recipe)
        name = next(names, attribute)
        file = code.module_file(module, home) if name == attribute else None
        return Learner(name, recipe, file, libraries=frozenset([module]))
    sources = code.gather(module, home)
    return Learner(attribute, recipe, code.module_file(module, home), sources, _built_ins_used(sources))


def _from_class(cls: type) -> Learner:
    if is_importable(cls):
        home = code.find_home(cls.__module__)
        if home is not None and code.module_file(cls.__module__, home):
            return _from_module(
                cls.__module__, home, code.is_installed(cls.__module__, home), cls.__qualname__
            )
        if file := getattr(sys.modules[cls.__module__], "__file__", None):  # Imported by its path.
            return _from_module(*_locate(file), cls.__qualname__)
    try:
        recipe, fingerprint = cloudpickle.dumps(cls), Fingerprint(cls)
    except (pickle.PicklingError, TypeError, ValueError, RecursionError) as error:
        raise ValueError(
            f"{cls.__name__} cannot be sent to worker processes ({error}). "
            f"Put it in a file, and pass 'my_file.py:{cls.__name__}'."
        ) from None
    sources = code.gather_uninstalled(fingerprint.modules)
    libraries = _built_ins_used(sources, *fingerprint.modules)
    return Learner(cls.__name__, recipe, None, sources, libraries, code.digest(fingerprint.description))


def _built_ins_used(sources: code.Sources, *modules: str) -> frozenset[str]:
    imported = {*modules, *code.imported_by(sources)}
    return frozenset(name for name in imported if code.top_level(name) == code.BUILT_IN_AGENTS)


def _registered_class(name: str) -> type:
    as_choice("agent", name, pg.agent_names())
    try:
        return resolve_agent(name)
    except Exception as error:
        raise ImportError(f"cannot load the agent {name!r}: {type(error).__name__}: {error}") from error


def _import_class(learner: Learner, origin: str) -> type:
    module_name, attribute = str(learner.recipe).split(":")
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = {source.path for source in learner.sources.values()}
        places = [f" ({frame.filename}, line {frame.lineno})" for frame in frames if frame.filename in own]
        raise ImportError(
            f"cannot import {origin}: {type(error).__name__}: {error}{''.join(places[-1:])}"
        ) from error
    try:
        found = learner.load()
    except (AttributeError, ValueError):
        agents = [name for name, thing in vars(module).items() if _is_agent(thing) and thing is not pg.Agent]
        raise ValueError(f"{origin}: {unknown_name('class', attribute, agents)}") from None
    if not _is_agent(found):
        raise ValueError(f"{origin}:{attribute} is not a subclass of persuasion_gym.Agent")
    return found


def _is_agent(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, pg.Agent)
