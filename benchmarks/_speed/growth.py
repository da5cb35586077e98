"""How time and memory grow with the horizon and with the number of qualities."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import graded_spec

from .ratios import MARKET, simulation
from .steps import box_steps, recorded_episode, revealing_steps
from .timing import Job, peak_bytes, seconds_each

# The targets are measured at 10⁶ rounds and five qualities.
HORIZONS = (10**5, 10**7)
QUALITIES = (50, 500)

_AGENTS = ("ucb", "pooling-ucb", "isotonic-ucb")
_SHORT_JOB_SECONDS = 1.0
_SHORT_JOB_REPEATS = 4


class Cost(NamedTuple):
    seconds: float  # For one round, step or optimum.
    peak_bytes: int  # For the whole job.


def growth_with_horizon(horizons: Sequence[int] = HORIZONS) -> Iterator[tuple[str, list[Cost]]]:
    market = pg.load_market(MARKET)
    for agent in _AGENTS:
        yield f"{agent} round", [_cost(simulation(agent, market, horizon)) for horizon in horizons]
    recorded_episode(market, min(horizons)).run()  # A single step would leave lazy kernels uncompiled.
    yield "step, RecordRegret", [_cost(recorded_episode(market, horizon)) for horizon in horizons]


def growth_with_qualities(
    qualities: Sequence[int] = QUALITIES, horizon: int = 100_000, steps: int = 2000
) -> Iterator[tuple[str, list[Cost]]]:
    markets = [pg.load_market(graded_spec(count)) for count in qualities]
    jobs: dict[str, Callable[[pg.Market], Job]] = {
        **{f"{agent} round": partial(simulation, agent, horizon=horizon) for agent in _AGENTS},
        "optimum": _solving,
        "step, revealing offer": partial(revealing_steps, steps=steps),
        "Box step, new action": partial(box_steps, steps=steps),
    }
    for name, job_for in jobs.items():
        yield name, [_cost(job_for(market)) for market in markets]


def _solving(market: pg.Market) -> Job:
    """A market keeps its optimum, so each run solves a new one."""
    return Job(lambda: pg.load_market(market.to_dict()).optimum())


def _cost(job: Job) -> Cost:
    seconds = seconds_each(job)
    if seconds * job.units < _SHORT_JOB_SECONDS:
        seconds = min(seconds, *(seconds_each(job) for _ in range(_SHORT_JOB_REPEATS)))
    return Cost(seconds, peak_bytes(job))
