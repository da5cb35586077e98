"""Turn an agent as the user gave it, a string or a class, into a `Learner`."""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import as_choice, check_parameters, resolve_agent, split_partial

from . import sources as code
from .agent_specs import format_agent, parse_agent
from .learner import Learner
from .module_state import DottedName, Snapshot, callers_snapshot, changes_in_installed
from .pickling import Fingerprint, is_importable, pack

_ARGUMENTS_OF_SIMULATE = {"agent", "market", "horizon", "seed", "compiled"}
_MAX_NAMES_IN_WARNING = 5  # Keeps the warning to a few lines.

Code = TypeVar("Code", bound=Learner)


def find_learner(agent: object) -> Learner:
    """Find, check and key an agent. A mistake in its name, file or parameters raises before any run."""
    learner, cls, params = _resolve(agent)
    if taken := _ARGUMENTS_OF_SIMULATE & params.keys():
        raise ValueError(f"{agent!r} cannot have a parameter called {min(taken)}: the comparison sets that")
    params = dict(sorted(params.items()))
    for thing in [params] if cls is None else [cls, params]:
        learner = depending_on(learner, thing)
    try:
        learner = replace(learner, pickled=pack(([], {}), (cls, params)))
    except Exception as error:
        problem = f"{learner.name}, or a parameter of it, cannot be sent to worker processes ({error})."
        advice = f" Define it in a file, and pass 'my_file.py:{learner.name}'." if cls else ""
        raise ValueError(problem + advice) from None

    learner, changed = with_module_state(learner, (cls, params), not isinstance(agent, str), check_parameters)
    _warn_of_unplayed_changes(learner, changed)
    return replace(learner, name=format_agent(learner.name, params))


def with_module_state(
    learner: Code, contents: tuple[Any, Any], as_held: bool, check: Callable[..., object] = lambda *_: None
) -> tuple[Code, list[DottedName]]:
    """Load it as a worker will, and key it by the values in its modules.

    An object is played `as_held` by the caller, and a string as the files stand. Also return the names whose
    values here differ from those that will be played.
    """
    callers = callers_snapshot([name for name in learner.sources if _is_imported(name, learner)])
    with learner.loaded() as loaded:
        check(*loaded)
        state = Snapshot([name for name in learner.sources if name in sys.modules], with_code=False)
        learner = learner.keyed_by(code.digest(sorted(state.keys.items())), learner.data_key(*loaded))
        changed = callers.differences()
    if changed and as_held:
        changes = {name: callers.values[name] for name in changed if name in callers.values}
        with suppress(Exception):  # A change that cannot be pickled or set is among those returned.
            held = replace(depending_on(learner, changes), pickled=pack((callers.modules, changes), contents))
            with held.loaded() as loaded:
                if not callers.differences():
                    return held.keyed_by(held.data_key(*loaded)), []
    return learner, changed


def _resolve(agent: object) -> tuple[Learner, type | None, dict[str, Any]]:
    """The learner, its class if that must be pickled since workers cannot import it, and its parameters."""
    if isinstance(agent, pg.Agent):
        raise ValueError(
            f"compare makes a fresh learner for each run, so it takes the class {type(agent).__name__}, or a "
            "functools.partial of it, and not an object"
        )
    if isinstance(agent, str):
        origin, name, params = parse_agent(agent)
        if origin is not None:
            return _from_origin(origin, name), None, params
        as_choice("agent", name, pg.agent_names())
        try:
            cls = resolve_agent(name)
        except Exception as error:
            raise ImportError(f"cannot load the agent {name!r}: {type(error).__name__}: {error}") from error
        learner = replace(_from_class(cls), name=name, file=None)
    else:
        cls, params = split_partial(agent)
        learner = _from_class(resolve_agent(cls))
    return learner, None if learner.import_path else cls, params


def _from_class(cls: type) -> Learner:
    if is_importable(cls):
        module, root = cls.__module__, code.find_root(cls.__module__)
        if root is not None and code.module_file(module, root):
            return _from_module(module, root, cls.__qualname__, code.is_installed(module, root))
        if file := getattr(sys.modules[module], "__file__", None):  # It was imported by its path.
            return _from_origin(file, cls.__qualname__)
    return Learner(cls.__name__)


def _from_origin(origin: str, class_name: str) -> Learner:
    """`origin` is a file's path or a module's name."""
    if origin.endswith(".py"):
        path = Path(origin).expanduser().absolute()
        if not path.is_file():
            raise FileNotFoundError(f"there is no agent file {origin}")
        return _from_module(*code.module_of_file(path), class_name, installed=False)
    if not all(part.isidentifier() for part in origin.split(".")):
        raise ValueError(f"{origin!r} is neither a .py file nor a module's name")
    here = Path.cwd() / code.top_level(origin)  # The current folder comes first, as with `python -m`.
    is_here = here.name not in code.RESERVED_MODULES and code.module_file(origin, here)
    if (root := here if is_here else code.find_root(origin)) is None:
        raise ModuleNotFoundError(f"there is no module {origin!r}, installed or in the current folder")
    return _from_module(origin, root, class_name, code.is_installed(origin, root))


def _from_module(module: str, root: Path, class_name: str, installed: bool) -> Learner:
    import_path, file = f"{module}:{class_name}", code.module_file(module, root)
    learner = Learner(class_name, import_path, str(file) if file else None)
    if not installed:
        return replace(learner, sources=code.read_sources(module, root))
    for point in entry_points(group="persuasion_gym.agents", value=import_path):
        return Learner(point.name, import_path, libraries=frozenset([module]))
    return replace(learner, libraries=frozenset([module]))


def depending_on(learner: Code, thing: Any) -> Code:
    """Add the key of an object that is pickled with the learner, and the modules that it needs."""
    fingerprint = Fingerprint(thing)
    sources = code.read_uninstalled(fingerprint.modules) | learner.sources
    imported = {*fingerprint.modules, *code.imports(sources)}
    built_in = {name for name in imported if code.top_level(name) == code.BUILT_IN_AGENTS}
    uses_torch = learner.uses_torch or "torch" in map(code.top_level, imported)
    learner = replace(learner, sources=sources, libraries=learner.libraries | built_in, uses_torch=uses_torch)
    return learner.keyed_by(fingerprint.key)


def _is_imported(module: str, learner: Learner) -> bool:
    """Whether this process has imported the module, and from the same file as the learner does."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is not None and Path(file).resolve() == Path(learner.sources[module].path).resolve()


def _warn_of_unplayed_changes(learner: Learner, changed: list[DottedName]) -> None:
    for module in sorted(learner.libraries & sys.modules.keys()):
        if code.top_level(module) not in code.RESERVED_MODULES:
            changed = changed + changes_in_installed(module)
    if changed:
        names = [".".join(name) for name in changed[:_MAX_NAMES_IN_WARNING]]
        more = ", ..." if len(changed) > len(names) else ""
        message = (
            f"{learner.name} is played as its files stand, but this process has changed, or imported another "
            f"version of, {', '.join(names)}{more}. Reload the module, or give the value as a parameter."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=5)  # At the line that called `compare`.
