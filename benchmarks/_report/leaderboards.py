"""The leaderboards as the page and LaTeX show them: one for each horizon and set of markets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from .._results.bootstrap import Estimate
from .tables import Entry
from .text import counted

_FEW_SEEDS = 5  # With fewer, the interval's measured coverage is 75% or less; see docs/report.md.


class Row(NamedTuple):
    """An agent's row. All regrets are percentages; `gap` is its paired difference from the leader."""

    rank: int
    agent: str
    seeds: int
    failed: int
    mean: Estimate
    gap: Estimate | None
    worst: float
    by_market: list[float]


class Leaderboard(NamedTuple):
    horizon: int
    markets: list[str]
    rows: list[Row]
    caveat: str
    suite: str = ""  # The suite whose markets these are, if any.

    @property
    def title(self) -> str:
        title = f"{counted(self.horizon, 'round')}, {counted(len(self.markets), 'market')}"
        return f"{title} (the {self.suite} suite)" if self.suite else title

    @property
    def best_by_market(self) -> list[float]:
        return [min(column) for column in zip(*(row.by_market for row in self.rows), strict=True)]


def make_leaderboards(
    ranking: pd.DataFrame, summary: pd.DataFrame, differences: pd.DataFrame, suites: Mapping[str, list[str]]
) -> list[Leaderboard]:
    """From the tables of `aggregate`, `summarize` and `paired_differences`, and each suite's markets."""
    percentages: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for row in summary.itertuples():
        percentages[row.agent, row.horizon][row.market] = row.regret_percent

    leaderboards = []
    for _, table in ranking.groupby("board"):
        leader, horizon = table["agent"].iloc[0], int(table["horizon"].iloc[0])
        markets = list(percentages[leader, horizon])
        on_all_markets = (differences["horizon"] == horizon) & (differences["markets"] == len(markets))
        gaps = _gaps(differences[on_all_markets], leader)
        rows = [
            Row(
                rank=row.rank,
                agent=row.agent,
                seeds=row.seeds,
                failed=row.failed,
                mean=Estimate(row.regret_percent, row.regret_percent_low, row.regret_percent_high),
                gap=gaps.get(row.agent),
                worst=row.worst_regret_percent,
                by_market=list(percentages[row.agent, horizon].values()),
            )
            for row in table.itertuples()
        ]
        split = (ranking["horizon"] == horizon).sum() > len(rows)
        suite = next((suite for suite, names in suites.items() if set(names) == set(markets)), "")
        leaderboards.append(Leaderboard(horizon, markets, rows, caveat(rows, split), suite))
    return leaderboards


def _gaps(differences: pd.DataFrame, leader: str) -> dict[str, Estimate]:
    """Each agent's regret % less the leader's, whichever way round the pair is listed."""
    gaps = {}
    for row in differences.itertuples():
        if row.other == leader:
            gaps[row.agent] = Estimate(row.difference, row.difference_low, row.difference_high)
        elif row.agent == leader:
            gaps[row.other] = Estimate(-row.difference, -row.difference_high, -row.difference_low)
    return gaps


def caveat(rows: Sequence[Row | Entry], split: bool = False) -> str:
    caveats = {
        "Agents that finished other sets of markets at this horizon are ranked apart.": split,
        "Failed runs are left out, which may flatter an agent.": any(row.failed for row in rows),
        "One seed gives no interval.": any(row.seeds == 1 for row in rows),
        "With under five seeds, intervals are too narrow.": any(1 < row.seeds < _FEW_SEEDS for row in rows),
    }
    return " ".join(text for text, applies in caveats.items() if applies)
