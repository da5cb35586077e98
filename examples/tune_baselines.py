"""Tune a bandit baseline on random markets, as its defaults were. The same procedure suits your own learner.

    python examples/tune_baselines.py --markets 100 price-ucb1 price-thompson grid-ucb zooming hct

Each parameter has a ladder of values. The search starts in the middle of every ladder, and moves one
parameter one rung at a time for as long as that lowers the score: the geometric mean of the
regret % at 10⁴ and at 10⁵ rounds. Advertising is worthless in most random markets, so a plain mean would
reward never trying it. Instead the markets where it adds 5% or more weigh as much as all the others.
"""

import argparse
import math
from dataclasses import dataclass
from functools import cache
from itertools import starmap
from statistics import fmean, geometric_mean

import persuasion_gym as pg


@dataclass(frozen=True)
class GridSize:
    """A number of points that grows with the horizon T, as factor * (T / ln T)^(1 / root)."""

    factor: float
    root: int

    def at(self, horizon):
        return math.ceil(self.factor * (horizon / math.log(horizon)) ** (1 / self.root))

    def __repr__(self):
        return f"{self.factor}*(T/ln T)^(1/{self.root})"


EXPLORATION = [0.025, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4]
SMOOTHNESS = [0.09, 0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.4]
CUT_WEIGHT = [0.03, 0.06, 0.125, 0.25, 0.5, 0.7, 1]
FACTORS = [0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11]
MOST_LONG_RUNS = 25  # In each group of markets.
LADDERS = {
    "price-ucb1": {"exploration": EXPLORATION, "prices": [GridSize(f, 3) for f in FACTORS]},
    "price-thompson": {"prices": [GridSize(f, 3) for f in FACTORS]},
    "grid-ucb": {
        "exploration": EXPLORATION,
        "prices": [GridSize(f, 4) for f in FACTORS],
        "cuts": [GridSize(f / 8, 4) for f in FACTORS],
    },
    "zooming": {"exploration": EXPLORATION, "lipschitz": SMOOTHNESS, "cut_weight": CUT_WEIGHT},
    "hct": {
        "exploration": EXPLORATION,
        "nu": SMOOTHNESS,
        "rho": [0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85],
        "cut_weight": CUT_WEIGHT,
    },
}


def split_by_gain(markets):
    """The markets where advertising adds at least 5%, and the others."""
    pays, others = [], []
    for market in markets:
        gain = market.optimum().revenue / market.optimum(advertising="none").revenue
        (pays if gain >= 1.05 else others).append(market)
    return [group for group in (pays, others) if group]


def mean_regret(agent, groups, horizon, params):
    params = {name: size.at(horizon) if isinstance(size, GridSize) else size for name, size in params.items()}

    def regret(seed, market):
        return pg.simulate(agent, market, horizon, seed, **params).regret_percent

    return fmean(fmean(starmap(regret, enumerate(group))) for group in groups)


def tune(agent, groups):
    ladders = LADDERS[agent]

    def params_at(rungs):
        return {name: ladder[rung] for (name, ladder), rung in zip(ladders.items(), rungs, strict=True)}

    @cache
    def score(rungs):
        short = mean_regret(agent, groups, 10**4, params_at(rungs))
        long = mean_regret(agent, [group[:MOST_LONG_RUNS] for group in groups], 10**5, params_at(rungs))
        print(f"{agent} {params_at(rungs)}: {short:.2f}% and {long:.2f}%", flush=True)
        return geometric_mean([short, long])

    best, previous = tuple(len(ladder) // 2 for ladder in ladders.values()), None
    while best != previous:
        previous = best
        for axis, ladder in enumerate(ladders.values()):
            near = [rung for rung in (best[axis] - 1, best[axis] + 1) if 0 <= rung < len(ladder)]
            best = min([best, *((*best[:axis], rung, *best[axis + 1 :]) for rung in near)], key=score)
    print(f"Best of {score.cache_info().currsize} settings for {agent}: {params_at(best)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("agents", nargs="*", default=["price-thompson"], help=f"any of {', '.join(LADDERS)}")
    parser.add_argument("--markets", type=int, default=3, help="how many random markets, from seed 0")
    arguments = parser.parse_args()
    if not set(arguments.agents) <= set(LADDERS) or arguments.markets < 1:
        parser.error(f"give at least one market, and agents from: {', '.join(LADDERS)}")
    market_groups = split_by_gain(map(pg.random_market, range(arguments.markets)))
    for name in arguments.agents:
        tune(name, market_groups)
