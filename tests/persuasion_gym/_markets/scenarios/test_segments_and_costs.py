"""Segmented markets and costs, wherever a market goes."""

import json
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, IDS, OFFERS
from scipy import stats
from segments import PLAIN, SCEPTICS, SHOPPERS, THREE, best_sales

import persuasion_gym as pg
from persuasion_gym._markets.scenarios.scenario import instance_of

COST = 0.3
SOURCES = {
    "market": SHOPPERS,
    "cost": pg.Scenario(SHOPPERS, cost=COST),
    "contexts": pg.Scenario(THREE, "contexts", [5, 3, 2], stock=5, cost=COST),
    "phases": pg.Scenario(THREE, "phases", stock=7, batch=3, cost=COST),
    "episodes": pg.Scenario(THREE, "episodes", prices=[0.2, 0.7, 1.1], cost=COST),
}
FLAT = pg.Market(pg.Finite([0], [1]), pg.Finite([0.8], [1]))


@pytest.mark.parametrize("env_id", [BOX, DISCRETE])
@pytest.mark.parametrize("name", SOURCES)
def test_regret_agrees_with_takings_in_the_mean(name, env_id):
    source, count, horizon = SOURCES[name], 10_000, 20
    envs = pg.RecordVectorRegret(gymnasium.make_vec(env_id, count, market=source, horizon=horizon))
    envs.reset(seed=0), envs.action_space.seed(0)
    totals, playing = np.zeros(count), np.ones(count, bool)
    for _ in range(horizon):
        before = envs.regret
        _, rewards, sold_out, over, _ = envs.step(envs.action_space.sample())
        assert np.all(envs.regret >= before - 1e-5 * source.max_price)
        totals += playing * (rewards + envs.regret - before)
        playing &= ~(sold_out | over)
    best = instance_of(source, horizon).oracle.best_revenue()
    assert totals.mean() == pytest.approx(best, abs=4.5 * totals.std() / count**0.5)


@pytest.mark.parametrize("env_id", [BOX, DISCRETE])
def test_a_native_vector_environment_plays_as_single_ones_do(env_id):
    native, single = (
        pg.RecordVectorRegret(gymnasium.make_vec(env_id, 3, mode, market=SOURCES["contexts"], horizon=20))
        for mode in ("vector_entry_point", "sync")
    )
    native.reset(seed=0), single.reset(seed=0), native.action_space.seed(0)
    for _ in range(60):
        actions = native.action_space.sample()
        assert native.step(actions)[1] == pytest.approx(single.step(actions)[1])
    assert native.regret == pytest.approx(single.regret)
    assert native.regret_percent == pytest.approx(single.regret_percent)


@pytest.mark.parametrize("env_id", IDS)
def test_rewards_and_regret_are_net_of_the_cost(env_id):
    env = pg.RecordRegret(gymnasium.make(env_id, market=SOURCES["cost"]))
    env.reset(seed=0), env.action_space.seed(0)
    earned = 0
    for _ in range(100):
        action = env.action_space.sample()
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx((info["price"] - COST) * info["purchased"])
        offer = action if env_id == OFFERS else env.unwrapped.decode(action)
        earned += (offer.price - COST) * offer.probs @ SHOPPERS.sale_chance(offer.price, offer.means)
    assert env.regret == pytest.approx(SOURCES["cost"].best_revenue(100) - earned)


@pytest.mark.parametrize("name", SOURCES)
def test_a_run_is_the_same_compiled_stepped_and_from_a_copy(name):
    source = SOURCES[name]
    run = pg.simulate("price-ucb1", source, 200, 1)
    assert run.compiled
    assert run == pg.simulate("price-ucb1", pickle.loads(pickle.dumps(source)), 200, 1, compiled=False)
    copy = pg.load_market(json.loads(json.dumps(source.to_dict())))
    assert [other for other in SOURCES if SOURCES[other] == copy] == [name]


class Fixed(pg.Agent):
    def __init__(self, setting, rng, price):
        super().__init__(setting, rng)
        self.price = price

    def act(self):
        return pg.Offer(self.price, [0], [1])


@pytest.mark.parametrize(
    ("cost", "price", "reward", "regret", "percent"),
    [(0.3, 0.5, 2, 3, 60), (0.3, 0.1, -2, 7, 140), (0.9, 0.5, -4, 4, 100), (1, 1, 0, 0, 0)],
)
def test_a_run_by_hand(cost, price, reward, regret, percent):
    run = pg.simulate(Fixed, pg.Scenario(FLAT, cost=cost), 10, price=price)
    assert run.agent.setting.cost == cost
    assert (run.reward, run.revenue) == pytest.approx((reward, reward))
    assert (run.regret, run.regret_percent) == pytest.approx((regret, percent))


def test_the_best_revenue_against_highs_and_brute_force():
    prices, values = np.array([0.2, 0.55, 0.8, 1.2]), np.zeros(4)
    sales = np.array([best_sales(SCEPTICS, price) for price in prices])
    for _ in range(12):
        values[1:] += np.max((prices - COST - np.diff(values)[:, None]) * sales, axis=1)
    scenario = pg.Scenario(SCEPTICS, stock=3, prices=prices, cost=COST)
    assert scenario.best_revenue(12) == pytest.approx(values[-1], rel=1e-6)
    assert values[-1] <= scenario.upper_bound(12) <= 1.0005 * values[-1]


def test_one_market_at_several_costs_in_closed_form():
    market = pg.Market(pg.Finite([0], [1]), stats.uniform())
    for cost in (0, 0.2, 0.6):
        values = np.zeros(3)
        for _ in range(10):
            price = (1 + cost + values[2] - values[1]) / 2
            values[1:] += (1 - cost - np.diff(values)) ** 2 / 4
        scenario = pg.Scenario(market, stock=2, cost=cost)
        assert scenario.best_revenue(10) == pytest.approx(values[-1], rel=5e-5)
        assert values[-1] <= scenario.upper_bound(10) <= 1.0005 * values[-1]
        assert instance_of(scenario, 10).oracle.best_offer(0, 10, 2).price == pytest.approx(price, rel=5e-3)


def test_the_best_offer_has_a_listed_price_exactly():
    oracle = instance_of(pg.Scenario(FLAT, prices=[0.11], cost=0.04), 5).oracle
    assert oracle.best_offer(0, 5, 5).price == 0.11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost": 2.5}, "cost is 2.5, above max_price 2, so every sale would lose money"),
        ({"cost": 1, "prices": [0.5, 0.9]}, "above the highest of the prices, 0.9"),
        ({"cost": -0.1}, "cost must not be negative"),
        ({"cost": np.nan}, "cost must be a finite number"),
    ],
)
def test_a_bad_cost_is_named(arguments, message):
    for make in (
        lambda: pg.Scenario(PLAIN, **arguments),
        lambda: pg.load_market({"markets": PLAIN} | arguments),
    ):
        with pytest.raises(ValueError, match=message):
            make()


@pytest.mark.parametrize("kind", ["json", "toml"])
def test_format_3_opens(kind):
    prior, types = pg.Finite([0, 1], [0.75, 0.25]), pg.Finite([0.5], [1])
    curved = pg.SegmentedMarket(prior, [pg.Segment(1, types, curve=[(0, 0.1), (1, 0.7)])], max_price=2)
    expected = pg.Scenario([pg.Market(prior, types), curved], "phases", cost=0.25)
    assert pg.load_market(Path(__file__).parent / "fixtures" / f"scenario-format-3.{kind}") == expected


def test_every_file_is_written_in_the_current_format():
    assert {each.to_dict()["format"] for each in (PLAIN, SCEPTICS, pg.Scenario(PLAIN))} == {5}
