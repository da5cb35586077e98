import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic_results import failure, results, run, runs

from persuasion_benchmarks._report.latex import markets_latex
from persuasion_benchmarks._report.tables import curves_csv, market_tables, run_table, wide_table
from persuasion_benchmarks._report.text import csv_text
from persuasion_benchmarks._results.statistics import aggregate, summarize
from persuasion_benchmarks._results.store import load_results

SUPPORT = Path(__file__).parents[2] / "support"
KEY = ["agent", "market", "horizon", "seed"]


def read(text):
    return pd.read_csv(io.StringIO(text), engine="pyarrow")  # It reads floats to the last bit.


def tables_of(played):
    return market_tables(summarize(played), aggregate(played))


@pytest.mark.parametrize("name", ["format_1", "format_2", "0_1_0/results", "0_2_0", "0_3_0"])
def test_runs_and_curves_hold_every_number_of_an_earlier_releases_files(name):
    folder = SUPPORT / f"results_{name}"
    loaded = load_results(folder).runs
    table, curves = read(csv_text(run_table(loaded))), read(curves_csv(loaded).decode())
    assert list(table) == [*KEY, "regret", "regret_percent", "revenue", "release"]
    assert list(curves) == [*KEY, "round", "regret", "price"]
    written = [
        [row.seed, row.regret, row.regret_percent, row.revenue]
        + [curve[column].dropna().tolist() for column in ("round", "regret", "price")]
        for row, (_, curve) in zip(table.itertuples(), curves.groupby(KEY), strict=True)
    ]
    files = [json.loads(path.read_text())["data"] for path in folder.glob("store/runs/*.json")]
    names = ["regret", "regret_percent", "revenue", "curve_rounds", "curve_regret", "curve_prices"]
    stored = [[data["key"]["seed"], *(data.get(name, []) for name in names)] for data in files]
    assert sorted(written) == sorted(stored) != []


def test_curves_join_runs_whatever_the_names():
    played = [run(name, name) for name in ("=1+1", 'a,"b"', "two\nlines\u2028", "NA")]
    table, curves = read(csv_text(run_table(played))), read(curves_csv(played).decode())
    ends = curves[curves["round"] == 100].merge(table, on=[*KEY, "regret"])
    assert ends["agent"].tolist() == ["'=1+1", 'a,"b"', r"two\nlines\u2028", "'NA"]


@pytest.fixture(scope="module")
def uneven():
    finished = runs("=a_b", [4, 6], "[m]") + runs("market", [-1, -3], "[m]") + runs("=a_b", [7], "n")
    return tables_of(results([*finished, run("market", "n", 10, percent=9)], [failure("=a_b", "n", seed=1)]))


def test_markets_by_agents_in_csv(uneven):
    table = read(csv_text(wide_table(uneven))).set_index(["market", "horizon"])
    assert list(table) == [
        f"{agent}_percent{end}" for agent in ("'=a_b", "market") for end in ("", "_low", "_high")
    ]
    assert list(table.index) == [("[m]", 100), ("n", 100), ("n", 10)]
    no = np.nan
    np.testing.assert_equal(
        table.to_numpy(), [[5, 4, 6, -2, -3, -1], [7, no, no, no, no, no], [no, no, no, 9, no, no]]
    )


def test_markets_by_agents_in_latex(uneven):
    text = markets_latex(uneven)
    assert re.findall(r"^(.*) \\\\$", text, re.MULTILINE) == [
        r"Market & =a\_b & market",
        r"{[m]} & 5.00 & \textbf{$-$2.00}",
        r" & \scriptsize [4.00, 6.00] & \scriptsize [$-$3.00, $-$1.00]",
        r"{n} & \textbf{7.00} (1 failed) & –",
        "Market & market",
        r"{n} & \textbf{9.00}",
    ]
    assert text.count("Failed runs are left out") == text.count("intervals are too narrow") == 1


def test_a_large_latex_table_is_split_and_loses_no_cell():
    played = [run(f"a{i}", f"m{j}", percent=100 + 21 * i + j) for i in range(8) for j in range(21)]
    text = markets_latex(tables_of(results(played)))
    assert re.findall(r"tabular}{(\w+)}", text) == ["lcccc"] * 4
    assert sorted(map(int, re.findall(r"& (?:\\textbf{)?(\d+)", text))) == list(range(100, 268))
    assert sorted(map(int, re.findall(r"textbf{(\d+)", text))) == list(range(100, 121))
