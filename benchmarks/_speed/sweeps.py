"""How a sweep scales: with a second job, and with many runs already stored."""

import math
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .._results.formats import StoredRun, read_record
from .._results.store import Store
from .._sweep.compare import compare
from .._sweep.plan import make_plan
from .._sweep.sweep import Sweep


def parallel_speedup(seconds: float = 60.0, horizon: int = 1_000_000) -> float:
    """The throughput of two jobs over that of one, on a sweep that takes one job `seconds` or more."""
    compare("ucb", "five-grades", horizons=1, seeds=1)  # Compiling is not part of either.
    seeds = 4
    while (alone := _seconds("ucb", "five-grades", horizon, seeds, jobs=1)) < seconds:
        seeds = 2 * round(0.6 * seeds * seconds / alone + 1)  # Aim a fifth over, at an even number.
    return alone / _seconds("ucb", "five-grades", horizon, seeds, jobs=2)


def resume_seconds(runs: int = 10_000) -> float:
    """The time `compare` takes on a folder that holds all its runs: it checks each, and writes the report.

    To fill the folder quickly, one seed is played and its results are stored under every seed.
    """
    agents, horizon = ["ucb", "price-ucb1", "price-thompson", "random"], 1000
    seeds = math.ceil(runs / len(agents))
    with TemporaryDirectory() as place:
        folder = Path(place)
        sweep = Sweep(make_plan(agents, "five-grades", horizon, 1, folder), folder)
        sweep.run(jobs=1, scheduler=None)
        store = Store(folder)
        for path in list(folder.glob("store/runs/*.json")):
            run = read_record(path, StoredRun)
            for seed in range(1, seeds):
                store.save(run.model_copy(update={"key": run.key.model_copy(update={"seed": seed})}))
        return _seconds(agents, "five-grades", horizon, seeds, out=folder)


def _seconds(*arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    compare(*arguments, **options)
    return time.perf_counter() - start
