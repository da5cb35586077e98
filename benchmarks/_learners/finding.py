"""Turn what the user called an agent into a `Learner`."""

import importlib
import pkgutil
import sys
import traceback
import warnings
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import (
    as_choice,
    check_parameters,
    resolve_agent,
    split_partial,
    unknown_name,
)

from . import module_state as state
from . import sources as code
from .agent_specs import parse_agent, with_parameters
from .data_files import data_digest
from .global_generators import borrowed_generators
from .importer import importing
from .learner import Learner
from .pickling import Description, is_importable, pack, unpack

_TAKEN_BY_SIMULATE = {"agent", "market", "horizon", "seed", "compiled"}
_MOST_NAMED = 5


def find_learner(agent: object) -> Learner:
    """Import the agent once, so that a mistake in its name, file or parameters stops the sweep at once."""
    origin = None
    if isinstance(agent, str):
        origin, name, params = parse_agent(agent)
        if origin is None:
            learner = replace(_from_class(_registered_class(name)), name=name, file=None)
        else:
            learner = _from_module(*_locate(origin), name)
    elif isinstance(agent, pg.Agent):
        raise ValueError(
            f"compare makes a fresh learner for each run, so it takes the class {type(agent).__name__}, or a "
            "functools.partial of it, and not an object"
        )
    else:
        cls, params = split_partial(agent)
        learner = _from_class(resolve_agent(cls))
    if taken := _TAKEN_BY_SIMULATE & params.keys():
        raise ValueError(f"{agent!r} cannot have a parameter called {min(taken)}: the comparison sets that")
    params = dict(sorted(params.items()))
    learner = replace(_holding(learner, params), params=_packed(params, f"a parameter of {learner.name}"))
    learner = _as_imported(learner, origin)
    learner = _with_changes(learner, carry=not isinstance(agent, str))
    return replace(learner, name=with_parameters(learner.name, params))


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
    recipe, file = f"{module}:{attribute}", code.module_file(module, home)
    if installed:
        names = (point.name for point in entry_points(group="persuasion_gym.agents") if point.value == recipe)
        name = next(names, attribute)
        return Learner(
            name, recipe, str(file) if file and name == attribute else None, libraries=frozenset([module])
        )
    return Learner(attribute, recipe, str(file) if file else None, code.gather(module, home))


def _from_class(cls: type) -> Learner:
    if is_importable(cls):
        home = code.find_home(cls.__module__)
        if home is not None and code.module_file(cls.__module__, home):
            return _from_module(
                cls.__module__, home, code.is_installed(cls.__module__, home), cls.__qualname__
            )
        if file := getattr(sys.modules[cls.__module__], "__file__", None):  # Imported by its path.
            return _from_module(*_locate(file), cls.__qualname__)
    advice = f" Put it in a file, and pass 'my_file.py:{cls.__name__}'."
    return _holding(Learner(cls.__name__, _packed(cls, cls.__name__, advice)), cls)


def _packed(thing: Any, name: str, advice: str = "") -> bytes:
    try:
        return pack(thing)
    except Exception as error:
        raise ValueError(f"{name} cannot be sent to worker processes ({error}).{advice}") from None


def _holding(learner: Learner, thing: Any) -> Learner:
    """The learner, keyed also by an object that is sent with it, and with the modules that it needs."""
    description = Description(thing)
    sources = code.gather_uninstalled(description.modules) | learner.sources
    imported = {*description.modules, *code.imported_by(sources)}
    built_in = {name for name in imported if code.top_level(name) == code.BUILT_IN_AGENTS}
    return replace(
        learner,
        sources=sources,
        libraries=learner.libraries | built_in,
        values=(*learner.values, description.key),
        uses_torch=learner.uses_torch or "torch" in map(code.top_level, imported),
    )


def _as_imported(learner: Learner, origin: str | None) -> Learner:
    """Load the learner as a worker will, and key it by what its modules then hold and by its data files."""
    with borrowed_generators(learner.uses_torch), importing(learner.sources):
        if origin is not None:
            agent = _import_class(learner, origin)
        else:
            agent = (
                pkgutil.resolve_name(learner.recipe)
                if isinstance(learner.recipe, str)
                else unpack(learner.recipe)
            )
        params = unpack(learner.params)
        check_parameters(agent, params)
        held = state.state_keys([name for name in learner.sources if name in sys.modules], with_code=False)
        data = data_digest(agent, params, learner.file)
    return replace(learner, values=(*learner.values, code.digest(sorted(held.items())), data))


def _with_changes(learner: Learner, carry: bool) -> Learner:
    """A class is played with what was changed in its modules since their import; a name, with a warning."""
    for module in learner.libraries:
        if module in sys.modules and not code.is_reserved(module):
            _warn_of(state.changed_in_installed(module), learner)
    if not (modules := state.imported_here(learner.sources)):
        return learner
    with_code = state.runs_its_source(modules)
    live, held = state.state_keys(modules, with_code), state.read_state(modules)

    def differences(changes: bytes) -> list[state.Place]:
        with borrowed_generators(learner.uses_torch), importing(learner.sources):
            state.apply_changes(changes)
            return state.differing(live, state.state_keys(modules, with_code))

    changed = differences(pack((modules, {})))
    if changed and carry:
        changes = {place: held[place] for place in changed if place in held}
        try:
            carried = replace(_holding(learner, changes), changes=pack((modules, changes)))
            if not differences(carried.changes):
                with carried.loaded() as (agent, params):
                    return replace(
                        carried, values=(*carried.values, data_digest(agent, params, carried.file))
                    )
        except Exception:  # It cannot be sent, or not set.
            pass
    _warn_of(changed, learner)
    return learner


def _warn_of(changed: list[state.Place], learner: Learner) -> None:
    if changed:
        names = ", ".join(map(".".join, changed[:_MOST_NAMED])) + (", ..." if changed[_MOST_NAMED:] else "")
        warnings.warn(
            f"{learner.name} is played as its files stand, but this process has changed, or imported another "
            f"version of, {names}. Reload the module, or give the value as a parameter.",
            RuntimeWarning,
            stacklevel=6,
        )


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
        found = pkgutil.resolve_name(str(learner.recipe))
    except (AttributeError, ValueError):
        agents = [name for name, thing in vars(module).items() if _is_agent(thing) and thing is not pg.Agent]
        raise ValueError(f"{origin}: {unknown_name('class', attribute, agents)}") from None
    if not _is_agent(found):
        raise ValueError(f"{origin}:{attribute} is not a subclass of persuasion_gym.Agent")
    return found


def _is_agent(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, pg.Agent)
