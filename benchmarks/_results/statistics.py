"""Tables of results, with 95% intervals over seeds. None depends on the order of the runs."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd

from persuasion_gym._for_benchmarks import Floats

from .bootstrap import BySeed, Estimate, estimate, mean_band
from .records import Results, RunRecord

ByMarket = dict[str, BySeed]

_REGRET_PERCENT = attrgetter("regret_percent")


class Cell(NamedTuple):
    """What the runs behind one row of the summary have in common."""

    agent: str
    market: str
    horizon: int


class Curve(NamedTuple):
    """A quantity against rounds, such as mean regret or median price, with its band."""

    rounds: Floats
    regret: Floats
    low: Floats
    high: Floats


def summarize(results: Results) -> pd.DataFrame:
    """One row for each agent, market and horizon that has a finished run."""
    failed = Counter(Cell(failure.agent, failure.market, failure.horizon) for failure in results.failures)
    rows = [
        (
            *cell,
            len(runs),
            *_without_nan(estimate([{run.seed: run.regret for run in runs}])),
            *_without_nan(estimate([{run.seed: run.regret_percent for run in runs}])),
            max(run.regret_percent for run in runs),
            fmean(run.revenue for run in runs),
            failed[cell],
            " ".join(sorted({run.release for run in runs})),
        )
        for cell, runs in by_cell(results).items()
    ]
    columns = [*Cell._fields, "seeds", *_with_interval("regret"), *_with_interval("regret_percent")]
    return pd.DataFrame(rows, columns=[*columns, "worst_regret_percent", "revenue", "failed", "release"])


def aggregate(results: Results) -> pd.DataFrame:
    """Regret % of each agent at each horizon, averaged over its markets, with equal weights.

    Agents are ranked only against those with the same horizon and markets. `board` numbers each such set.
    """
    failed = Counter((failure.agent, failure.horizon) for failure in results.failures)
    groups = defaultdict(list)
    for (horizon, agent), markets in _percentages(results).items():
        groups[horizon, tuple(markets)].append((estimate(list(markets.values())), agent, markets))

    rows = []
    for board, (horizon, names) in enumerate(sorted(groups, key=lambda key: (-key[0], -len(key[1]), key)), 1):
        entries = sorted(groups[horizon, names], key=lambda entry: (entry[0].value, entry[1]))
        for percent, agent, markets in entries:
            rank = 1 + sum(rival.value < percent.value for rival, _, _ in entries)
            worst = max(max(runs.values()) for runs in markets.values())
            counts = (len(markets), min(map(len, markets.values())))
            rows.append((board, rank, agent, horizon, *counts, *percent, worst, failed[agent, horizon]))
    columns = ["board", "rank", "agent", "horizon", "markets", "seeds", *_with_interval("regret_percent")]
    return pd.DataFrame(rows, columns=[*columns, "worst_regret_percent", "failed"])


def paired_differences(results: Results) -> pd.DataFrame:
    """Regret % of `agent` less that of `other`, on the seeds that both played, which fix the buyers."""
    rows = []
    by_horizon = itertools.groupby(_percentages(results).items(), key=lambda item: item[0][0])
    for horizon, agents in by_horizon:
        for ((_, agent), ours), ((_, other), theirs) in itertools.combinations(agents, 2):
            differences = {market: _subtract(runs, theirs.get(market, {})) for market, runs in ours.items()}
            shared = {market: runs for market, runs in differences.items() if runs}
            for label, markets in _each_then_all(list(shared)):
                groups = [shared[market] for market in markets]
                counts = (len(markets), min(map(len, groups)))
                rows.append((agent, other, label, horizon, *counts, *estimate(groups)))
    columns = ["agent", "other", "market", "horizon", "markets", "seeds"]
    return pd.DataFrame(rows, columns=[*columns, *_with_interval("difference")])


def exponents(results: Results) -> pd.DataFrame:
    """The least-squares slope of log mean regret on log horizon, wherever there are two horizons."""
    agents: dict[str, dict[int, ByMarket]] = defaultdict(dict)
    for (horizon, agent), by_market in _percentages(results).items():
        agents[agent][horizon] = by_market

    rows = []
    for agent, played in sorted(agents.items()):
        for label, markets in _each_then_all(sorted(set().union(*played.values()))):
            horizons = [horizon for horizon in played if played[horizon].keys() >= set(markets)]
            if len(horizons) > 1:
                groups = [played[horizon][market] for horizon in horizons for market in markets]
                fit = estimate(groups, functools.partial(_exponent, horizons))
                counts = (len(markets), min(map(len, groups)), len(horizons))
                rows.append((agent, label, *counts, horizons[0], horizons[-1], *fit))
    columns = ["agent", "market", "markets", "seeds", "horizons", "first_horizon", "last_horizon"]
    return pd.DataFrame(rows, columns=[*columns, *_with_interval("exponent")])


def regret_curves(results: Results, percent: bool = False) -> dict[Cell, Curve]:
    """Mean regret after t rounds. As a `percent`, it is divided by t / horizon of the best total revenue."""
    return {cell: _regret_curve([runs], percent) for cell, runs in by_cell(results).items()}


def suite_curves(results: Results, suites: Mapping[str, list[str]]) -> dict[Cell, Curve]:
    """Regret % so far, averaged over each suite's markets. The cell's `market` names the suite."""
    cells, curves = by_cell(results), {}
    for cell, percentages in _suite_percentages(results, suites):
        if seeds := set.intersection(*map(set, percentages)):
            members = [cells[cell._replace(market=name)] for name in suites[cell.market]]
            groups = [[run for run in runs if run.seed in seeds] for runs in members]
            curves[cell] = _regret_curve(groups, percent=True)
    return curves


def _regret_curve(groups: list[list[RunRecord]], percent: bool) -> Curve:
    rounds = np.asarray(groups[0][0].curve_rounds, dtype=np.float64)

    def curve(run: RunRecord) -> Floats:
        best = run.regret + run.revenue
        if best and run.regret_percent:  # With memory, that sum leaves out the worth of the last state.
            best = 100 * run.regret / run.regret_percent
        one_percent = rounds / run.horizon * (best or math.inf) / 100
        return np.interp(rounds, run.curve_rounds, run.curve_regret) / (one_percent if percent else 1)

    return Curve(rounds, *mean_band(np.mean([list(map(curve, runs)) for runs in groups], axis=0)))


def price_curves(results: Results) -> dict[Cell, Curve]:
    """The median price over seeds, with the quartiles as its band. Runs without prices are left out."""
    curves = {}
    for cell, runs in by_cell(results).items():
        rounds = np.asarray(runs[0].curve_rounds, dtype=np.float64)
        if prices := [
            np.interp(rounds, run.curve_rounds, run.curve_prices) for run in runs if len(run.curve_prices)
        ]:
            curves[cell] = Curve(rounds, *np.quantile(prices, [0.5, 0.25, 0.75], axis=0))
    return curves


def median_runs(results: Results) -> dict[str, list[RunRecord]]:
    """By market, each agent's run of median regret at its longest horizon, of runs that have a last offer."""
    medians: dict[str, dict[str, RunRecord]] = defaultdict(dict)
    for cell, runs in by_cell(results).items():  # Horizons rise, so the longest is kept.
        if ranked := sorted((run for run in runs if run.last_offer), key=_REGRET_PERCENT):
            medians[cell.market][cell.agent] = ranked[(len(ranked) - 1) // 2]
    return {market: sorted(runs.values(), key=_REGRET_PERCENT) for market, runs in sorted(medians.items())}


def suite_scores(results: Results, suites: Mapping[str, list[str]]) -> pd.DataFrame:
    """Regret % averaged over a suite, for each agent and horizon that has all its markets."""
    rows = []
    for (agent, suite, horizon), groups in _suite_percentages(results, suites):
        worst = max(max(runs.values()) for runs in groups)
        rows.append((suite, horizon, agent, len(groups), min(map(len, groups)), *estimate(groups), worst))
    columns = ["suite", "horizon", "agent", "markets", "seeds", *_with_interval("regret_percent")]
    return pd.DataFrame(rows, columns=[*columns, "worst_regret_percent"])


def by_cell(results: Results) -> dict[Cell, list[RunRecord]]:
    cells = defaultdict(list)
    for run in sorted(results.runs, key=lambda run: (run.agent, run.market, run.horizon, run.seed)):
        cells[Cell(run.agent, run.market, run.horizon)].append(run)
    return cells


def _percentages(results: Results) -> Mapping[tuple[int, str], ByMarket]:
    """Every run's regret %, by horizon and agent, then market, then seed; all in order."""
    percentages: dict[tuple[int, str], ByMarket] = defaultdict(dict)
    for cell, runs in by_cell(results).items():
        percentages[cell.horizon, cell.agent][cell.market] = {run.seed: run.regret_percent for run in runs}
    return dict(sorted(percentages.items()))


def _suite_percentages(
    results: Results, suites: Mapping[str, list[str]]
) -> Iterator[tuple[Cell, list[BySeed]]]:
    """Regret % on each market of a suite, for each agent and horizon that has them all."""
    percentages = _percentages(results)
    for suite, names in suites.items():
        for (horizon, agent), markets in percentages.items():
            if markets.keys() >= set(names):
                yield Cell(agent, suite, horizon), [markets[name] for name in names]


def _each_then_all(markets: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each market under its name, then all together under an empty one."""
    yield from ((market, [market]) for market in markets)
    if len(markets) > 1:
        yield "", markets


def _subtract(ours: BySeed, theirs: BySeed) -> BySeed:
    return {seed: value - theirs[seed] for seed, value in ours.items() if seed in theirs}


def _exponent(horizons: list[int], means: Floats) -> Floats:
    """From mean regret % by horizon, then market. NaN where there is no regret to take the logarithm of."""
    percent = means.reshape(*means.shape[:-1], len(horizons), means.shape[-1] // len(horizons)).mean(axis=-1)
    centred = np.log(horizons) - np.log(horizons).mean()
    slope = np.log(np.where(percent > 0, percent, np.nan)) @ centred / (centred @ centred)
    return 1 + slope  # Regret is regret % times the horizon, times a constant.


def _without_nan(mean: Estimate) -> Estimate:
    """One seed gives no interval. The summary then repeats the value as both ends, so that it has no NaN."""
    return Estimate(mean.value, mean.value, mean.value) if math.isnan(mean.low) else mean


def _with_interval(column: str) -> list[str]:
    return [column, f"{column}_low", f"{column}_high"]
