"""Tune a learner on generated markets, as the baselines were. The same procedure suits your own.

Each parameter has a ladder of values. The search starts in the middle of every ladder, and moves one
parameter one rung at a time for as long as that lowers the score: the geometric mean, over kinds of market,
of the mean regret %. No suite is played. These arguments tuned the baselines:

    --markets 12 --horizon 100000 price-ucb1 price-kl-ucb price-thompson grid-ucb zooming hct sliding-ucb
    --markets 40 ts-update
    --markets 12 monotone-gp
    --markets 3 ppo a2c sac td3 dqn

The RL agents were tuned on the first five kinds alone. The position of an arm in its cell, the range of
prices for a cut and zooming's oracle were chosen on plain random markets.
"""

import argparse
import math
from dataclasses import dataclass
from functools import cache
from statistics import fmean, geometric_mean

import persuasion_gym as pg


@dataclass(frozen=True)
class Size:
    """A count that grows with the horizon T: factor * (T / ln T)^(1 / root), or factor * √(T ln T)."""

    factor: float
    root: int = 0

    def at(self, horizon):
        log = math.log(horizon)
        return math.ceil(
            self.factor * ((horizon / log) ** (1 / self.root) if self.root else (horizon * log) ** 0.5)
        )

    def __repr__(self):
        return f"{self.factor}*(T/ln T)^(1/{self.root})" if self.root else f"{self.factor}*(T ln T)^(1/2)"


@dataclass(frozen=True)
class Falling:
    """A learning rate that falls in a line to 0."""

    start: float

    def __call__(self, remaining):
        return self.start * remaining


EXPLORATION = [0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56]
SMOOTHNESS = [0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8]
CUT_WEIGHT = [0.03, 0.06, 0.125, 0.25, 0.5, 0.7, 1]
FACTORS = [1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16]
PRICES = {"prices": [Size(f, 3) for f in FACTORS]}
GRID = {"prices": [Size(f, 4) for f in FACTORS], "cuts": [Size(f / 8, 4) for f in FACTORS]}


def rates(middle):
    return {"learning_rate": [Falling(middle * 2**step) for step in range(-3, 4)]}


LADDERS = {
    "price-ucb1": {"exploration": EXPLORATION} | PRICES,
    "price-kl-ucb": {"exploration": EXPLORATION} | PRICES,
    "price-thompson": {"prices": [Size(f / 4, 3) for f in FACTORS]},
    "grid-ucb": {"exploration": EXPLORATION} | GRID,
    "zooming": {"exploration": EXPLORATION, "lipschitz": SMOOTHNESS, "cut_weight": CUT_WEIGHT},
    "hct": {
        "exploration": EXPLORATION,
        "nu": SMOOTHNESS,
        "rho": [0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85],
        "cut_weight": CUT_WEIGHT,
    },
    "ts-update": {"prices": [Size(f / 2, 4) for f in FACTORS], "cuts": GRID["cuts"]},
    "sliding-ucb": {"exploration": EXPLORATION, "window": [Size(2 * f) for f in FACTORS]} | GRID,
    "monotone-gp": {"exploration": [0.5, 1, 1.5, 2, 3], "knots": [6, 11, 16, 24, 36]},
    "ppo": rates(0.05) | {"n_steps": [32, 64, 128, 256, 512]},
    "a2c": rates(0.02) | {"n_steps": [8, 16, 32, 64, 128]},
    "sac": rates(0.01),
    "td3": rates(0.003),
    "dqn": rates(0.01) | {"exploration_fraction": [0.003, 0.01, 0.03, 0.1, 0.3]},
}
KINDS = [None, "segments", "round-numbers", "browsers", "loose-cap", "big-spenders", "heavy-tails"]
KINDS += ["drift", "scaling-features", "few-units"]
OWN_KINDS = {"ts-update": ["stock", "few-units"], "sliding-ucb": ["phases", "drift"]}
MOST_ROUNDS = {"few-units": 3000}  # As in its suite, since the stock is a fixed number of units.

market = cache(pg.random_market)


def tune(agent, markets, horizon):
    def mean_regret(params, kind):
        rounds = min(horizon, MOST_ROUNDS.get(kind, horizon))
        params = {name: size.at(rounds) if isinstance(size, Size) else size for name, size in params.items()}
        return fmean(
            pg.simulate(agent, market(seed, kind), rounds, seed, **params).regret_percent
            for seed in range(markets)
        )

    search(agent, LADDERS[agent], OWN_KINDS.get(agent, KINDS), mean_regret)


def search(title, ladders, kinds, mean_regret):
    """Print each setting that is tried, and return the best."""

    def params_at(rungs):
        return {name: ladder[rung] for (name, ladder), rung in zip(ladders.items(), rungs, strict=True)}

    @cache
    def score(rungs):
        by_kind = [mean_regret(params_at(rungs), kind) for kind in kinds]
        listed = ", ".join(f"{regret:.2f}" for regret in by_kind)
        print(f"{title} {params_at(rungs)}: {geometric_mean(by_kind):.3f}%, from {listed}", flush=True)
        return geometric_mean(by_kind)

    best, previous = tuple(len(ladder) // 2 for ladder in ladders.values()), None
    while best != previous:
        previous = best
        for axis, ladder in enumerate(ladders.values()):
            near = [rung for rung in (best[axis] - 1, best[axis] + 1) if 0 <= rung < len(ladder)]
            best = min([best, *((*best[:axis], rung, *best[axis + 1 :]) for rung in near)], key=score)
    print(
        f"Best of {score.cache_info().currsize} settings for {title}, at {score(best):.3g}: {params_at(best)}"
    )
    return params_at(best)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("agents", nargs="*", default=["price-thompson"], help=f"any of {', '.join(LADDERS)}")
    parser.add_argument("--markets", type=int, default=2, help="how many of each kind, from seed 0")
    parser.add_argument("--horizon", type=int, default=10_000)
    arguments = parser.parse_args()
    if not set(arguments.agents) <= set(LADDERS) or arguments.markets < 1:
        parser.error(f"give at least one market, and agents from: {', '.join(LADDERS)}")
    for name in arguments.agents:
        tune(name, arguments.markets, arguments.horizon)
