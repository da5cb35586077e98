"""Carry out a plan in a results folder: only the missing runs are played."""

import pkgutil
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, closing
from functools import partial
from itertools import product
from pathlib import Path

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import can_play_compiled, optimum_at

from .._learners.isolation import importing
from .._learners.own_markets import pack_market
from .._results.formats import Entry, RunKey, StoredFailure
from .._results.labels import label_index
from .._results.records import Failure, Results
from .._results.store import Store
from .cluster import connect, play_on_cluster
from .local import local_workers, play_on
from .plan import Plan
from .tasks import Task, compile_ahead

_MARKETS_WORTH_HELP = 6  # The figures of fewer are drawn sooner than a second process starts.


class Sweep:
    """The constructor reads the folder, and raises if a file is damaged. Only `run` and `report` write."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"out must be a folder, but {folder} is a file")
        self._plan, self._store = plan, Store(folder)
        self._learners = {entry.key: learner for entry, learner in plan.agents.items()}
        self._markets = {entry.key: market for entry, market in plan.markets.items()}
        index = self._store.index(list(plan.agents), list(plan.markets))
        self._store.load(index)  # Only to find a damaged file before any run.
        agent_labels, market_labels = label_index(index)
        self._agent_labels = _labels_by_key(agent_labels, plan.agents)
        self._market_labels = _labels_by_key(market_labels, plan.markets)

        # Long runs first, so that no worker is left with one at the end.
        cells = dict.fromkeys(
            (horizon, entry.key) for entry, horizons in plan.horizons.items() for horizon in horizons
        )
        grid = sorted(product(plan.seeds, cells, self._learners), key=lambda run: -run[1][0])
        keys = [RunKey(agent=a, market=m, horizon=horizon, seed=seed) for seed, (horizon, m), a in grid]
        finished = self._store.finished()
        self.total = len(keys)
        self.missing = [key for key in keys if key.file_name not in finished]

    def run(
        self, jobs: int, scheduler: str | None, on_run: Callable[[Failure | None], None] = lambda _: None
    ) -> list[Failure]:
        """Play and store what is missing. `on_run` is called after each run, with its failure or None."""
        failures = []
        with ExitStack() as stack:
            if scheduler is not None and self.missing:  # Connect first, so that a bad address writes nothing.
                play = partial(play_on_cluster, client=stack.enter_context(connect(scheduler)))
            else:
                workers = stack.enter_context(local_workers(min(jobs, len(self.missing))))
                # They compile side by side, while this process checks the agents and solves the markets.
                for worker, agent in zip(
                    workers, dict.fromkeys(key.agent for key in self.missing), strict=False
                ):
                    if self._learners[agent].is_built_in:
                        worker.submit(partial(compile_ahead, self._learners[agent]))
                play = partial(play_on, workers)
            self._check_built_ins()
            results = play(self._prepare())
            for result in stack.enter_context(closing(results)):
                self._store.save(result)
                failure = None
                if isinstance(result, StoredFailure):
                    key = result.key
                    failure = result.labelled(self._agent_labels[key.agent], self._market_labels[key.market])
                    failures.append(failure)
                on_run(failure)
        return failures

    def report(self, jobs: int = 1) -> Results:
        """Write the summary and the report of the whole folder."""
        is_worth_help = jobs > 1 and len({key.market for key in self.missing}) >= _MARKETS_WORTH_HELP
        with local_workers(int(is_worth_help)) as workers:
            helper = workers[0].submit if workers else None
            if helper:  # It imports Matplotlib while this process does.
                helper(partial(pkgutil.resolve_name, "persuasion_benchmarks._report:write_report"))
            from .._report import write_report

            with self._store.lock():  # Else the slower of two commands could write the older report.
                results = self._store.load()
                write_report(results, self._store.folder, helper)
        return results

    def _check_built_ins(self) -> None:
        """Make each built-in agent, so that a bad parameter or a missing extra raises before any run.

        A user's learner is not made here, since an error in it must fail only its own runs.
        """
        built_ins, tried = {}, set()
        for agent, learner in self._learners.items():
            if learner.is_built_in:
                with learner.loaded() as loaded:
                    built_ins[agent] = loaded
        cells = dict.fromkeys((key.agent, key.market, key.horizon) for key in self.missing)
        for agent, market_key, horizon in (cell for cell in cells if cell[0] in built_ins):
            (cls, params), market = built_ins[agent], self._markets[market_key]
            try:
                made = pg.make_agent(cls, market.setting(horizon), 0, **params)
                if agent not in tried and not can_play_compiled(
                    made
                ):  # An RL library checks only as it runs.
                    with self._modules_of(market_key):
                        pg.simulate(cls, market, 1, **params)
                tried.add(agent)
            except (ValueError, TypeError) as error:
                run = f"{self._agent_labels[agent]} on {self._market_labels[market_key]}"
                raise ValueError(f"{run}: {error}") from error

    def _modules_of(self, market_key: str) -> AbstractContextManager[None]:
        """A market from a Python file may import that file's neighbours as it plays."""
        own = self._plan.market_code.get(market_key)
        return importing(own.sources if own and own.import_path else {})

    def _prepare(self) -> list[Task]:
        """Solve each market once, for all its runs, and enter the plan in the folder's index."""
        needed = {key.market for key in self.missing}
        for key, market in self._markets.items():
            with self._modules_of(key):
                if key in needed or not self._store.has_market(key):
                    self._store.save_market(key, market)
                if key in needed and isinstance(market, pg.Scenario):
                    for each in market.markets:
                        optimum_at(each, market.cost)
        self._store.register(list(self._plan.agents), list(self._plan.markets))
        pickled = {key: pack_market(self._markets[key], self._plan.market_code.get(key)) for key in needed}
        return [Task(key, self._learners[key.agent], pickled[key.market]) for key in self.missing]


def _labels_by_key(labels: dict[Entry, str], planned: Iterable[Entry]) -> dict[str, str]:
    versions = {(entry.source, entry.key) for entry in planned}
    return {entry.key: label for entry, label in labels.items() if (entry.source, entry.key) in versions}


def describe_failure(failure: Failure) -> str:
    where = "" if failure.round is None else f", round {failure.round}"
    run = f"horizon {failure.horizon}, seed {failure.seed}{where}"
    return f"{failure.agent} failed on {failure.market} ({run}): {failure.message}"
