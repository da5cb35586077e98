"""Measure every published table and figure, and write them into the manual.

Runs are kept under results/published, so the command can be stopped and given again. A table replaces what
stands between `<!-- table NAME -->` and `<!-- end -->` on any page.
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
from persuasion_agents.isotonic_ucb import IsotonicUCB
from persuasion_agents.window_ucb import WindowUCB
from persuasion_benchmarks import compare

DOCS = Path(__file__).resolve().parent
OURS = "isotonic-ucb"
PRICE_ONLY = ["price-ucb1", "price-kl-ucb", "price-thompson"]
SEARCHERS = ["grid-ucb", "zooming", "hct"]
BANDITS = [OURS, "window-ucb", "monotone-gp", *SEARCHERS, *PRICE_ONLY, "pooling-ucb", "ucb", "random"]
HEADLINE = [OURS, "monotone-gp", "window-ucb", "hct", "price-thompson", "ucb"]
RL = ["ppo", "a2c", "sac", "td3", "dqn"]
PLAIN_SUITES = ["core", "segments", "round-numbers", "browsers", "loose-cap"]
SHOPS = [*PLAIN_SUITES, "big-spenders", "heavy-tails"]
SCENARIOS = ["stock", "few-units", "phases", "drift", "contexts", "scaling-features", "episodes"]
VARIANTS = {
    "**the default**": "",
    "no optimism bonus": "optimism=0",
    "no local deviations": "roughness=0",
    "no winding down": "wind_down=0",
    "no atoms": "flat_share=0",
    "no early end to an offer": "patience=1000",
    "with probes": "probes=0.05",
    "tuned bounds alone": "optimism=1",
    "proven bounds alone": "bounds='proven'",
}
ERRORS = ["Slope off by a fifth", "By a factor of two", "Tastes", "Curved"]
UNSEEN = 40  # Markets of each kind.
THEOREMS = {"ucb": "⅔", "window-ucb": "⅔", "pooling-ucb": "¾", OURS: "none"}
POWERS = {10**4: "10⁴", 10**5: "10⁵", 10**6: "10⁶", 10**7: "10⁷"}


class Study:
    """A folder of runs, and the tables of its report."""

    def __init__(self, folder, most_seeds, jobs, against=None):
        self.folder, self.against, self._most_seeds, self._jobs = folder, against, most_seeds, jobs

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


def exponents(study, agents):
    lines = []
    for agent in agents:
        fits = study.read("exponents", [agent])
        whole, each = fits.iloc[-1], fits.dropna(subset="market").sort_values("exponent")
        slope = f"{whole.exponent:.3f} ({whole.exponent_low:.3f}–{whole.exponent_high:.3f})"
        ends = [f"{fit.exponent:.2f}, `{fit.market}`" for fit in (each.iloc[0], each.iloc[-1])]
        lines.append([f"`{agent}`", slope, *ends, THEOREMS[agent]])
    return markdown(["Agent", "Exponent", "Lowest", "Highest", "Theorem"], lines)


def core(study):
    horizons = [10**4, 10**5, 10**6]
    study.play(BANDITS, 20, horizons=horizons[:2])
    study.play(BANDITS, horizons=horizons[2])
    scores, summary = study.read("suites", BANDITS), study.read("summary", BANDITS)
    ranked = scores[scores["horizon"] == horizons[0]].sort_values("regret_percent")["agent"].tolist()
    across = "horizon", {horizon: f"{POWERS[horizon]} rounds" for horizon in horizons}
    featured = [each for each in ranked if each in HEADLINE]
    study.publish("regret-100000.png", "regret-curves.png")
    return {
        "core": grid(scores, in_code("agent", ranked), across, with_interval),
        "worst": grid(scores, in_code("agent", ranked), across, worst),
        "headline": grid(scores, in_code("agent", featured), across),
        "exponents": exponents(study, THEOREMS),
        "markets": grid(
            summary[summary["horizon"] == 10**5],
            in_code("agent", BANDITS),
            in_code("market", pg.CORE_MARKETS),
        ),
    }


def rl(study):
    study.play(RL, 5, horizons=10**4)
    across = "horizon", {10**4: "10⁴ rounds"}
    return {"rl": grid(study.read("suites", RL), in_code("agent", RL), across, with_interval)}


def suites(study):
    agents = [OURS, "monotone-gp", "price-kl-ucb", "price-thompson", *SEARCHERS]
    study.play(agents, suites=SHOPS + SCENARIOS)
    study.play("ts-update", suites=["stock", "few-units"])
    study.play("sliding-ucb", suites=["phases", "drift"])
    study.publish("suites.png", "suites.png")
    agents += ["ts-update", "sliding-ucb"]
    scores = study.read("suites", agents)
    return {
        "shops": grid(scores, in_code("agent", agents[:-2]), in_code("suite", SHOPS), with_interval),
        "scenarios": grid(scores, in_code("agent", agents), in_code("suite", SCENARIOS), with_interval),
    }


def misspecified(study):
    """The suite's four kinds of error take turns."""
    agents = ["segment-thompson", *BANDITS, "ts-update", "sliding-ucb"]
    study.play(agents, 5, suites="misspecified")
    study.play(RL, 1, suites="misspecified", horizons=10**4)
    scores, summary = (study.read(name, agents + RL) for name in ("suites", "summary"))
    by_error = summary.groupby(["agent", summary["market"].str[-2:].astype(int) % len(ERRORS)])
    means = by_error["regret_percent"].mean()
    lines = [
        [f"`{row.agent}`", *map(short, means[row.agent]), with_interval(row), worst(row)]
        for row in scores[scores["agent"].isin(agents)].sort_values("regret_percent").itertuples()
    ]
    table = markdown(["", *ERRORS, "All", "Worst run"], lines)
    seeds = scores[scores["agent"].isin(agents)]["seeds"].min()
    across = "horizon", {10**4: "10⁴ rounds"}
    return {
        "misspecified": f"{table}\nEach market has {seeds} seeds.\n",
        "misspecified-rl": grid(scores[scores["agent"].isin(RL)], in_code("agent", RL), across),
    }


def unseen(study):
    """`segment-thompson` on generated markets that it was not tuned on, with one run on each."""
    seeds, agents = range(10_000, 10_000 + UNSEEN * len(ERRORS)), ["segment-thompson", OURS]
    markets = {f"As told #{seed}": pg.random_market(seed, "segments") for seed in seeds[:UNSEEN]}
    markets |= {
        f"{ERRORS[seed % len(ERRORS)]} #{seed}": pg.random_market(seed, "misspecified") for seed in seeds
    }
    study.play(agents, 1, markets=markets, horizons=10**5)
    runs = study.read("summary", agents)
    regrets = runs.groupby(["agent", runs["market"].str.partition(" #")[0]])["regret_percent"]
    means, worsts, columns = regrets.mean(), regrets.max(), ["As told", *ERRORS]
    lines = [
        [f"`{agent}`", *(f"{short(means[agent, kind])}, {short(worsts[agent, kind])}" for kind in columns)]
        for agent in agents
    ]
    return {"unseen": markdown(["Mean, worst", *columns], lines)}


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


class UnloweredTests(IsotonicUCB):
    """`isotonic-ucb` that tests at the price which its index prefers."""

    _lowers_tests = False


class NoDriftFilter(IsotonicUCB):
    """`isotonic-ucb` that can only forget."""

    _follows_drift = False


def parts(study):
    labels = {
        f"{OURS}({given})" if given else OURS: name + f", `{given}`" * bool(given)
        for name, given in VARIANTS.items()
    }
    study.play([*labels, UnloweredTests], suites=PLAIN_SUITES)
    study.play([OURS, NoDriftFilter], suites=["phases", "drift"])
    scores, rows = pd.read_csv(study.folder / "suites.csv"), list(labels.items())
    rows.insert(2, (UnloweredTests.__name__, "no lower price for a test"))
    changing = {OURS: labels[OURS], NoDriftFilter.__name__: "no drift filter"}
    return {
        "parts": grid(scores, ("agent", dict(rows)), in_code("suite", PLAIN_SUITES), with_interval),
        "drift": grid(scores, ("agent", changing), in_code("suite", ["phases", "drift"]), with_interval),
    }


class OneTypeWindows(WindowUCB):
    """`window-ucb` with each bound taken from one type alone."""

    _widest_window = 1


def windows(study):
    labels = {"window-ucb": "With windows", OneTypeWindows.__name__: "One type only"}
    study.play(["window-ucb", OneTypeWindows], horizons=10**5)
    runs = pd.concat([study.read("summary", labels), study.read("suites", labels).assign(market="mean")])
    _, markets = in_code("market", pg.CORE_MARKETS)
    return {"windows": grid(runs, ("market", markets | {"mean": "Mean"}), ("agent", labels), with_interval)}


def sticking(study):
    study.play(OURS, 50)
    runs = study.read("summary", [OURS])
    return {"sticking": grid(runs, in_code("agent", [OURS]), in_code("market", pg.CORE_MARKETS), worst)}


def adapting(study):
    """Each group of markets is one shop, and its name starts with its row's."""
    rng, markets, alone = np.random.default_rng(0), {}, {}
    for name, shop in pg.load_suite("contexts").items():
        shuffled = rng.permutation(shop.features)
        markets[f"with their features: {name}"] = shop
        markets[f"with their features shuffled: {name}"] = pg.Scenario(
            shop.markets, vary="contexts", features=shuffled
        )
        alone |= {f"each context learned alone: {name} #{at}": each for at, each in enumerate(shop.markets)}
    stocked = {
        f"1,000 units for 10⁴ rounds: {name}": pg.Scenario(name, stock=1000) for name in pg.CORE_MARKETS
    }
    for chosen, horizon in ((stocked, 10**4), (markets, 10**5), (alone, 10**5 // 20)):
        study.play(OURS, markets=chosen, horizons=horizon)
    runs = study.read("summary", [OURS])
    shops = runs.groupby(runs["market"].str.partition(" #")[0])[["regret", "revenue"]].sum()
    percents = (100 * shops["regret"] / shops.sum(axis=1)).groupby(lambda name: name.partition(":")[0]).mean()
    lines = [
        ["`core`" if "units" in row else "`contexts`", row, short(percent)]
        for row, percent in percents.items()
    ]
    return {
        "adapting": markdown(["Markets", "Scenario", "Regret %"], lines)
        + f"\nEach has {runs['seeds'].min()} seeds.\n"
    }


def long(study):
    """At 10⁷ rounds the lattice of `multiplicative` takes minutes a run, so it is left out."""
    study.play(
        "ucb", markets=[name for name in pg.CORE_MARKETS if name != "multiplicative"], horizons=list(POWERS)
    )
    study.play("pooling-ucb", markets="continuous", horizons=list(POWERS))
    return {"long": exponents(study, ["ucb", "pooling-ucb"])}


def qualities(study):
    agents, types, markets = ["ucb", "pooling-ucb", OURS], pg.load_market("five-grades").types, {}
    for count in (2, 5, 10, 20, 50, 100):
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
        shares = best / silent - 1, 1 - silent / best, 1 - full / best
        lines.append([f"`{name}`", f"{best:.4f}", *(f"{abs(share):.1%}" for share in shares)])
    headings = [
        "Market",
        "Optimal revenue",
        "Advertising adds",
        "Lost by silence",
        "Lost by full information",
    ]
    return {"silence": markdown(headings, lines)}


def pictures(study):
    runpy.run_path(str(DOCS / "draw.py"), run_name="__main__")
    return {}


def sales_logs(study):
    """It is measured afresh, in one process."""
    script = runpy.run_path(str(DOCS / "reproduce_fit.py"))
    script["draw_figure"](DOCS / "demand.png")
    return {name: markdown(*table) for name, table in script["tables"]().items()}


def speed(study):
    """It needs idle cores, and is timed afresh."""
    options = {
        "ratios": [],
        "horizon": ["--growth=horizon"],
        "growth": ["--growth=qualities"],
        "sweeps": ["--sweeps"],
    }
    command = [sys.executable, "-m", "persuasion_benchmarks", "speed"]
    options["waits"] = [f"--against={study.against}" if study.against else "--against-plain-numba"]
    return {
        f"speed-{name}": f"```text\n{subprocess.check_output([*command, *flags], text=True)}```\n"
        for name, flags in options.items()
    }


STUDIES = {
    each.__name__: each
    for each in (
        pictures,
        silence,
        sales_logs,
        weaver,
        suites,
        misspecified,
        unseen,
        adapting,
        parts,
        windows,
        sticking,
        core,
        rl,
        qualities,
        long,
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
    parser.add_argument("--against", help="a Python with another release, to time the waits beside")
    given = parser.parse_args()
    if unknown := set(given.studies) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)}")
    for chosen in given.studies:
        tables = STUDIES[chosen](
            Study(DOCS.parent / "results" / "published" / chosen, given.seeds, given.jobs, given.against)
        )
        for name, table in tables.items():
            write_table(name, table, [DOCS.parent / "README.md", *DOCS.glob("*.md")])
