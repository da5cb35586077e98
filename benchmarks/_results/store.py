"""A results folder: one file for each run, written atomically, so that no crash can damage it.

store/index.json        the agents and markets, each version with its key
store/markets/KEY.json  a market and its optimum
store/runs/AGENT-MARKET-HORIZON-SEED.json, and the same under store/failures/
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import offer_of, optimum_at

from .formats import (
    Entry,
    Index,
    RunKey,
    StoredFailure,
    StoredMarket,
    StoredRun,
    damaged,
    offer_data,
    read_record,
    write_record,
)
from .labels import label_index, merge_entries
from .market_specs import describe_market
from .records import MarketRecord, Results, RunRecord

_RUN_FILE = re.compile(r"([0-9a-f]+)-([0-9a-f]+)-(\d+)-(\d+)\.json")

Stored = TypeVar("Stored", StoredRun, StoredFailure)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._root = folder / "store"
        self._index = self._root / "index.json"
        self._runs = self._root / "runs"
        self._failures = self._root / "failures"

    def exists(self) -> bool:
        return self._index.exists()

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Guard the files that commands share. The system frees the lock if its holder is killed."""
        self._root.mkdir(parents=True, exist_ok=True)
        with FileLock(self._root / "lock"):
            yield

    def index(self, agents: list[Entry], markets: list[Entry]) -> Index:
        """The index as it would be with these entries."""
        stored = read_record(self._index, Index) if self.exists() else Index()
        return Index(
            agents=merge_entries(stored.agents, agents), markets=merge_entries(stored.markets, markets)
        )

    def register(self, agents: list[Entry], markets: list[Entry]) -> None:
        with self.lock():
            write_record(self._index, self.index(agents, markets))

    def finished(self) -> set[str]:
        """The file names of the stored runs."""
        return set(_listing(self._runs))

    def has_market(self, key: str) -> bool:
        return self._market_path(key).exists()

    def save_market(self, key: str, source: pg.Market | pg.Scenario) -> None:
        market = source.markets[0] if isinstance(source, pg.Scenario) else source
        cost = source.setting(1).cost
        record = StoredMarket(
            spec=describe_market(source),
            optimal_revenue=optimum_at(market, cost).revenue,
            no_information_revenue=optimum_at(market, cost, "none").revenue,
            full_information_revenue=optimum_at(market, cost, "full").revenue,
            **offer_data(offer_of(market.prior, optimum_at(market, cost).offer)),
        )
        write_record(self._market_path(key), record)

    def save(self, result: StoredRun | StoredFailure) -> None:
        name = result.key.file_name
        if isinstance(result, StoredFailure):
            write_record(self._failures / name, result)
        else:
            write_record(self._runs / name, result)
            (self._failures / name).unlink(missing_ok=True)

    def load(self, index: Index | None = None) -> Results:
        """The runs of every agent and market in the index. Raises at any damaged one."""
        index = index or self.index([], [])
        agents, markets = defaultdict(list), defaultdict(list)
        results = Results(runs=[], failures=[], markets={})
        agent_labels, market_labels = label_index(index)
        for entry, label in agent_labels.items():
            agents[entry.key].append(label)
        for entry, label in market_labels.items():
            if self.has_market(entry.key):
                markets[entry.key].append(label)
                results.markets[label] = self._load_market(entry.key, label)

        finished = self.finished()
        for key in _keys(finished | set(_listing(self._failures))):
            for agent, market in product(agents[key.agent], markets[key.market]):
                if key.file_name in finished:
                    results.runs.append(self._load_run(key, agent, market))
                else:
                    with suppress(FileNotFoundError):  # Another command has just played it successfully.
                        results.failures.append(
                            _read(self._failures, key, StoredFailure).labelled(agent, market)
                        )

        for records in (results.runs, results.failures):
            records.sort(key=lambda record: (record.agent, record.market, record.horizon, record.seed))
        return results

    def _market_path(self, key: str) -> Path:
        return self._root / "markets" / f"{key}.json"

    def _load_market(self, key: str, label: str) -> MarketRecord:
        market = read_record(self._market_path(key), StoredMarket)
        revenues = (market.optimal_revenue, market.no_information_revenue, market.full_information_revenue)
        return MarketRecord(label, market.spec, *revenues, market.offer())

    def _load_run(self, key: RunKey, agent: str, market: str) -> RunRecord:
        run = _read(self._runs, key, StoredRun)
        labelled = (agent, market, key.horizon, key.seed)
        totals = (run.regret, run.regret_percent, run.revenue)
        learned = run.curve_prices, run.last_offer.offer() if run.last_offer else None
        return RunRecord(*labelled, *totals, run.curve_rounds, run.curve_regret, run.release, *learned)


def _listing(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.exists() else []


def _keys(names: set[str]) -> Iterator[RunKey]:
    """Other files are ignored, such as the temporary file that a killed process left."""
    for name in sorted(names):
        if parts := _RUN_FILE.fullmatch(name):
            yield RunKey(agent=parts[1], market=parts[2], horizon=int(parts[3]), seed=int(parts[4]))


def _read(folder: Path, key: RunKey, kind: type[Stored]) -> Stored:
    record = read_record(folder / key.file_name, kind)
    if record.key != key:
        raise damaged(folder / key.file_name, "it holds another run")
    return record


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Everything in a results folder. Runs nothing, and imports nothing of the user's."""
    store = Store(Path(folder))
    if not store.exists():
        raise FileNotFoundError(f"{folder} holds no stored runs; `compare --out` writes such a folder")
    return store.load()
