"""Check what the user asked for, and name each agent and market. Nothing here writes or plays."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import (
    RELEASE,
    SIMULATOR_REVISION,
    SUITE_HORIZONS,
    as_horizon,
    instance_of,
)

from .._learners.finding import find_learner
from .._learners.learner import Learner
from .._learners.own_markets import MarketCode, find_market, split_market
from .._learners.sources import built_ins_digest, digest
from .._results.formats import Build, Entry
from .._results.market_specs import describe_market
from .arguments import MAX_RUNS, as_list, as_named, as_seeds
from .defaults import DEFAULT_HORIZON

# Starts the source of a user's agent or market that has a built-in's name. Otherwise the two would have one
# source, and comparing either would count as an edit of the other and replace its rows.
_OWN = "own"


@dataclass(frozen=True)
class Plan:
    """Every agent on every market, at each of that market's horizons, for each seed."""

    agents: dict[Entry, Learner]
    markets: dict[Entry, pg.Market | pg.Scenario]
    horizons: dict[Entry, list[int]]
    seeds: list[int]
    market_code: dict[str, MarketCode] = field(default_factory=dict)  # By key, of the markets that have any.


def make_plan(agents: Any, markets: Any, horizons: Any, seeds: Any, folder: Path, suites: Any = None) -> Plan:
    """With no `horizons`, a suite is played at its own."""
    if horizons is not None:
        horizons = sorted({as_horizon(horizon) for horizon in as_list("horizons", horizons)})
    plan = Plan({}, {}, {}, as_seeds(seeds))
    agents, markets = as_named("agents", agents), _wanted_markets(markets, suites)
    runs = len(agents) * len(markets) * (len(horizons) if horizons else 1) * len(plan.seeds)
    if runs > MAX_RUNS:
        raise ValueError(f"agents × markets × horizons × seeds is {runs:,} runs; the limit is {MAX_RUNS:,}")
    build = Build(release=RELEASE, simulator=SIMULATOR_REVISION, agents=built_ins_digest())
    for name, given, default_horizon in markets:
        entry, market, own = _market_entry(name, given, folder, build)
        plan.markets[entry] = market
        if own:
            plan.market_code[entry.key] = own
        for horizon in horizons or [default_horizon]:
            instance_of(market, horizon).oracle.require_solvable()
            plan.horizons.setdefault(entry, []).append(horizon)
    for name, agent in agents:
        learner = find_learner(agent)
        plan.agents[_agent_entry(name, learner, folder, build)] = learner
    return plan


def _wanted_markets(markets: Any, suites: Any) -> list[tuple[str | None, Any, int]]:
    """Each with the name that it was given, if any, and its default horizon."""
    named = [] if markets is None else as_named("markets", markets)
    wanted = [(name, given, DEFAULT_HORIZON) for name, given in named]
    for suite in ([] if wanted else ["core"]) if suites is None else as_list("suites", suites):
        wanted += [(name, market, SUITE_HORIZONS[suite]) for name, market in pg.load_suite(suite).items()]
    return wanted


def _agent_entry(name: str | None, learner: Learner, folder: Path, build: Build) -> Entry:
    name = name or learner.name
    source: tuple[str, ...] = (name,)
    is_registered = name == learner.name and learner.import_path is not None
    if name == learner.name and learner.file is not None:
        *folders, file = _path_from(folder, Path(learner.file))
        source = (*folders, f"{file}:{name}")
    elif not is_registered and name.partition("(")[0] in pg.agent_names():
        source = (_OWN, name)
    return Entry(name=name, source=source, key=learner.key(), build=build)


def _market_entry(
    name: str | None, given: Any, folder: Path, build: Build
) -> tuple[Entry, pg.Market | pg.Scenario, MarketCode | None]:
    try:
        market, own = find_market(given)
    except ValueError as error:
        if name is None:
            raise
        raise ValueError(
            f"markets was read as a dict from names to markets, but at {name!r}: {error}"
        ) from None
    key = digest(describe_market(market), own.key()) if own else digest(describe_market(market))
    source: tuple[str, ...]
    if not name and isinstance(given, str) and _is_built_in_name(given):
        name = given.strip().lower()
    if not name and (parts := split_market(given)):
        *folders, file = _path_from(folder, parts[0])
        name = f"{file}:{parts[1]}"
        source = (*folders, name)
    elif not name and isinstance(given, str | os.PathLike):
        source = _path_from(folder, Path(given))
        name = Path(source[-1]).stem
    else:
        name = name or f"{'scenario' if isinstance(market, pg.Scenario) else 'market'}-{key[:8]}"
        source = (name,)
    built_in = _built_in_market(name) if source == (name,) else None
    if built_in is not None and built_in is not market and digest(describe_market(built_in)) != key:
        source = (_OWN, name)
    return Entry(name=name, source=source, key=key, build=build), market, own


def _is_built_in_name(text: str) -> bool:
    return text.strip().lower() in (*pg.market_names(), *pg.scenario_names())


def _built_in_market(name: str) -> pg.Market | pg.Scenario | None:
    """The built-in market, scenario or member of a suite that has this name, if any."""
    if _is_built_in_name(name):
        return pg.load_market(name)
    suite = next((suite for suite in pg.suite_names() if name.startswith(f"{suite}-")), None)
    return pg.load_suite(suite).get(name) if suite else None


def _path_from(folder: Path, file: Path) -> tuple[str, ...]:
    """Relative, so that a project can be moved with its results."""
    file = file.expanduser().absolute()
    path = str(file.parent.resolve() / file.name)
    if file.drive == folder.resolve().drive:
        path = os.path.relpath(path, folder.resolve())
    return Path(path).parts
