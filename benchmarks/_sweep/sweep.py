"""Carry out a plan in a results folder: only the missing runs are played."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import product
from pathlib import Path

import cloudpickle

import persuasion_gym as pg

from .._results.formats import RunKey, StoredFailure
from .._results.labels import label_index
from .._results.records import Failure, Results
from .._results.store import Store
from .cluster import connect, play_on_cluster
from .local import play_locally
from .plan import Plan
from .tasks import Task


class Sweep:
    """Making one reads the folder, and raises if a file in it is damaged. Only `run` and `report` write."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"out must be a folder, but {folder} is a file")
        self._plan, self._store = plan, Store(folder)
        self._learners = {entry.key: learner for entry, learner in plan.agents.items()}
        self._markets = {entry.key: market for entry, market in plan.markets.items()}
        index = self._store.index(list(plan.agents), list(plan.markets))
        self._store.load(index)
        planned = {(entry.source, entry.key) for entry in [*plan.agents, *plan.markets]}
        labels = [item for labelled in label_index(index) for item in labelled.items()]
        self._labels = {entry.key: label for entry, label in labels if (entry.source, entry.key) in planned}

        # Long runs first, so that no worker is left with one at the end.
        cells = dict.fromkeys(
            (horizon, entry.key) for entry, horizons in plan.horizons.items() for horizon in horizons
        )
        grid = sorted(product(range(plan.seeds), cells, self._learners), key=lambda run: -run[1][0])
        keys = [RunKey(agent=a, market=m, horizon=horizon, seed=seed) for seed, (horizon, m), a in grid]
        finished = self._store.finished()
        self.total = len(keys)
        self.missing = [key for key in keys if key.file_name not in finished]

    def rehearse(self) -> None:
        """Let the built-in agents refuse a parameter, a market or a missing extra before any run.

        This also compiles their kernels once, where every worker would. A user's learner is not made
        here, since whatever it does may fail only its own run.
        """
        settings = dict.fromkeys((key.agent, key.market, key.horizon) for key in self.missing)
        built_ins, warm = {}, set()
        for agent, learner in self._learners.items():
            if learner.is_built_in and not learner.sources:
                with learner.loaded() as loaded:
                    built_ins[agent] = loaded
        for agent, market_key, horizon in settings:
            market = self._markets[market_key]
            cls, params = built_ins.get(agent, (_StandIn, {}))
            setting = market.setting(horizon)
            try:
                pg.make_agent(cls, setting, 0, **params)
                if (kind := (cls, setting.vary, setting.stock is None)) not in warm:
                    pg.simulate(cls, market, 1, **params)
                    warm.add(kind)
            except (ValueError, TypeError) as error:
                raise ValueError(f"{self._labels[agent]} on {self._labels[market_key]}: {error}") from error

    def run(
        self, jobs: int, scheduler: str | None, on_run: Callable[[Failure | None], None] = lambda _: None
    ) -> list[Failure]:
        """Play and store what is missing. `on_run` hears of each run, and of its failure if it failed."""
        failures = []
        with ExitStack() as stack:
            client = (
                stack.enter_context(connect(scheduler)) if scheduler is not None and self.missing else None
            )
            tasks = self._prepare()
            results = play_on_cluster(tasks, client) if client else play_locally(tasks, jobs)
            for result in stack.enter_context(closing(results)):
                self._store.save(result)
                if isinstance(result, StoredFailure):
                    failures.append(self._labelled(result))
                on_run(failures[-1] if isinstance(result, StoredFailure) else None)
        return failures

    def report(self) -> Results:
        """Write the summary and the report of the whole folder."""
        from .._report import write_report

        with self._store.lock():  # Else the slower of two commands could write the older report.
            results = self._store.load()
            write_report(results, self._store.folder)
        return results

    def _prepare(self) -> list[Task]:
        """Solve each market once, for all its runs, and enter the plan in the folder's index."""
        needed = {key.market for key in self.missing}
        for key, market in self._markets.items():
            if key in needed or not self._store.has_market(key):
                self._store.save_market(key, market)
        for key in needed:
            for market in getattr(self._markets[key], "markets", ()):
                market.optimum()
        self._store.register(list(self._plan.agents), list(self._plan.markets))
        pickled = {key: cloudpickle.dumps(self._markets[key]) for key in needed}
        return [Task(key, self._learners[key.agent], pickled[key.market]) for key in self.missing]

    def _labelled(self, failure: StoredFailure) -> Failure:
        key = failure.key
        run = (self._labels[key.agent], self._labels[key.market], key.horizon, key.seed)
        return Failure(*run, failure.round, failure.message, failure.traceback)


class _StandIn(pg.Agent):
    """Takes the place of a user's learner in a rehearsal, to compile the environment's kernels."""

    def act(self) -> pg.Offer:
        return pg.Offer(
            max(self.setting.prices or [self.setting.max_price]), [self.setting.prior.mean()], [1.0]
        )


def describe_failure(failure: Failure) -> str:
    where = "" if failure.round is None else f", round {failure.round}"
    run = (
        f"{failure.agent} failed on {failure.market} (horizon {failure.horizon}, seed {failure.seed}{where})"
    )
    return f"{run}: {failure.message}"
