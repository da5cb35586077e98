"""Segmented markets and costs in comparisons and their reports."""

import json
from pathlib import Path

import pytest
from scipy import stats
from segments import PLAIN, PRIOR, SCEPTICS
from sweeping import FLAT, no_workers, play

import persuasion_gym as pg
from persuasion_benchmarks import compare
from persuasion_benchmarks._results.store import load_results

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def test_runs_are_those_of_simulate_and_the_report_tells_the_kinds_apart():
    markets = {"segmented": SCEPTICS, "shop": pg.Scenario([SCEPTICS, PLAIN], "phases", cost=0.25)}
    with no_workers():
        table = compare("price-ucb1", markets, 50, seeds=1, out="out")
    regrets = [pg.simulate("price-ucb1", each, 50, 0).regret for each in markets.values()]
    assert table["regret"].tolist() == pytest.approx(regrets)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("2 segments", "a cost of 0.25 a sale", "net of that cost"))
    assert play("out", "price-ucb1", markets, 50) == 0


def test_another_cost_is_another_market():
    for cost in (0.1, 0.2):
        assert play("out", "random", {"shop": pg.Scenario(FLAT, cost=cost)}) == 1
        assert load_results("out").markets["shop"].optimal_revenue == pytest.approx(0.8 - cost)


def test_segments_that_no_file_can_hold_are_keyed_by_their_content():
    def market(counts, top):
        types = stats.rv_histogram((counts, [0, 0.5, 1]), density=False)()
        return pg.SegmentedMarket(PRIOR, [pg.Segment(1, types, curve=[(0, 0), (1, top)])], max_price=2)

    cases = [([1, 2], 1), ([1, 2], 1), ([1, 2], 0.5), ([2, 1], 1)]
    assert [play("out", "random", {"shop": market(*case)}) for case in cases] == [1, 0, 1, 1]


def test_a_users_market_keeps_its_rows_beside_an_example_of_its_name():
    play("out", "random", {"sceptics": FLAT})
    play("out", "random", "sceptics")
    assert {run.market for run in load_results("out").runs} == {"own/sceptics", "sceptics"}
    Path("wrong-slope").write_text(json.dumps(FLAT))
    play("file", "random", "./wrong-slope")
    assert load_results("file").markets["wrong-slope"].optimal_revenue == pytest.approx(0.8)
