"""Tune a group of the Thompson samplers' constants on generated markets, starting from today's values.

    python docs/tune_samplers.py --markets 12 --horizon 100000 optimism schedule

A group is the record `TUNED` in one module. Each of its numbers gets a ladder from half its value to twice
it, in odds for a share, and examples/tune.py searches those. The winner then plays today's values on as many
new markets. Adopt it only if it wins by twice the standard error, as the search also fits the noise.

This checks today's values, but does not derive them. They came from an evolution strategy over 37 constants,
factorial experiments and many single changes, whose code was not kept. The score ignores time, so it favours
more draws and steps, and shorter holds: each sixth more time lowers regret by 1% to 4%.
"""

import argparse
import math
import runpy
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np

import persuasion_gym as pg

EXAMPLE = runpy.run_path(Path(__file__).resolve().parents[1] / "examples" / "tune.py")
SHOPS = [None, "segments", "round-numbers", "browsers", "loose-cap", "big-spenders", "heavy-tails"]
CHANGING, CONTEXTS = ["phases", "drift"], ["contexts", "scaling-features"]
# Each group's module, the agent that plays, and the kinds of market.
GROUPS = {
    "isotonic-ucb": ("persuasion_agents.isotonic_ucb", "isotonic-ucb", SHOPS),
    "segment-thompson": ("persuasion_agents.segment_thompson", "segment-thompson", [*SHOPS, "misspecified"]),
    "prior": ("persuasion_gym._inference.prior", "segment-thompson", [*SHOPS, "misspecified"]),
    "schedule": ("persuasion_agents._thompson.schedule", "isotonic-ucb", [*SHOPS, "contexts"]),
    "optimism": ("persuasion_agents._thompson.optimism", "isotonic-ucb", [*SHOPS, "phases"]),
    "roughness": ("persuasion_agents._thompson.roughness", "isotonic-ucb", SHOPS),
    "pacing": ("persuasion_agents._thompson.pacing", "isotonic-ucb", ["stock", "few-units"]),
    "drift": ("persuasion_agents._thompson.drift", "isotonic-ucb", CHANGING),
    "forgetting": ("persuasion_agents._thompson.forgetting", "isotonic-ucb", CHANGING),
    "effects": ("persuasion_gym._inference.effects", "isotonic-ucb", CONTEXTS),
    "contexts": ("persuasion_gym._inference.contexts", "isotonic-ucb", CONTEXTS),
}
FACTORS = 0.5, 0.7, 1, 1.4, 2
SHARES = {"flat_share", "log_bells", "log_centres", "sparse", "spikes", "flat", "mostly_bonus", "given_up"}
SHARES |= {"kept", "least_fitting", "well_fitting"}
PARAMETERS = "patience", "knots", "flat_share"  # `isotonic-ucb` takes these from its arguments.

market = cache(pg.random_market)


def ladder(field, value):
    if isinstance(value, int):
        return [math.ceil(factor * value) for factor in FACTORS]
    odds = field in SHARES
    return [float(f"{factor * value / (1 + odds * (factor - 1) * value):.3g}") for factor in FACTORS]


def ladders_of(group):
    """A ladder for each number. Those of a tuple are named as `field.0`."""
    found = {}
    for field, value in import_module(GROUPS[group][0]).TUNED._asdict().items():
        if isinstance(value, tuple):
            found |= {f"{field}.{place}": ladder(field, each) for place, each in enumerate(value)}
        else:
            found[field] = ladder(field, value)
    return found


def regrets(group, values, kind, seeds, horizon):
    """On the market of each seed, with `values` in place of the group's own."""
    name, agent, _ = GROUPS[group]
    module, fields = import_module(name), {}
    for field, own in module.TUNED._asdict().items():
        if isinstance(own, tuple):
            fields[field] = tuple(values.get(f"{field}.{place}", each) for place, each in enumerate(own))
        else:
            fields[field] = values.get(field, own)
    params = {field: fields[field] for field in PARAMETERS} if group == "isotonic-ucb" else {}
    rounds = min(horizon, EXAMPLE["MOST_ROUNDS"].get(kind, horizon))
    with mock.patch.object(module, "TUNED", module.TUNED._replace(**fields)):
        return [
            pg.simulate(agent, market(seed, kind), rounds, seed, **params).regret_percent for seed in seeds
        ]


def tune(group, markets, horizon):
    kinds, seeds, new_seeds = GROUPS[group][2], range(markets), range(markets, 2 * markets)
    best = EXAMPLE["search"](
        group,
        ladders_of(group),
        kinds,
        lambda values, kind: np.mean(regrets(group, values, kind, seeds, horizon)),
    )
    theirs, todays = (
        np.array([regrets(group, values, kind, new_seeds, horizon) for kind in kinds])
        for values in (best, {})
    )
    changes = 100 * (theirs - todays) / todays.mean(axis=1, keepdims=True)
    error = changes.std(ddof=1) / math.sqrt(changes.size)
    print(f"On {changes.size} new markets it changes regret by {changes.mean():+.1f}% ± {error:.1f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument("--markets", type=int, default=12, help="how many of each kind, from seed 0")
    parser.add_argument("--horizon", type=int, default=100_000)
    arguments = parser.parse_args()
    if arguments.markets < 1:
        parser.error("give at least one market")
    for each in arguments.groups:
        tune(each, arguments.markets, arguments.horizon)
