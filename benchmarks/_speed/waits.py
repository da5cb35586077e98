"""Jobs that are timed in a process of their own: cold starts, solving and stepping."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import persuasion_gym as pg

_SNIPPET = """
import gymnasium, persuasion_gym as pg
env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market="two-segments", horizon=1000))
env.reset(seed=0)
offer = pg.Offer(0.7, [0.0, 0.625], [0.6, 0.4])
for _ in range(1000):
    env.step(offer)
env.regret, pg.simulate("isotonic-ucb", "two-segments", horizon=1000)
"""
_FIRST_STEPS = """
import sys, gymnasium
env = gymnasium.make(f"persuasion_gym:PersuasionPricing{sys.argv[1]}-v0", market=sys.argv[2])
env.reset(seed=0)
env.action_space.seed(0)
for _ in range(1000):
    env.step(env.action_space.sample())
"""


def _best(work: Callable[[], object], units: int = 1, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats + 1):  # The first may load kernels.
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times) / units


def _optimum(name: str) -> float:
    fresh = [pg.load_market(pg.load_market(name).to_dict()) for _ in range(4)]  # A market keeps its optimum.
    return _best(lambda: fresh.pop().optimum())


def _round(agent: str, market: str, horizon: int, repeats: int = 2) -> float:
    pg.simulate(agent, market, 1)
    return _best(lambda: pg.simulate(agent, market, horizon), horizon, repeats)


def _stepped(name: str, rounds: int = 50_000) -> float:
    def play() -> None:
        env: Any = gymnasium.make("PersuasionPricing-v0", market="five-grades", horizon=rounds)
        agent = pg.make_agent(name, env.unwrapped.setting, 0)
        env.reset(seed=0)
        for _ in range(rounds):
            agent.update(pg.Outcome(**env.step(agent.act())[4]))

    return _best(play, rounds, 2)


def _stock_table() -> float:
    return _best(lambda: pg.Scenario("five-grades", stock=1000).best_revenue(10**5))


def _persuade() -> float:
    problem = pg.load_market("five-grades").prior, np.linspace(0, 1, 21), np.sin(np.arange(21) ** 2)
    return _best(lambda: [pg.persuade(*problem) for _ in range(1000)], 1000)


def _cold(*arguments: str) -> float:
    """The CPU time of a process and its workers, which Windows does not count, with an empty cache."""
    with tempfile.TemporaryDirectory() as place:
        variables = os.environ | {"NUMBA_CACHE_DIR": place}
        subprocess.run(
            [sys.executable, *arguments], cwd=place, env=variables, check=True, capture_output=True
        )
    return os.times().children_user + os.times().children_system


WAITS: dict[str, Callable[[], float]] = {
    "1,000 steps, no cache": partial(_cold, "-c", _FIRST_STEPS, "", "five-grades"),
    "1,000 Box steps, no cache": partial(_cold, "-c", _FIRST_STEPS, "Box", "five-grades"),
    "1,000 Discrete steps, no cache": partial(_cold, "-c", _FIRST_STEPS, "Discrete", "five-grades"),
    "1,000 scenario steps, no cache": partial(_cold, "-c", _FIRST_STEPS, "", "regions"),
    "README snippet, no cache": partial(_cold, "-c", _SNIPPET),
    "README compare, no cache": partial(_cold, "-m", "persuasion_benchmarks", "compare"),
    **{f"optimum, {name}": partial(_optimum, name) for name in ("bimodal", "continuous")},
    **{
        f"ucb, {name}": partial(_round, "ucb", name, 10**6, 0)
        for name in ("multiplicative", "hundred-grades")
    },
    **{
        f"isotonic-ucb, {name}": partial(_round, "isotonic-ucb", name, 10**5)
        for name in ("limited-edition", "regions")
    },
    **{f"stepped {name}": partial(_stepped, name) for name in ("ucb", "isotonic-ucb", "price-ucb1")},
    "persuade": _persuade,
    "best_revenue, 1e8 states": _stock_table,
}


def seconds_of(name: str, **variables: str) -> float:
    command = [sys.executable, "-P", __file__, name]
    result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if result.returncode:
        raise ValueError(f"could not time {name!r}: {result.stderr.strip().rpartition(os.linesep)[2]}")
    return float(result.stdout)


if __name__ == "__main__":
    print(WAITS[sys.argv[1]]())
