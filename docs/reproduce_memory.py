"""Measure the manual's tables on buyers who remember, or tune a learner for them.

python docs/reproduce_memory.py [markdowns] [memory]    both by default, in about 70 minutes of one core
python docs/reproduce_memory.py tune AGENT              patient-thompson or ppo; it prints every score
"""

import sys
from functools import cache, partial
from operator import mul
from statistics import fmean

from reproduce import DOCS, Study, markdown, short, write_table

import persuasion_gym as pg
from persuasion_agents.stable_baselines import PPO
from persuasion_benchmarks._results.memory_solution import best_sellers

RULES = {pg.Patience: "Patience", pg.ReferencePrice: "Reference prices"}
AGENTS = ["patient-thompson", "isotonic-ucb", "monotone-gp", "grid-ucb", "zooming", "hct", "price-kl-ucb"]
AGENTS += ["ppo(history=4)"]
SLOWER = "ppo-slower"  # With a lower learning rate, since that was tuned on shorter runs.
PPOS = ["ppo", SLOWER]
PPO_MARKETS = 6  # Those two play the suite's first so many, since a run takes over a minute.

# For each learner: the seeds of its generated markets, the rounds, and the values of each parameter.
TUNING = {
    "patient-thompson": (
        range(0, 24, 2),  # Even seeds have patient buyers.
        30_000,
        {
            "draws": [5, 2, 10],
            "states": [130, 340],
            "atoms": [8, 12],
            "alarm": [2.5, 1.5],
            "hold": [0.1, 0.05, 0.2],
        },
    ),
    "ppo": (
        range(4),
        20_000,
        {
            "actions": ["discrete", "box"],
            "learning_rate": [partial(mul, first) for first in (0.005, 0.0015, 0.015)],  # It falls to 0.
            "gamma": [0.8, 0, 0.5, 0.95],
            "history": [4, 1, 8],
            "n_steps": [64, 256],
        },
    ),
}


def tune(agent):
    """One pass of a coordinate search, from each parameter's first value. No suite is played."""
    seeds, horizon, choices = TUNING[agent]
    markets = {seed: pg.random_market(seed, "memory") for seed in seeds}

    @cache
    def score(**params):
        lost = [pg.simulate(agent, markets[seed], horizon, seed, **params).regret_percent for seed in seeds]
        print(f"{fmean(lost):5.2f}", params, "|", *map(short, lost), flush=True)
        return fmean(lost)

    best = {name: values[0] for name, values in choices.items()}
    for name, values in choices.items():
        best = min((best | {name: value} for value in values), key=lambda params: score(**params))
    print("best:", best)


def by_rule(scenarios):
    """The scenarios' names, under each rule's heading."""
    return {
        heading: [name for name, scenario in scenarios.items() if type(scenario.memory) is rule]
        for rule, heading in RULES.items()
    }


def with_range(percents):
    return f"{fmean(percents):.1f} ({min(percents):.1f}–{max(percents):.1f})"


def markdowns():
    scenarios, columns = pg.load_suite("memory"), []
    for names in by_rule(scenarios).values():
        found = [best_sellers(scenarios[name]) for name in names]
        losses = [
            with_range([100 * abs(1 - each[kind].rate / each["optimal"].rate) for each in found])
            for kind in ("no_information", "one_price")
        ]
        changing = sum(len(lasting_prices(each["no_information"])) > 1 for each in found)
        columns.append([*losses, f"{changing} of {len(names)}"])
    labels = [
        "% lost without advertising, mean (range)",
        "% lost with one price",
        "Without advertising, the price keeps changing in",
    ]
    return markdown(["The suite `memory`", *RULES.values()], zip(labels, *columns, strict=True))


def lasting_prices(seller):
    shares = seller.shares()
    return {offer.price for state, offer in seller.policy().items() if shares[state] > 1e-6}


def memory():
    """Every round is stepped in Python, so each scenario is played once."""
    study, scenarios = (
        Study(DOCS.parent / "results" / "published" / "memory", 1, None),
        pg.load_suite("memory"),
    )
    first = dict(list(scenarios.items())[:PPO_MARKETS])
    study.play(AGENTS, suites="memory")
    slower = {SLOWER: partial(PPO, learning_rate=partial(mul, 0.0015))}
    study.play(["ppo", slower], markets=first, horizons=10**5)
    lost = study.read("summary", AGENTS + PPOS).set_index(["agent", "market"])["regret_percent"]
    lines = [
        [
            f"`{agent}`",
            *("" if agent in PPOS else with_range(lost[agent][each]) for each in by_rule(scenarios).values()),
            *(f"{lost[agent][each].mean():.1f}" for each in by_rule(first).values()),
        ]
        for agent in AGENTS + PPOS
    ]
    few = (f"{heading}, first {len(names)}" for heading, names in by_rule(first).items())
    return markdown(["", *RULES.values(), *few], lines)


if __name__ == "__main__":
    studies = {"markdowns": markdowns, "memory": memory}
    if sys.argv[1:2] == ["tune"] and len(sys.argv) == 3 and sys.argv[2] in TUNING:
        tune(sys.argv[2])
    elif set(sys.argv[1:]) <= studies.keys():
        for name in sys.argv[1:] or studies:
            write_table(name, studies[name](), sorted(DOCS.glob("*.md")))
    else:
        sys.exit(__doc__)
