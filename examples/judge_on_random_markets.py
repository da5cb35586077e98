"""Judge agents on random markets that our defaults were not tuned on: the mean and the worst run.

python examples/judge_on_random_markets.py isotonic-ucb zooming --markets 200 --horizon 10000 100000
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

import persuasion_gym as pg

FIRST_UNSEEN_SEED = 10_000


def play(seed, agents, horizons):
    """What advertising adds in one market, and each agent's regret % at each horizon."""
    market = pg.random_market(seed)
    gain = market.optimum().revenue / market.optimum(advertising="none").revenue - 1
    runs = [[pg.simulate(agent, market, horizon, seed) for horizon in horizons] for agent in agents]
    return gain, [[run.regret_percent for run in row] for row in runs]


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("agents", nargs="*", default=["isotonic-ucb"])
parser.add_argument("--markets", type=int, default=3)
parser.add_argument("--horizon", type=int, nargs="+", default=[1000])
parser.add_argument("--jobs", type=int, default=1)
options = parser.parse_args()

seeds = range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + options.markets)
results = Parallel(options.jobs)(delayed(play)(seed, options.agents, options.horizon) for seed in seeds)
gains, regrets = map(np.array, zip(*results, strict=True))
for group, members in (("all markets", gains > -1), ("advertising adds 5%", gains >= 0.05)):
    for (row, column), _ in np.ndenumerate(regrets[0]) if members.any() else ():
        found = regrets[members, row, column]
        print(
            f"{options.agents[row]}, {options.horizon[column]:,} rounds, {group} ({found.size}): mean "
            f"{found.mean():.2f}%, 95th percentile {np.percentile(found, 95):.2f}%, worst {found.max():.2f}%"
        )
