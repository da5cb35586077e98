"""Regret as the same buyers face more and more equally spaced qualities.

python examples/regret_against_qualities.py --qualities 2 5 10 20 50 100 --horizon 1000000 --seeds 3
"""

import argparse

import numpy as np

import persuasion_gym as pg

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--qualities", type=int, nargs="+", default=[2, 5])
parser.add_argument("--horizon", type=int, default=2000)
parser.add_argument("--seeds", type=int, default=1)
options = parser.parse_args()

for count in options.qualities:
    qualities = np.linspace(0, 1, count)
    weights = np.exp(-2 * qualities)
    market = pg.Market(pg.Finite(qualities, weights / weights.sum()), pg.load_market("five-grades").types)
    for agent in ("ucb", "pooling-ucb", "isotonic-ucb"):
        runs = [pg.simulate(agent, market, options.horizon, seed) for seed in range(options.seeds)]
        print(f"{count} qualities, {agent}: {np.mean([run.regret_percent for run in runs]):.2f}%", flush=True)
