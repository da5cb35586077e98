"""Single runs as tidy tables, and the table of markets by agents."""

import io
import itertools
import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from .._results.bootstrap import Estimate
from .._results.records import Failure, RunRecord
from .text import csv_text

RUN_KEY = ["agent", "market", "horizon", "seed"]


def run_table(runs: Sequence[RunRecord]) -> pd.DataFrame:
    return _table(runs, [*RUN_KEY, "regret", "regret_percent", "revenue", "release"])


def failure_table(failures: Sequence[Failure]) -> pd.DataFrame:
    return _table(failures, [*RUN_KEY, "round", "message"]).astype({"round": "Int64"})


def curves_csv(runs: Sequence[RunRecord]) -> bytes:
    """A row for each stored round of each run. A DataFrame would take several times the time and memory."""
    header, *keys = csv_text(_table(runs, RUN_KEY)).splitlines()
    file = io.BytesIO()
    file.write(f"{header},round,regret,price\n".encode())
    for key, run in zip(keys, runs, strict=True):
        prices = run.curve_prices if len(run.curve_prices) else [""] * len(run.curve_rounds)
        points = zip(run.curve_rounds, run.curve_regret, prices, strict=True)
        file.write("".join(f"{key},{t},{regret},{price}\n" for t, regret, price in points).encode())
    return file.getvalue()


def _table(records: Sequence[RunRecord] | Sequence[Failure], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(map(attrgetter(*columns), records), columns=columns)


class Entry(NamedTuple):
    """An agent's regret % on a market."""

    mean: Estimate
    seeds: int
    failed: int


class MarketTable(NamedTuple):
    """The results of one horizon. `rows` goes by market, then by each agent that finished a run there."""

    horizon: int
    agents: list[str]
    rows: dict[str, dict[str, Entry]]


def market_tables(summary: pd.DataFrame, ranking: pd.DataFrame) -> list[MarketTable]:
    """From the tables of `summarize` and `aggregate`, with the agents in the order of the leaderboards."""
    tables = {
        horizon: MarketTable(horizon, list(rows["agent"]), {})
        for horizon, rows in ranking.groupby("horizon", sort=False)
    }
    for row in sorted(summary.itertuples(), key=attrgetter("market")):
        ends = (row.regret_percent_low, row.regret_percent_high) if row.seeds > 1 else (math.nan, math.nan)
        entry = Entry(Estimate(row.regret_percent, *ends), row.seeds, row.failed)
        tables[row.horizon].rows.setdefault(row.market, {})[row.agent] = entry
    return list(tables.values())


def wide_table(tables: list[MarketTable]) -> pd.DataFrame:
    """A row for each horizon and market, with three columns for each agent."""
    columns = {
        agent: [f"{agent}_percent{end}" for end in ("", "_low", "_high")]
        for table in tables
        for agent in table.agents
    }
    rows = [
        {"market": market, "horizon": table.horizon}
        | {name: each for agent in row for name, each in zip(columns[agent], row[agent].mean, strict=True)}
        for table in tables
        for market, row in table.rows.items()
    ]
    return pd.DataFrame(rows, columns=["market", "horizon", *itertools.chain(*columns.values())])
