"""Measure the published tables and figures, and write them into the manual.

Runs are kept under results/published, so the command can be stopped and given again. A table replaces what
stands between `<!-- table NAME -->` and `<!-- end -->` on any page. reproduce_fit.py measures the tables
on sales logs.
"""

import argparse
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import persuasion_gym as pg
from persuasion_agents.window_ucb import WindowUCB
from persuasion_benchmarks import compare

DOCS = Path(__file__).resolve().parent
OURS = "isotonic-ucb"
PRICE_ONLY = ["price-ucb1", "price-kl-ucb", "price-thompson"]
SEARCHERS = ["grid-ucb", "zooming", "hct"]
BANDITS = [OURS, "window-ucb", "monotone-gp", *SEARCHERS, *PRICE_ONLY, "pooling-ucb", "ucb", "random"]
HEADLINE = [OURS, "monotone-gp", "window-ucb", "hct", "price-thompson", "ucb"]
RL = ["ppo", "a2c", "sac", "td3", "dqn"]
PLAIN_SHOPS = ["segments", "round-numbers", "browsers", "loose-cap"]
SHOPS = [*PLAIN_SHOPS, "big-spenders", "heavy-tails"]
SCENARIOS = ["stock", "few-units", "phases", "drift", "contexts", "scaling-features", "episodes"]
VARIANTS = {
    "**the default**": "",
    "no optimism bonus": "optimism=0",
    "no atoms": "flat_share=0",
    "no early end to an offer": "patience=1000",
    "tuned bounds alone": "optimism=1",
    "proven bounds alone": "bounds='proven'",
}
ERRORS = ["Slope off by a fifth", "By a factor of two", "Tastes", "Curved"]
FAMILIES = ["Needs", "Curvature", "Premium", "Risk"]
UNSEEN = 40  # Markets.
THEOREMS = {"ucb": "⅔", "window-ucb": "⅔", "pooling-ucb": "¾", OURS: "none"}
POWERS = {10**4: "10⁴", 10**5: "10⁵", 10**6: "10⁶"}


class Study:
    """A folder of runs, and the tables of its report."""

    def __init__(self, folder, most_seeds, jobs):
        self.folder, self._most_seeds, self._jobs = folder, most_seeds, jobs

    def play(self, agents, seeds=10, **where):
        compare(agents, seeds=min(seeds, self._most_seeds), jobs=self._jobs, out=self.folder, **where)

    def read(self, name, agents):
        """Rows of an earlier version of an agent carry a label, and so are left out."""
        table = pd.read_csv(self.folder / f"{name}.csv")
        return table[table["agent"].isin(agents)]

    def publish(self, figure, name):
        shutil.copy(self.folder / "figures" / figure, DOCS / name)


def short(percent):
    return f"{percent:.2f}" if percent < 2 else f"{percent:.1f}"


def with_interval(row):
    return f"{short(row.regret_percent)} ({short(row.regret_percent_low)}–{short(row.regret_percent_high)})"


def worst(row):
    return short(row.worst_regret_percent)


def grid(table, rows, columns, cell=lambda row: short(row.regret_percent)):
    """`rows` and `columns` each name a column of the table, and map its values, in order, to headings."""
    (down, labels), (across, headings) = rows, columns
    cells = {(getattr(row, down), getattr(row, across)): cell(row) for row in table.itertuples()}
    if absent := set(labels) - set(table[down]):
        raise LookupError(f"the results have no row for {min(absent)}")
    lines = [[label, *(cells.get((key, at), "") for at in headings)] for key, label in labels.items()]
    return (
        markdown(["", *headings.values()], lines) + f"\nEach cell has {table['seeds'].min()} or more seeds.\n"
    )


def markdown(headings, lines):
    return "".join(f"| {' | '.join(line)} |\n" for line in [headings, ["---"] * len(headings), *lines])


def in_code(column, names):
    return column, {name: f"`{name}`" for name in names}


def exponents(study):
    lines = []
    for agent, theorem in THEOREMS.items():
        fits = study.read("exponents", [agent])
        whole, each = fits.iloc[-1], fits.dropna(subset="market")["exponent"]
        slope = f"{whole.exponent:.3f} ({whole.exponent_low:.3f}–{whole.exponent_high:.3f})"
        lines.append([f"`{agent}`", slope, f"{each.min():.2f}–{each.max():.2f}", theorem])
    return markdown(["Agent", "Exponent", "Single markets", "Theorem"], lines)


def core(study):
    horizons = list(POWERS)
    study.play(BANDITS, 20, horizons=horizons[:2])
    study.play(BANDITS, horizons=horizons[2])
    study.publish("regret-100000.png", "regret-curves.png")
    scores = study.read("suites", BANDITS)
    ranked = scores[scores["horizon"] == horizons[0]].sort_values("regret_percent")["agent"].tolist()
    headings = {horizon: f"{power} rounds" for horizon, power in POWERS.items()}
    longest = scores[scores["horizon"] == horizons[2]].assign(horizon="worst")
    return {
        "core": grid(
            pd.concat([scores, longest]),
            in_code("agent", ranked),
            ("horizon", headings | {"worst": "Worst run of 10⁶"}),
            lambda row: worst(row) if row.horizon == "worst" else with_interval(row),
        ),
        "headline": grid(
            scores, in_code("agent", [each for each in ranked if each in HEADLINE]), ("horizon", headings)
        ),
        "exponents": exponents(study),
    }


def rl(study):
    study.play(RL, 5, horizons=10**4)
    down = "horizon", {10**4: "10⁴ rounds"}
    return {"rl": grid(study.read("suites", RL), down, in_code("agent", RL), with_interval)}


def suites(study):
    agents, specialists = (
        [OURS, "monotone-gp", "price-kl-ucb", "zooming", "hct"],
        ["ts-update", "sliding-ucb"],
    )
    study.play(agents, suites=SHOPS + SCENARIOS)
    study.play("ts-update", suites=["stock", "few-units"])
    study.play("sliding-ucb", suites=["phases", "drift"])
    scores = study.read("suites", agents + specialists)
    return {
        "shops": grid(scores, in_code("agent", agents), in_code("suite", SHOPS), with_interval),
        "scenarios": grid(
            scores, in_code("agent", agents + specialists), in_code("suite", SCENARIOS), with_interval
        ),
    }


def misspecified(study):
    """The suite's four kinds of error take turns."""
    agents = ["segment-thompson", OURS, "zooming", "price-kl-ucb"]
    study.play(agents, 5, suites="misspecified")
    scores, summary = study.read("suites", agents), study.read("summary", agents)
    by_error = summary.groupby(["agent", summary["market"].str[-2:].astype(int) % len(ERRORS)])
    means = by_error["regret_percent"].mean()
    lines = [
        [f"`{row.agent}`", *map(short, means[row.agent]), with_interval(row), worst(row)]
        for row in scores.sort_values("regret_percent").itertuples()
    ]
    table = markdown(["", *ERRORS, "All", "Worst run"], lines)
    return {"misspecified": f"{table}\nEach market has {scores['seeds'].min()} seeds.\n"}


def nonlinear(study):
    """The suite's four families take turns. Every round is stepped in Python, so there are few seeds."""
    labels = {
        OURS: f"`{OURS}`, told the truth",
        f"{OURS}(valuation='line')": f"`{OURS}(valuation='line')`",
        "window-ucb": "`window-ucb`",
    }
    study.play(list(labels)[:2], 3, suites="nonlinear")
    study.play("window-ucb", 1, suites="nonlinear")
    scores, summary = study.read("suites", labels).set_index("agent"), study.read("summary", labels)
    means = summary.groupby(["agent", summary["market"].str[-2:].astype(int) % len(FAMILIES)])[
        "regret_percent"
    ]
    lines = [
        [
            labels[row.Index],
            *map(short, means.mean()[row.Index]),
            short(row.regret_percent),
            worst(row),
            str(row.seeds),
        ]
        for row in scores.loc[list(labels)].itertuples()
    ]
    first = dict(list(pg.load_suite("nonlinear").items())[:2])  # A run of 10⁶ rounds takes minutes.
    study.play("ucb", 1, markets=first, horizons=list(POWERS))
    fits = study.read("exponents", ["ucb"])
    whole, each = fits.iloc[-1], fits.dropna(subset="market")["exponent"]
    return {
        "nonlinear": markdown(["", *FAMILIES, "All", "Worst run", "Seeds"], lines)
        + f"\nOn the suite's first two markets, from 10⁴ to 10⁶ rounds with the seed 0, `ucb`'s exponent "
        f"is {whole.exponent:.2f} (single markets {each.min():.2f}–{each.max():.2f}).\n"
    }


def unseen(study):
    """What doubting a right valuation costs, on markets that were not tuned on, with one run on each."""
    agents = ["segment-thompson", OURS]
    markets = {f"#{seed}": pg.random_market(seed, "segments") for seed in range(10_000, 10_000 + UNSEEN)}
    study.play(agents, 1, markets=markets, horizons=10**5)
    doubting, trusting = study.read("summary", agents).groupby("agent")["regret_percent"].mean()[agents]
    return {
        "unseen": f"Where the valuation is right, it loses {short(doubting)}% at 10⁵ rounds, and `{OURS}` "
        f"{short(trusting)}%, on {UNSEEN} generated markets.\n"
    }


def weaver(study):
    agents, scenarios = [OURS, "monotone-gp", "price-thompson"], pg.load_suite("weaver")
    study.play(agents, 200, suites="weaver")

    def share(row):
        return f"{100 * row.revenue / row.horizon / scenarios[row.market].markets[0].optimum().revenue:.1f}"

    return {
        "weaver": grid(
            study.read("summary", agents), in_code("agent", agents), in_code("market", scenarios), share
        )
    }


def parts(study):
    labels = {
        f"{OURS}({given})" if given else OURS: name + f", `{given}`" * bool(given)
        for name, given in VARIANTS.items()
    }
    study.play(list(labels), suites=PLAIN_SHOPS)
    scores = study.read("suites", labels)
    return {"parts": grid(scores, ("agent", labels), in_code("suite", PLAIN_SHOPS), with_interval)}


class OneTypeWindows(WindowUCB):
    """`window-ucb` with each bound taken from one type alone."""

    _widest_window = 1


def windows(study):
    study.play(OneTypeWindows, horizons=10**5)
    (row,) = study.read("suites", [OneTypeWindows.__name__]).itertuples()
    score = f"{with_interval(row)}, over {row.seeds} seeds"
    return {"windows": f"With one type in a window, regret % is {score}.\n"}


def adapting(study):
    """A market's name gives its case, its shop and, if it is learned alone, its context."""
    rng, shuffled, alone = np.random.default_rng(0), {}, {}
    for name, shop in pg.load_suite("contexts").items():
        features = rng.permutation(shop.features)
        shuffled[f"shuffled: {name}"] = pg.Scenario(shop.markets, vary="contexts", features=features)
        alone |= {f"alone: {name} #{at}": each for at, each in enumerate(shop.markets)}
    stocked = {f"stock: {name}": pg.Scenario(name, stock=1000) for name in pg.CORE_MARKETS}
    for chosen, horizon in ((stocked, 10**4), (shuffled, 10**5), (alone, 10**5 // 20)):
        study.play(OURS, markets=chosen, horizons=horizon)
    runs = study.read("summary", [OURS])
    shops = runs.groupby(runs["market"].str.partition(" #")[0])[["regret", "revenue"]].sum()
    percents = (100 * shops["regret"] / shops.sum(axis=1)).groupby(lambda name: name.partition(":")[0]).mean()
    loses = percents.map(short)
    return {
        "adapting": f"Over {runs['seeds'].min()} seeds, `{OURS}` loses {loses['stock']}% on the core markets "
        f"with 1,000 units for 10⁴ rounds. On the `contexts` suite it loses {loses['shuffled']}% if the "
        f"features are shuffled, and {loses['alone']}% if it learns each context alone.\n"
    }


def qualities(study):
    agents, types, markets = ["ucb", "pooling-ucb", OURS], pg.load_market("five-grades").types, {}
    for count in (2, 10, 50, 100):
        values = np.linspace(0, 1, count)
        markets[f"{count} qualities"] = pg.Market(
            pg.Finite(values, np.exp(-2 * values) / np.exp(-2 * values).sum()), types
        )
    study.play(agents, markets=markets, horizons=10**6)
    across = "market", {name: name for name in markets}
    return {"qualities": grid(study.read("summary", agents), in_code("agent", agents), across)}


def silence(study):
    lines = []
    for name in (*pg.CORE_MARKETS, "continuous", "hundred-grades"):
        best, silent, full = (pg.load_market(name).optimum(kind).revenue for kind in ("any", "none", "full"))
        losses = (f"{abs(1 - revenue / best):.1%}" for revenue in (silent, full))
        lines.append([f"`{name}`", f"{best:.4f}", *losses])
    return {
        "silence": markdown(["Market", "Optimal revenue", "Silence loses", "Full information loses"], lines)
    }


def pictures(study):
    runpy.run_path(str(DOCS / "draw.py"), run_name="__main__")
    return {}


def speed(study):
    """It needs idle cores, and is timed afresh."""
    options = {
        "ratios": [],
        "horizon": ["--growth=horizon"],
        "growth": ["--growth=qualities"],
        "sweeps": ["--sweeps"],
        "waits": ["--against-plain-numba"],
    }
    command = [sys.executable, "-m", "persuasion_benchmarks", "speed"]
    tables = {}
    for name, flags in options.items():
        printed = subprocess.check_output([*command, *flags], text=True)
        if tables:  # Each starts with the same line on the machine.
            printed = printed.partition("\n")[2].lstrip("\n")
        tables[f"speed-{name}"] = f"```text\n{printed}```\n"
    return tables


STUDIES = {
    each.__name__: each
    for each in (
        pictures,
        silence,
        weaver,
        suites,
        misspecified,
        nonlinear,
        unseen,
        adapting,
        parts,
        windows,
        core,
        rl,
        qualities,
        speed,
    )
}


def write_table(name, table, pages):
    places, pattern = 0, re.compile(f"(<!-- table {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in pages:
        text, count = pattern.subn(
            lambda ends: f"{ends[1]}\n{table}\n{ends[2]}", page.read_text(encoding="utf-8")
        )
        if count:
            page.write_text(text, encoding="utf-8")
        places += count
    if not places:
        raise LookupError(f"no page has a place for the table {name}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--seeds", type=int, default=200, help="play at most this many, for a quick look")
    parser.add_argument("--jobs", type=int, help="worker processes; by default one for each core")
    given = parser.parse_args()
    if unknown := set(given.studies) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)}")
    for chosen in given.studies:
        tables = STUDIES[chosen](
            Study(DOCS.parent / "results" / "published" / chosen, given.seeds, given.jobs)
        )
        for name, table in tables.items():
            write_table(name, table, [DOCS.parent / "README.md", *DOCS.glob("*.md")])
