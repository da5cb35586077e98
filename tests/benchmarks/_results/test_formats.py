"""A stored folder of each format. Every later release must open them, so never regenerate one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from sweeping import play

import persuasion_gym as pg
from persuasion_benchmarks._cli import main
from persuasion_benchmarks._results.statistics import summarize
from persuasion_benchmarks._results.store import load_results

FOLDER = Path(__file__).parents[2] / "support" / "results_format_1"


def test_format_1_is_read():
    results = load_results(FOLDER)
    assert [(run.agent, run.market, run.horizon, run.seed) for run in results.runs] == [
        (agent, market, 10, seed)
        for agent in ("Mine", "ucb(epsilon=0.25)")
        for market in ("flat", "two-segments")
        for seed in (0, 1)
    ]
    run = results.runs[0]  # A price of 0.5, where every buyer would pay 0.8.
    assert (run.regret, run.regret_percent, run.revenue) == pytest.approx((3, 37.5, 5))
    assert run.curve_regret == pytest.approx([0.3 * rounds for rounds in run.curve_rounds])
    assert results.markets["flat"].optimal_offer.price == pytest.approx(0.8)
    (failure,) = results.failures
    assert (failure.agent, failure.round) == ("Mine(extra=0.1)", 3)
    assert failure.message == "RuntimeError: out of ideas"


def test_format_1_takes_new_runs_and_gives_a_report(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "results")
    play(folder, "ucb", "two-segments")
    assert CliRunner().invoke(main, ["report", str(folder)]).exit_code == 0
    seeds = pd.read_csv(folder / "summary.csv").groupby("agent").seeds.sum()
    assert seeds.to_dict() == {"Mine [0.1.0]": 4, "ucb": 1, "ucb(epsilon=0.25) [0.1.0]": 4}


def test_format_2_is_read():
    results = load_results(FOLDER.with_name("results_format_2"))
    rows = [(run.agent, run.market, run.release) for run in results.runs]
    assert rows == [("random", "collectors", "0.2.0"), ("random", "limited-edition", "0.2.0")]
    assert [market.is_scenario for market in results.markets.values()] == [False, True]
    for run in results.runs:
        assert run.last_offer.price == run.curve_prices[-1]
    assert results.runs[0].regret + results.runs[0].revenue == pytest.approx(10 / 3)


@pytest.mark.parametrize("name", ["results_0_1_0/results", "results_0_2_0", "results_0_3_0"])
def test_a_releases_folder_opens_whole_and_new_runs_join_its_markets(name, tmp_path):
    """The later two were played with a parameter, `probes`, that is gone."""
    folder = shutil.copytree(FOLDER.parent / name, tmp_path / "results")
    before, stored = pd.read_csv(folder / "summary.csv"), load_results(folder)
    columns = ["agent", "market", "horizon", "seeds", "regret", "revenue"]
    pd.testing.assert_frame_equal(summarize(stored)[columns], before[columns], check_dtype=False)

    play(folder, "hct", {label: pg.load_market(market.spec) for label, market in stored.markets.items()})
    after = load_results(folder)
    assert len(list(folder.glob("store/markets/*.json"))) == len(stored.markets)  # Each kept its key.
    assert {run.market for run in after.runs if run.agent == "hct"} == set(after.markets)
    assert {run.regret for run in after.runs if run.agent != "hct"} == {run.regret for run in stored.runs}
