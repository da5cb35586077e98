"""Check what the user asked for, and name each agent and market. Nothing here writes or plays."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib import cpu_count

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import RELEASE, SIMULATOR_REVISION, as_horizon, as_whole

from .._learners.finding import find_learner
from .._learners.learner import Learner
from .._learners.sources import built_ins_digest, digest
from .._results.formats import Build, Entry
from .._results.market_specs import describe_market

MAX_RUNS = 1_000_000
MAX_JOBS = 1024


@dataclass(frozen=True)
class Plan:
    """Every agent on every market, at every horizon, for seeds 0 to `seeds` - 1."""

    agents: dict[Entry, Learner]
    markets: dict[Entry, pg.Market]
    horizons: list[int]
    seeds: int


def make_plan(agents: Any, markets: Any, horizons: Any, seeds: Any, folder: Path) -> Plan:
    horizons = sorted({as_horizon(horizon) for horizon in _as_list("horizons", horizons)})
    seeds = as_whole("seeds", seeds)
    agents = _as_list("agents", agents)
    markets = _as_list("markets", pg.CORE_MARKETS if markets is None else markets)
    runs = len(agents) * len(markets) * len(horizons) * seeds
    if runs > MAX_RUNS:
        raise ValueError(f"agents × markets × horizons × seeds is {runs:,} runs; the limit is {MAX_RUNS:,}")
    build = Build(release=RELEASE, simulator=SIMULATOR_REVISION, agents=built_ins_digest())
    named_markets = dict(_name_market(market, folder, build) for market in markets)
    named_learners = _name_learners([find_learner(agent) for agent in agents], folder, build)
    return Plan(named_learners, named_markets, horizons, seeds)


def as_jobs(jobs: Any) -> int:
    """None, or -1 as in joblib, is every core."""
    return cpu_count() if jobs is None or jobs == -1 else as_whole("jobs", jobs, most=MAX_JOBS)


def _as_list(field: str, given: Any) -> list[Any]:
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    listed = list(given) if several else [given]
    if not listed:
        raise ValueError(f"{field} is empty")
    return listed


def _name_learners(learners: list[Learner], folder: Path, build: Build) -> dict[Entry, Learner]:
    named: dict[Entry, Learner] = {}
    for learner in learners:
        name, key, copies = learner.name, learner.key(), 1
        while any(e.source == _source(learner, name, folder) and e.key != key for e in named):
            copies += 1  # Two classes from one factory differ in nothing that could be shown.
            name = f"{learner.name} ({copies})"
        source = _source(learner, name, folder)
        named[Entry(name=name, source=source, key=key, build=build)] = learner
    return named


def _source(learner: Learner, name: str, folder: Path) -> tuple[str, ...]:
    if learner.file is None:
        return (name,)
    *folders, file = _path_from(folder, Path(learner.file))
    return (*folders, f"{file}:{name}")


def _name_market(given: Any, folder: Path, build: Build) -> tuple[Entry, pg.Market]:
    market = pg.load_market(given)
    key = digest(describe_market(market))
    if isinstance(given, str) and (name := given.strip().lower()) in pg.market_names():
        return Entry(name=name, source=(name,), key=key, build=build), market
    if isinstance(given, str | os.PathLike):
        source = _path_from(folder, Path(given))
        return Entry(name=Path(source[-1]).stem, source=source, key=key, build=build), market
    name = f"market-{key[:8]}"
    return Entry(name=name, source=(name,), key=key, build=build), market


def _path_from(folder: Path, file: Path) -> tuple[str, ...]:
    """Relative, so that a project can be moved with its results."""
    file = file.expanduser().absolute()
    path = str(file.parent.resolve() / file.name)
    if file.drive == folder.resolve().drive:
        path = os.path.relpath(path, folder.resolve())
    return Path(os.fsencode(path).decode(errors="replace")).parts
