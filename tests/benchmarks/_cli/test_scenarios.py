"""Scenarios, suites and labels through the command line and the report."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from envs import SCENARIOS, WITHOUT_MEMORY
from sweeping import no_workers

import persuasion_gym as pg
from persuasion_benchmarks import compare
from persuasion_benchmarks._cli import main
from persuasion_benchmarks._results.scenario_solution import price_map
from persuasion_benchmarks._results.store import load_results

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def command(*arguments):
    with no_workers():
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("name", WITHOUT_MEMORY)
def test_solve_takes_every_scenario(name):
    Path("shop.json").write_text(json.dumps(SCENARIOS[name].to_dict()))
    data = json.loads(command("solve", "shop.json", "--horizon", 60, "--json", "--plot", "best.png"))
    assert data["best_revenue"] == SCENARIOS[name].best_revenue(60)
    for offer in data["first_offers"]:
        SCENARIOS[name].setting(60).check(offer)
    assert Path("best.png").stat().st_size > 5000
    assert f"{data['best_revenue']:.8g}" in command("solve", "shop.json", "--horizon", 60)


def test_solve_prints_and_draws_the_best_policy_for_patient_buyers():
    shop = pg.load_market("patient-buyers")
    data = json.loads(command("solve", "patient-buyers", "--json", "--plot", "best.png"))
    single = (
        pg.Scenario(shop.markets, prices=[each], memory=shop.memory).best_rate() for each in shop.prices
    )
    assert [data[key]["rate"] for key in ("optimal", "no_information", "one_price")] == pytest.approx(
        [shop.best_rate(), shop.best_rate("none"), max(single)]
    )
    for seller in (data["optimal"], data["no_information"], data["one_price"]):
        earned = [
            row["share"] * row["price"] * np.dot(row["probs"], row["sale_chances"])
            for row in seller["policy"]
        ]
        assert sum(earned) == pytest.approx(seller["rate"])
    assert Path("best.png").stat().st_size > 5000
    assert re.search(r"\(3, 0, 0\) +25.0% +0.3 ", command("solve", "patient-buyers"))


OWN_RULE = """
import persuasion_gym as pg

class Tired(pg.Memory):
    def __init__(self, factor):
        self.factor = factor
    def start(self, market, prices):
        return False
    def sale_chance(self, market, state, price, mean):
        return market.sale_chance(price, mean) * (self.factor if state else 1)
    def next_state(self, market, state, price, mean, purchased):
        return purchased

shop = pg.Scenario("two-segments", prices=[0.4, 0.7], memory=Tired({factor}))
"""


def test_a_users_rule_is_solved_and_compared_and_keyed_by_its_attributes():
    Path("own.py").write_text(OWN_RULE.format(factor=0.5))
    assert "cut into 32 even cells" in command("solve", "own.py:shop")
    own = {"__name__": "script"}
    exec(OWN_RULE.format(factor=0.5), own)
    for factor in (0.5, 0.1):
        shop = pg.Scenario("two-segments", prices=[0.4, 0.7], memory=own["Tired"](factor))
        with no_workers():
            table = compare("random", {"shop": shop, "in a file": "own.py:shop"}, 50, 1, out="out")
        assert table.set_index("market").regret["shop"] == pg.simulate("random", shop, 50).regret
    assert "buyers who remember by Tired" in Path("out/report.html").read_text(encoding="utf-8")


def test_the_best_price_falls_with_stock_and_rises_with_time():
    found = price_map(pg.Scenario("bell", stock=20), 100, 0)
    assert np.diff(found.prices, axis=0).max() <= 0 <= np.diff(found.prices, axis=1).min()
    assert found.prices[-1, 0] == pytest.approx(pg.load_market("bell").optimum().offer.price, rel=1e-2)
    assert found.prices[0, -1] > 1.5


def test_scenarios_are_compared_and_what_was_learned_is_reported():
    with no_workers():
        table = compare(
            "grid-ucb",
            ["limited-edition", {"towns": SCENARIOS["episodes with stock"]}, "bell"],
            200,
            1,
            out="out",
        )
    for market, source in [
        ("limited-edition",) * 2,
        ("towns", SCENARIOS["episodes with stock"]),
        ("bell",) * 2,
    ]:
        run = pg.simulate("grid-ucb", source, 200)
        (stored,) = [each for each in load_results("out").runs if each.market == market]
        assert table.set_index("market").regret[market] == run.regret
        assert (stored.last_offer, stored.curve_prices) == (
            run.curve_offers[-1],
            [o.price for o in run.curve_offers],
        )
    page = Path("out/report.html").read_text(encoding="utf-8")
    learned = page[page.index("Last offers") : page.index('id="markets"')]
    assert re.search(rf"the optimum.*grid-ucb.*{run.curve_offers[-1].price:.3f}", learned, re.DOTALL)
    assert "A scenario with 3 markets as episodes" in page
    assert Path("out/figures/prices-200.png").exists()


def test_a_suite_is_played_at_its_own_horizon_and_gets_one_score():
    printed = command("compare", "--agent", "random", "--suite", "weaver", "--seeds", 2)
    (score,) = pd.read_csv("results/suites.csv").itertuples()
    runs = [
        pg.simulate("random", each, 2500, seed)
        for each in pg.load_suite("weaver").values()
        for seed in (0, 1)
    ]
    assert (score.suite, score.horizon) == ("weaver", 2500)
    assert (
        score.regret_percent_low
        < score.regret_percent
        == pytest.approx(np.mean([run.regret_percent for run in runs]))
    )
    assert f"{score.regret_percent:.2f}" in printed
    assert Path("results/figures/suites.png").exists()
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert ("(the weaver suite)" in page, 'id="suites"' in page) == (True, False)  # One table ranks them.
    with no_workers():
        compare("random", "uniform", 2500, 2, out="results")
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert ("(the weaver suite)" in page, 'id="suites"' in page) == (False, True)


def test_a_large_suite_is_one_panel_and_part_of_one_has_no_score():
    suite = pg.load_suite("round-numbers")
    with no_workers():
        compare("random", dict(list(suite.items())[:2]), 20, 1, out="out")
        assert not Path("out/suites.csv").exists()
        compare("random", suite, 20, 1, out="out")
    figures = {path.stem for path in Path("out/figures").glob("*.png")}
    assert figures == {"regret-20", "cumulative-20", "suites"}


@pytest.mark.parametrize("order", ["used,new", "used < new"])
def test_fit_takes_an_order(order):
    Path("bids.csv").write_text("bid,state\n10,used\n30,used\n15,new\n35,new\n")
    fitted = json.loads(command("fit", "bids.csv", "--value", "bid", "--quality", "state", "--order", order))
    assert fitted["valuation"] == [0, 1, 5, 0]
