"""No name of a market or a learner damages a folder, or hides a row or a panel."""

import io
import json
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import pandas as pd
import pytest
from samples import seeded_property
from sweeping import FLAT, make_sweep, no_workers, play, regrets, write_learner
from synthetic_results import results, run

import persuasion_gym as pg
from persuasion_benchmarks._cli.terminal import print_table
from persuasion_benchmarks._report import write, write_report
from persuasion_benchmarks._report.canvas import label
from persuasion_benchmarks._report.price_figures import price_figures
from persuasion_benchmarks._report.styles import agent_styles
from persuasion_benchmarks._report.text import csv_text
from persuasion_benchmarks._results.formats import Build, Entry
from persuasion_benchmarks._results.labels import label_entries, merge_entries
from persuasion_benchmarks._results.market_specs import describe_market
from persuasion_benchmarks._results.statistics import price_curves
from persuasion_benchmarks._results.store import load_results
from persuasion_benchmarks._results.suites import whole_suites
from persuasion_benchmarks._sweep import plan

pytestmark = pytest.mark.usefixtures("in_empty_folder")

LATIN_1 = "caf\udce9"  # As `os.fsdecode(b"caf\xe9")` gives.
# The names in a group are easily taken for each other, or for something built in.
NASTY = [
    [LATIN_1, "caf\udce8", r"caf\udce9", "café"],
    ["", " ", "\n", "' '"],
    ["NA", "'NA", "nan", "null", None],
    [1, "1", "1 (2)"],
    ["a\0b", "a\0c", r"a\x00b"],
    ["a\nb", r"a\nb", "../a", "a/b"],
    ["=1", "'=1", "''=1"],
    ["x" * 300 + middle + "x" * 300 for middle in "ab"],
    ["uniform", "segments", "segments-00", "own/uniform"],
    ["ucb", "ucb [0.2.0]", "the optimal price", "Seller"],
]


def market_paying(value):
    return FLAT | {"types": {"values": [value], "probs": [1]}}


def seller(price, name="Seller"):
    return type(name, (pg.Agent,), {"act": lambda self: pg.Offer(price, [0.0], [1.0])})


def optima(folder):
    return {name: round(each.optimal_revenue, 6) for name, each in load_results(folder).markets.items()}


def report_without_drawing(stored, folder):
    """Write the tables and the page, and return the panels of regret curves by their titles."""
    with mock.patch.object(write, "save_figures", side_effect=lambda s, *_: dict.fromkeys(s, ())) as save:
        write_report(stored, Path(folder))
    drawings = save.call_args.args[0]["curves"]
    return {title: panel for drawing in drawings for title, panel in drawing.data[0].items()}


@pytest.mark.parametrize("group", NASTY, ids=lambda group: ascii(group[0])[:12])
def test_names_that_look_alike_keep_their_rows(group):
    check_every_row_is_kept(group, group)


@seeded_property(5)
def test_any_mix_of_names_keeps_its_rows(rng):
    names = [name for group in NASTY for name in group]
    check_every_row_is_kept(*([names[i] for i in rng.integers(len(names), size=3)] for _ in range(2)))


def check_every_row_is_kept(agent_names, market_names):
    """Each pair of an agent and a market has a regret of its own, by which its row is known."""
    prices = [0.01 * (1 + number) for number in range(len(agent_names))]
    values = [0.1 * (1 + number) for number in range(len(market_names))]
    agents = [{name: seller(price)} for name, price in zip(agent_names, prices, strict=True)]
    markets = [{name: market_paying(value)} for name, value in zip(market_names, values, strict=True)]
    with TemporaryDirectory() as folder:
        play(folder, agents, markets, horizons=1)
        stored = load_results(folder)
        assert play(folder, agents[-1], markets[-1], horizons=1) == 0
        assert load_results(folder) == stored
        panels = report_without_drawing(stored, folder)
        table = pd.read_csv(Path(folder, "summary.csv"), dtype={"agent": str, "market": str})
    assert sorted(table.regret) == pytest.approx(sorted(v - p for v in values for p in prices))
    assert (table.agent.nunique(), table.market.nunique()) == (len(prices), len(values))
    assert all(name.strip() for name in [*table.agent, *table.market])
    assert [len(curves) for curves in panels.values()] == [len(prices)] * len(values)


def test_a_number_is_never_added_to_make_a_name_that_another_has():
    play("out", seller(0.1), {1: market_paying(0.2), "1": market_paying(0.3), "1 (2)": market_paying(0.4)})
    assert optima("out") == {"1": 0.2, "1 (3)": 0.3, "1 (2)": 0.4}


def test_an_edit_replaces_only_one_of_two_learners_with_one_name():
    play("out", [seller(0.5), seller(0.7)])
    play("out", [seller(0.5), seller(0.6)])
    assert regrets("out") == {"Seller": 3.0, "Seller (2)": 2.0}
    play("out", seller(0.4))
    assert regrets("out") == {"Seller": 4.0, "Seller (2)": 2.0}


def test_a_learner_that_release_0_2_0_stored_under_a_number_keeps_one_row():
    stored = [Entry(name=name, source=(name,), key=key) for name, key in [("A", "1"), ("A (2)", "2")]]
    fresh = [Entry(name="A", source=("A",), key=key, build=Build(release="9.0")) for key in "12"]
    labels = label_entries(merge_entries(stored, fresh))
    assert {entry.key: text for entry, text in labels.items()} == {"1": "A", "2": "A (2)"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such file names")
def test_files_and_folders_with_latin_1_names():
    for name, value in [(LATIN_1, 0.8), ("caf\udce8", 0.7)]:
        Path(f"{name}.json").write_text(json.dumps(market_paying(value)))
        agent = write_learner(f"{LATIN_1}/{LATIN_1}.py", on_act="assert not self.extra, __file__")
        play(f"{LATIN_1}-out", [agent, f"{agent}(extra={LATIN_1!r})"], f"{name}.json")
    assert optima(f"{LATIN_1}-out") == {r"caf\udce9": 0.8, r"caf\udce8": 0.7}
    report_without_drawing(load_results(f"{LATIN_1}-out"), "report")
    assert pd.read_csv("report/summary.csv").regret.tolist() == pytest.approx([2, 3])
    failures = pd.read_csv("report/failures.csv")
    assert set(failures.agent) == {r"Mine(extra='caf\udce9')"}
    assert failures.message.str.endswith(r"caf\udce9.py").all()


@pytest.mark.parametrize("order", [1, -1])
def test_a_users_market_and_learner_do_not_replace_the_built_ins_of_their_names(order):
    for agent, market in [("random", "uniform"), (seller(0.5, "random"), {"uniform": FLAT})][::order]:
        play("out", agent, market)
    rows = {(each.agent, each.market) for each in load_results("out").runs}
    assert rows == {("random", "uniform"), ("own/random", "own/uniform")}


def test_a_built_in_under_its_own_name_is_not_a_users():
    play("out", "random", "uniform")
    copy = pg.load_market("uniform").to_dict()
    assert play("out", [{"random": "random"}, "random"], [{"uniform": copy}, "uniform"]) == 0
    assert [(each.agent, each.market) for each in load_results("out").runs] == [("random", "uniform")]


def test_a_market_named_like_a_member_leaves_the_suite_whole():
    members = pg.load_suite("weaver")
    first, second, _ = members
    Path(second).write_text(json.dumps(FLAT))
    play("out", seller(0.1), [{first: FLAT}, f"./{second}"], horizons=1)
    play("out", "random", members, horizons=1)
    markets = load_results("out").markets
    assert len(markets) == 5
    specs = [markets[name].spec for name in whole_suites(markets)["weaver"]]
    assert specs == [json.loads(json.dumps(describe_market(each))) for each in members.values()]


def test_a_market_named_like_a_suite_keeps_its_panel(monkeypatch):
    monkeypatch.setattr(write, "whole_suites", lambda _: {"segments": ["segments-00"]})
    percents = {"segments": 10, "segments (suite)": 20, "segments-00": 30}
    panels = report_without_drawing(results([run(market=m, percent=p) for m, p in percents.items()]), "out")
    last = {title: curves["a"].regret[-1] for title, curves in panels.items()}
    assert last == pytest.approx({"segments": 10, "segments (suite)": 20, "segments (suite) (2)": 30})


def test_a_failure_names_a_learner_and_a_market_that_have_one_key(monkeypatch):
    monkeypatch.setattr(plan, "digest", lambda _: "0")
    monkeypatch.setattr(plan.Learner, "key", lambda _: "0")
    with no_workers():
        (failure,) = make_sweep("out", seller(-1), {"shop": FLAT}).run(1, None)
    assert (failure.agent, failure.market) == ("Seller", "shop")


def test_a_learner_named_like_the_optimal_price_keeps_its_legend():
    record = run("the optimal price")
    stored = results([replace(record, curve_prices=[0.5] * len(record.curve_rounds))])
    (drawing,) = price_figures(price_curves(stored), stored.markets, agent_styles([record.agent]))
    assert len(drawing.draw(*drawing.data).legends[0].get_texts()) == 2


def test_long_names_stay_distinct_in_figures():
    assert len({label("x" * 300 + middle + "x" * 300, 40, 2) for middle in "ab"}) == 2


def test_pandas_reads_no_name_as_missing():
    names = sorted(pd._libs.parsers.STR_NA_VALUES - {""})
    table = pd.read_csv(io.StringIO(csv_text(pd.DataFrame({"market": [*names, "", "NAFTA"], "seeds": 1}))))
    assert table.market.fillna("all").tolist() == [*(f"'{name}" for name in names), "all", "NAFTA"]


def test_a_terminal_that_lacks_a_letter_still_gets_the_row(monkeypatch):
    monkeypatch.setattr(sys, "stdout", output := io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    print_table(["market"], [[["café"]]], 1)
    assert rb"caf\xe9" in output.buffer.getvalue()
