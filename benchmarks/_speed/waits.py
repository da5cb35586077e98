"""What people wait for. Run as a script, it times one job with whichever release its Python has.

So it uses only public names, and imports nothing of its own package.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

_SNIPPET = """
import gymnasium, persuasion_gym as pg
env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market="two-segments", horizon=1000))
env.reset(seed=0)
for _ in range(1000):
    env.step(pg.Offer(0.7, [0.0, 0.625], [0.6, 0.4]))
env.regret, pg.simulate("isotonic-ucb", "two-segments", horizon=1000)
"""


def _best(work: Callable[[], object], units: int = 1, repeats: int = 3) -> float:
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times) / units


def _optimum(name: str) -> float:
    import persuasion_gym as pg

    fresh = [pg.load_market(pg.load_market(name).to_dict()) for _ in range(4)]  # A market keeps its optimum.
    return _best(lambda: fresh.pop().optimum())


def _ucb_round(name: str) -> float:
    import persuasion_gym as pg

    pg.simulate("ucb", name, 1)
    start = time.process_time()
    pg.simulate("ucb", name, 10**6)
    return (time.process_time() - start) / 10**6


def _short_run() -> float:
    import persuasion_gym as pg

    return _best(lambda: [pg.simulate("isotonic-ucb", name, 10**4) for name in pg.CORE_MARKETS], 8, 2)


def _stepped(name: str, rounds: int = 50_000) -> float:
    import gymnasium

    import persuasion_gym as pg

    def play() -> None:
        env: Any = gymnasium.make("PersuasionPricing-v0", market="five-grades", horizon=rounds)
        agent = pg.make_agent(name, env.unwrapped.setting, 0)
        env.reset(seed=0)
        for _ in range(rounds):
            agent.update(pg.Outcome(**env.step(agent.act())[4]))

    return _best(play, rounds, 2)


def _stock_table() -> float:
    import persuasion_gym as pg

    return _best(lambda: pg.Scenario("five-grades", stock=1000).best_revenue(10**5), repeats=1)


def _scenario_round(name: str) -> float:
    import persuasion_gym as pg

    scenario = pg.load_market(name)
    return _best(lambda: pg.simulate("isotonic-ucb", scenario, 10**5), 10**5, 1)


def _persuade() -> float:
    import numpy as np

    import persuasion_gym as pg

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


# Each with its target, as a share of release 0.1.0's time, unless that release had no such job.
WAITS: dict[str, tuple[Callable[[], float], float | None]] = {
    "README snippet, no cache": (partial(_cold, "-c", _SNIPPET), 0.7),
    "README compare, no cache": (partial(_cold, "-m", "persuasion_benchmarks", "compare"), 0.6),
    **{
        f"optimum, {name}": (partial(_optimum, name), 0.33)
        for name in ("five-grades", "bimodal", "continuous")
    },
    **{f"ucb, {name}": (partial(_ucb_round, name), 0.33) for name in ("multiplicative", "hundred-grades")},
    "isotonic-ucb, short run": (_short_run, 0.67),
    **{f"stepped {name}": (partial(_stepped, name), 0.5) for name in ("ucb", "isotonic-ucb", "price-ucb1")},
    "persuade": (_persuade, 0.33),
    "best_revenue, 1e8 states": (_stock_table, None),
    **{f"round, {name}": (partial(_scenario_round, name), None) for name in ("limited-edition", "regions")},
}


def seconds_of(name: str, python: str) -> float:
    result = subprocess.run([python, "-P", __file__, name], capture_output=True, text=True)
    if result.returncode:
        raise ValueError(
            f"{python} could not time {name!r}: {result.stderr.strip().rpartition(os.linesep)[2]}"
        )
    return float(result.stdout)


if __name__ == "__main__":
    print(WAITS[sys.argv[1]][0]())
