"""After a price test, the Thompson samplers believe and post what a shop could."""

import numpy as np
import pytest
from scipy import stats

import persuasion_gym as pg

SAMPLERS = ["isotonic-ucb", "segment-thompson"]
FIVE_PRICES = {"price": [40, 45, 50, 55, 60], "visitors": [5000] * 5, "purchased": [122, 111, 100, 90, 82]}
TWO_PRICES = {"price": [39, 59], "visitors": [200_000, 100_000], "purchased": [3980, 1550]}
ONE_PRICE = {"price": [49.99], "visitors": [30_000], "purchased": [600]}
STRAY_ROWS = {"price": [0.4, 40, 60, 190], "visitors": [1, 5000, 5000, 1], "purchased": [1, 122, 82, 1]}


def ordinary(price):
    """The chance of a sale. The best price is 50."""
    return 0.02 * np.exp(1 - price / 50)


def shop(chance=ordinary):
    types = np.linspace(0, 200, 401)
    masses = -np.diff(np.r_[1, chance(types[1:]), 0])
    return pg.Market(pg.Finite([0], [1]), pg.Finite(types, masses), max_price=200, type_range=(0, 200))


def started(name, table, market=None, seed=0, horizon=10**5, **params):
    agent = pg.make_agent(name, (market or shop()).setting(horizon), seed, **params)
    context = "context" if "context" in table else None
    agent.warm_start(pg.read_sales(table, visitors="visitors", context=context))
    return agent


def play(agent, rounds, chance=ordinary):
    rng, prices = np.random.default_rng(0), []
    for _ in range(rounds):
        prices.append(price := agent.act().price)
        agent.update(pg.Outcome(price, 0, 0, bool(rng.random() < chance(price))))
    return np.array(prices)


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize(
    ("table", "low", "high"),
    [(FIVE_PRICES, 40, 60), (TWO_PRICES, 39, 59), (ONE_PRICE, 49.99, 49.99), (STRAY_ROWS, 40, 60)],
)
def test_the_first_offers_are_near_the_prices_that_the_log_supports(name, table, low, high):
    for seed in range(4):
        prices = play(started(name, table, seed=seed), 500)
        assert low / 1.16 < prices[0] < 1.16 * high
        assert low / 1.6 < prices.min() <= prices.max() < 1.6 * high


@pytest.mark.parametrize("name", SAMPLERS)
def test_it_expects_no_crowd_below_the_lowest_price(name):
    """At 40 the log has 0.024. At 20 the truth is 0.036, and the prior without a log expects over 0.1."""
    draws = [started(name, FIVE_PRICES, seed=seed)._posteriors.draw(0, 40, 200, 1.0) for seed in range(4)]
    assert 0.026 < np.mean([each.sale_chances(20.0, np.zeros(1)) for each in draws]) < 0.05


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_loop_that_starts_afresh_each_day_moves_by_steps(name):
    table, rng = {column: list(values) for column, values in ONE_PRICE.items()}, np.random.default_rng(0)
    for day in range(12):
        price = started(name, table, seed=day).act().price
        assert min(table["price"]) / 1.13 < price < 1.13 * max(table["price"])
        for column, value in zip(
            table.values(), (price, 2000, rng.binomial(2000, ordinary(price))), strict=True
        ):
            column.append(value)
    prices = np.array(table["price"][1:])
    assert np.mean(prices * ordinary(prices)) > 0.88 * 50 * ordinary(50)


@pytest.mark.parametrize(
    "chance",
    [
        lambda price: ordinary(price) + 0.5 * stats.norm.sf(price, 12, 2),  # Staying at 50 loses 79%,
        lambda price: 0.02 * stats.norm.sf(price, 55, 10) + 0.03 * (price < 170),  # and here 57%.
        lambda price: stats.norm.sf(price, 12, 3),  # The log has no sale.
    ],
    ids=["below", "above", "no sales"],
)
def test_a_long_run_reaches_a_far_optimum(chance):
    market, prices, regrets = shop(chance), np.array(FIVE_PRICES["price"]), []
    for seed in range(4):
        table = FIVE_PRICES | {"purchased": np.random.default_rng(seed).binomial(5000, chance(prices))}
        regrets.append(
            pg.simulate(started("isotonic-ucb", table, market, seed), market, 10**5, seed).regret_percent
        )
    assert np.mean(regrets) < 15


def test_a_price_list_is_left_by_one_price_at_most():
    market = pg.Scenario(shop(), prices=[1, 5, 25, 40, 60, 90, 150, 200])
    firsts = {started("isotonic-ucb", FIVE_PRICES, market, seed).act().price for seed in range(8)}
    assert firsts <= {25, 40, 60, 90}
    assert firsts & {25, 90}


def test_scarce_stock_raises_the_price_by_steps():
    prices = play(started("isotonic-ucb", FIVE_PRICES, pg.Scenario(shop(), stock=300)), 6000)
    assert 60 < prices[0] < 70
    assert prices[-1000:].mean() > 90


def test_each_context_keeps_to_its_own_prices():
    table = {"price": [8, 12, 100, 140], "visitors": [5000] * 4, "purchased": [200, 150, 100, 60]}
    agent = started("isotonic-ucb", table | {"context": [0, 0, 1, 1]}, pg.Scenario([shop()] * 2, "contexts"))
    for context, (low, high) in enumerate([(8, 12), (100, 140)]):
        agent.observe(pg.Situation(10**5, None, context, None))
        assert low / 1.2 < agent.act().price < 1.2 * high


@pytest.mark.parametrize(
    "prices", [[0, 0], [300, 400], [5, 10]], ids=["free", "over the cap", "under the cost"]
)
def test_a_log_of_prices_that_cannot_earn_still_gives_an_offer_that_can(prices):
    table = {"price": prices, "visitors": [5000, 5000], "purchased": [200, 150]}
    assert 20 < started("isotonic-ucb", table, pg.Scenario(shop(), cost=20)).act().price <= 200


def test_a_log_does_not_pull_a_learner_back_from_what_it_has_found():
    agent = pg.make_agent("isotonic-ucb", shop().setting(10**5), 0)
    play(agent, 3000, lambda price: 0.5 * (price < 150))
    agent.warm_start(pg.read_sales(FIVE_PRICES | {"purchased": [2500] * 5}, visitors="visitors"))
    assert np.median(play(agent, 300, lambda price: 0.5 * (price < 150))) > 140


def test_proven_bounds_stay_above_the_demand_after_a_log():
    agent = started("isotonic-ucb", FIVE_PRICES, bounds="proven")
    play(agent, 500)
    types, bounds = (each[::2] for each in agent._bounds_alone(0))
    assert np.all(bounds >= shop().demand(200 * types))
