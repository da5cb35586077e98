"""How a sweep scales: with a second job, and with many runs already stored."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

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
    """The time `compare` takes on a folder that holds all its runs: it checks each, and writes the report."""
    agents, horizon = ["ucb", "price-ucb1", "price-thompson", "zooming", "random"], 1000
    markets = ["two-segments", "five-grades", "uniform", "bell"]
    seeds = max(1, runs // (len(agents) * len(markets)))
    with TemporaryDirectory() as place:
        folder = Path(place)
        sweep = Sweep(make_plan(agents, markets, horizon, seeds, folder), folder)
        sweep.rehearse()
        sweep.run(jobs=2, scheduler=None)
        return _seconds(agents, markets, horizon, seeds, out=folder)


def _seconds(*arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    compare(*arguments, **options)
    return time.perf_counter() - start
