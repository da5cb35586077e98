"""The best seller and regret, against HiGHS, brute force, fluid bounds and actual takings."""

import json
from functools import cache
from pathlib import Path

import gymnasium
import numpy as np
import paper
import pytest
from envs import DISCRETE, SCENARIOS, WITHOUT_MEMORY
from samples import random_prior, seeded_property
from scipy import stats

import persuasion_gym as pg
from persuasion_gym._markets.scenarios import stock as stock_module
from persuasion_gym._markets.scenarios.scenario import instance_of

REFERENCE = json.loads((Path(__file__).parents[3] / "support" / "reference_stock.json").read_text())
NO_QUALITY = pg.Finite([0], [1])


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_answers(name):
    for case in REFERENCE[name]:  # From HiGHS on a grid of prices, and so lower bounds.
        scenario = pg.Scenario(name, stock=case["units"])
        found = scenario.best_revenue(case["horizon"])
        assert found == pytest.approx(case["best_policy"], rel=2e-4)
    assert case["best_policy"] <= scenario.upper_bound(case["horizon"]) <= 1.0005 * found


@seeded_property(30)
def test_brute_force_on_tiny_cases(rng):
    prior, prices = random_prior(rng, awkward=False, most=3), np.sort(rng.uniform(0.1, 2, 4))
    markets = [
        pg.Market(prior, pg.Finite(rng.random(2), rng.dirichlet([1, 1])), max_price=2) for _ in range(2)
    ]
    vary, horizon, units = rng.choice(["phases", "contexts", "episodes"]).item(), 5, int(rng.integers(1, 7))
    sales = [np.array([paper.best_revenue_at(m, p, m.types.values) / p for p in prices]) for m in markets]

    @cache
    def value(left, stock, hidden):
        if left == 0 or stock == 0:
            return 0.0
        sold, kept = value(left - 1, stock - 1, hidden), value(left - 1, stock, hidden)
        best = [np.max(chance * (prices + sold) + (1 - chance) * kept) for chance in sales]
        return (
            0.4 * best[0] + 0.6 * best[1]
            if vary == "contexts"
            else best[hidden if vary == "episodes" else left <= 3]
        )

    scenario = pg.Scenario(
        markets, vary, [0.4, 0.6], stock=units, prices=prices, batch=1 if vary == "contexts" else 2
    )
    expected = 0.4 * value(horizon, units, 0) + 0.6 * value(horizon, units, 1)
    assert scenario.best_revenue(horizon) == pytest.approx(expected, rel=1e-6)
    assert expected - 1e-9 <= scenario.upper_bound(horizon) <= 1.0005 * expected + 1e-6


@pytest.mark.parametrize(("horizon", "units"), [(30, 4), (3000, 1)])
def test_uniform_values_in_closed_form(horizon, units):
    values = np.zeros(units + 1)
    for _ in range(horizon):
        values[1:] += (1 - np.diff(values)) ** 2 / 4
    scenario = pg.Scenario(pg.Market(NO_QUALITY, stats.uniform()), stock=units)
    assert scenario.best_revenue(horizon) == pytest.approx(values[-1], rel=5e-5)
    assert_certified(scenario, horizon, values[-1])


def test_a_continuous_prior_in_closed_form():
    # One type, who buys the best share s of uniform qualities at their mean, 1 - s / 2.
    values = np.zeros(3)
    for _ in range(200):
        share = np.minimum(1 - np.diff(values), 1)
        values[1:] += share * (1 - share / 2 - np.diff(values))
    scenario = pg.Scenario(pg.Market(stats.uniform(), pg.Finite([0], [1])), stock=2)
    assert scenario.best_revenue(200) == pytest.approx(values[-1], rel=1e-4)
    assert_certified(scenario, 200, values[-1])


@pytest.mark.parametrize(("stock", "fluid"), [(0.25, 10.10), (0.5, 17.95)])
def test_ferreiras_fluid_bounds(stock, fluid):
    prices = [29.9, 34.9, 39.9, 44.9]
    market = pg.Market(NO_QUALITY, pg.Finite([0, *prices], [0.2, 0.2, 0.3, 0.2, 0.1]), max_price=50)
    short, long = (pg.Scenario(market, stock=stock, prices=prices).best_revenue(t) / t for t in (100, 10_000))
    assert short < long < fluid < 1.001 * long


def test_stock_that_cannot_run_out_changes_nothing():
    assert (
        pg.Scenario("bimodal", stock=50).best_revenue(50) == 50 * pg.load_market("bimodal").optimum().revenue
    )
    assert pg.simulate("ucb", pg.Scenario("bimodal"), 500, 3) == pg.simulate("ucb", "bimodal", 500, 3)


@pytest.mark.parametrize("name", WITHOUT_MEMORY)
def test_regret_agrees_with_takings_in_the_mean(name):
    scenario, count = SCENARIOS[name], 20_000
    envs = pg.RecordVectorRegret(gymnasium.make_vec(DISCRETE, count, market=scenario, horizon=24))
    envs.reset(seed=0)
    rng, totals, playing = np.random.default_rng(0), np.zeros(count), np.ones(count, bool)
    for _ in range(24):
        before = envs.regret
        _, rewards, sold_out, over, _ = envs.step(rng.integers(envs.single_action_space.n, size=count))
        assert np.all(envs.regret >= before - 1e-5 * scenario.max_price)
        totals += playing * (rewards + envs.regret - before)
        playing &= ~(sold_out | over)
    assert totals.mean() == pytest.approx(scenario.best_revenue(24), abs=4.5 * totals.std() / count**0.5)


@pytest.mark.parametrize("name", ["limited-edition", "phases with stock and batches"])
def test_keeping_only_some_rows_changes_nothing(name, monkeypatch):
    def bid_prices():
        oracle = instance_of(pg.load_market(SCENARIOS[name].to_dict()), 500).oracle
        rng = np.random.default_rng(0)
        stock = np.maximum(100 - np.cumsum(rng.random(500) < 0.3), 1)
        states = (
            np.r_[np.arange(500, 0, -1), rng.integers(1, 501, 300)],
            np.r_[stock, rng.integers(1, 101, 300)],
        )
        return oracle.bid_prices(0, *states)

    whole = bid_prices()
    monkeypatch.setattr(stock_module, "_KEPT_VALUES", 4000)
    assert bid_prices() == pytest.approx(whole, abs=1e-10)


def test_past_the_limit_it_refuses_at_once():
    scenario = pg.Scenario("bell", stock=0.1)
    for action in (lambda: scenario.best_revenue(10**7), lambda: pg.simulate("random", scenario, 10**7)):
        with pytest.raises(ValueError, match="horizon times units of stock is 10,000,000,000,000; the limit"):
            action()


def assert_certified(scenario, horizon, exact=None):
    lower, upper = scenario.best_revenue(horizon), scenario.upper_bound(horizon)
    assert lower <= upper <= 1.0005 * lower
    if exact is not None:
        assert lower * (1 - 1e-8) <= exact <= upper


@pytest.mark.parametrize("name", WITHOUT_MEMORY)
def test_the_upper_bound_is_within_a_twentieth_of_a_percent(name):
    assert_certified(SCENARIOS[name], 200)


def test_no_round_beats_the_best_seller_by_more_than_the_certified_gap_and_none_is_clipped():
    scenario = pg.Scenario(pg.Market(NO_QUALITY, stats.uniform()), stock=1)
    env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market=scenario, horizon=2))
    env.reset(seed=0)
    env.step((0.625, [0], [1]))  # Exactly optimal, as the last round is worth 1/4.
    assert env.regret == pytest.approx(scenario.best_revenue(2) - 0.625**2, abs=1e-9)
    assert scenario.best_revenue(2) - scenario.upper_bound(2) <= env.regret < 0


def test_without_stock_the_bound_is_that_of_the_optimum():
    best = pg.load_market("bell").optimum()
    assert pg.Scenario("bell", batch=5).upper_bound(10) == pytest.approx(10 * best.upper_bound, rel=1e-12)


def test_a_repeated_offer_is_charged_at_each_rounds_own_stock_until_it_sells_out():
    values = np.zeros((13, 4))
    for left in range(1, 13):
        values[left, 1:] = values[left - 1, 1:] + (1 - np.diff(values[left - 1])) ** 2 / 4
    scenario = pg.Scenario(pg.Market(NO_QUALITY, stats.uniform()), stock=3)
    env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market=scenario, horizon=12))
    state, regret = env.reset(seed=0)[1], 0
    while state["stock"]:
        bid_price = np.diff(values[state["rounds_left"] - 1])[state["stock"] - 1]
        regret += (1 - bid_price) ** 2 / 4 - (0.3 - bid_price) * 0.7
        state = env.step((0.3, [0], [1]))[4]
    assert state["rounds_left"] > 0
    assert (env.regret, env.regret_percent) == pytest.approx((regret, 100 * regret / values[12, 3]), rel=1e-3)


def test_each_phase_has_its_own_rounds():
    oracle = instance_of(pg.Scenario(3 * ["collectors"], "phases", [2, 5, 3], stock=2), 10).oracle
    assert list(map(oracle.rounds_left, range(3))) == [(9, 10), (4, 8), (1, 3)]
