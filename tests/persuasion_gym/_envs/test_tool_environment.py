"""`ToolEnvironment`, driven as a trainer drives it."""

import inspect
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import persuasion_gym as pg

PRIOR = pg.Finite([0, 1], [0.75, 0.25])
LOW, HIGH = (
    pg.Market(PRIOR, pg.Finite(types, [0.5, 0.5]), max_price=2, type_range=(0, 1))
    for types in ([0, 0.3], [0.4, 1])
)
TABLE = [[0.8, 0.2], [0, 1]]
VALUES = {"types": [0, 1], "values": [[0, 1], [0.5, 2]]}


class WordOfMouth(pg.Memory):
    """A sale doubles
    the next chance.

    This is private.
    """

    def start(self, market, prices):
        return False

    def sale_chance(self, market, state, price, mean):
        return market.sale_chance(price, mean) * (1.0 if state else 0.5)

    def next_state(self, market, state, price, mean, purchased):
        return purchased


MARKETS = {
    "plain": (LOW, 30),
    "custom": (pg.CustomMarket(PRIOR, lambda price, means: np.clip(1 + means - price, 0, 1), 2), 30),
    "nonlinear": (pg.NonlinearMarket(PRIOR, pg.Finite([0, 1], [0.5, 0.5]), VALUES, risk_aversion=1), 30),
    "sells out": (pg.Scenario(HIGH, stock=15, cost=0.1), 30),
    "keeps stock": (pg.Scenario(LOW, stock=70), 30),
    "contexts": (pg.Scenario([LOW, HIGH], vary="contexts", features=[[1], [2]]), 1),
    "phases": (pg.Scenario([LOW, HIGH], vary="phases", batch=10, prices=[0.3, 0.6]), 30),
    "episodes": (pg.Scenario([LOW, HIGH], vary="episodes"), 30),
    "patience": (pg.Scenario(HIGH, prices=[0.6, 1.2], memory=pg.Patience(rounds=1, share=0.8)), 30),
    "reference": (pg.Scenario(HIGH, prices=[0.6, 1.2], memory=pg.ReferencePrice(gain=0.5, loss=0.2)), 30),
    "own memory": (pg.Scenario(HIGH, prices=[0.6], memory=WordOfMouth()), 30),
}


class Fixed(pg.Agent):
    def act(self):
        return pg.Scheme(0.6, TABLE)


def counts_in(reply):
    return [list(map(int, each)) for each in re.findall(r"Label (\d+) .*: (\d+) saw it, (\d+) bought", reply)]


def play(shop, price=0.6, table=TABLE):
    replies = []
    while not shop.done:
        replies.append(shop.post_offer(price, table))
    return replies


def test_it_has_one_tool_with_described_arguments():
    methods = dict(inspect.getmembers(pg.ToolEnvironment, inspect.isfunction))
    assert [name for name in methods if not name.startswith("_")] == ["get_reward", "post_offer", "reset"]
    assert list(methods["post_offer"].__annotations__) == ["price", "table", "return"]
    assert re.search(r"Args:\s+price: .*\s+table: ", methods["post_offer"].__doc__)


@pytest.mark.parametrize(("market", "batch"), MARKETS.values(), ids=MARKETS)
def test_the_buyers_and_the_reward_are_those_of_simulate(market, batch):
    shop = pg.ToolEnvironment(market, 100, batch)
    shop.reset(seed=4)
    told = [each for reply in play(shop) for each in counts_in(reply) if each[1]]
    rounds = pg.rollout(Fixed, market, 100, seed=4)
    counts = rounds.groupby([rounds.index // batch, rounds.signal + 1]).purchased.agg(["size", "sum"])
    assert told == counts.droplevel(0).reset_index().to_numpy().tolist()
    run = pg.simulate(Fixed, market, 100, 4)
    best = 100 * run.regret / run.regret_percent
    assert shop.get_reward() == pytest.approx(run.revenue / best)


def test_the_description_does_not_depend_on_demand():
    assert pg.ToolEnvironment(LOW, 100, 10).reset() == pg.ToolEnvironment(HIGH, 100, 10).reset(seed=1)


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("plain", ["quality 1, share of items 0.25", "at most t + q.", "from 0 to 2.", "next 30 buyers"]),
        ("nonlinear", ["t = 0.5: 0.25, 1.5", "exp(-1 * worth)"]),
        ("sells out", ["costs you 0.1", "at most 15 items", "Items left: 15."]),
        ("contexts", ["2 groups", "next buyer's group", "features"]),
        ("phases", ["one of 0.3, 0.6.", "unannounced"]),
        ("patience", ["80% of those who refuse", "next 1 round"]),
        ("reference", ["p + 0.2 * (p - r) where p > r", "p - 0.5 * (r - p)"]),
        ("own memory", ["offers. A sale doubles the next chance.\n"]),
    ],
)
def test_the_description_has_the_rules(name, facts):
    market, batch = MARKETS[name]
    description = pg.ToolEnvironment(market, 100, batch).reset()
    assert [fact for fact in facts if fact not in description] == []


@pytest.mark.parametrize(("market", "batch"), MARKETS.values(), ids=MARKETS)
def test_wasting_every_turn_earns_nothing(market, batch):
    shop = pg.ToolEnvironment(market, 3 * batch, batch)
    assert shop.get_reward() == 0
    assert len(play(shop, price="?")) == 3 + 5
    assert "turns ran out" in shop.post_offer(0.6, TABLE)
    assert shop.get_reward() == 0


def test_stopping_early_earns_only_the_rounds_played():
    shop = pg.ToolEnvironment(LOW, 100, 30)
    share = LOW.revenue(pg.Scheme(0.6, TABLE)) / LOW.optimum().revenue
    for played in 0.3, 0.6, 0.9, 1, 1:
        shop.post_offer(0.6, TABLE)
        assert shop.get_reward() == pytest.approx(played * share)


def test_stopping_early_gets_nothing_for_the_stock_that_is_left():
    market = pg.Scenario(HIGH, stock=15)
    shop = pg.ToolEnvironment(market, 100, 30)
    shop.post_offer(2, TABLE)  # Nobody buys, which has cost little regret so far.
    assert shop.get_reward() == pytest.approx(0, abs=1e-9)
    revenues, shop = [], pg.ToolEnvironment(market, 100, 10)
    for _ in range(100):
        shop.reset()
        shop.post_offer(0.6, TABLE)
        revenues.append(shop.get_reward() * market.best_revenue(100))
    expected = 10 * HIGH.revenue(pg.Scheme(0.6, TABLE))
    assert np.mean(revenues) == pytest.approx(expected, abs=4 * np.std(revenues) / 10)


def test_a_loss_is_a_negative_reward():
    play(shop := pg.ToolEnvironment(pg.Scenario(LOW, cost=0.1), 10, 10), price=0)
    assert shop.get_reward() == pytest.approx(-1 / pg.Scenario(LOW, cost=0.1).best_revenue(10))


@pytest.mark.parametrize(
    ("price", "table", "advice"),
    [
        ("$0.60", TABLE, "price must be a plain number"),
        (float("nan"), TABLE, "price must be a plain number"),
        (True, TABLE, "price must be a plain number"),
        (10**400, TABLE, "price must be a plain number"),
        (0.5, TABLE, "the nearest is 0.6"),
        (0.6, [[1]], "list of 2 lists"),
        (0.6, [0.8, 0.2], "For example, [[0.7, 0.3], [0, 1]]"),
        (0.6, {"good": [0, 1], "poor": [1, 0]}, "list of 2 lists"),
        (0.6, "[" * 100_000, "list of 2 lists"),
        (0.6, [[0.8, 0.2], [1]], "write 0"),
        (0.6, [[80, 20], [0, 100]], "grade 1 must sum to 1, not 100"),
        (0.6, [[1, 0], [0, 0]], "grade 2 must sum to 1, not 0"),
        (0.6, [[1.5, -0.5], [0, 1]], "0 or more"),
        (0.6, [[1, 0], ["good" * 10_000, 1]], "each share of grade 2"),
        (0.6, [[0.001] * 1000] * 2, "at most 16"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_call_is_explained_and_costs_only_a_turn(price, table, advice):
    shop, careful = (pg.ToolEnvironment(MARKETS["phases"][0], 100, 50) for _ in range(2))
    reply = shop.post_offer(price, table)
    assert advice in reply
    assert reply.endswith("Buyers left: 100. Turns left: 6.")
    assert len(reply) < 400
    assert list(map(counts_in, play(shop))) == list(map(counts_in, play(careful)))
    assert shop.get_reward() == careful.get_reward()


@pytest.mark.parametrize(
    ("price", "table"),
    [
        ("0.6", "[[0.5, 0.5], [0, 1]]"),
        (" 3/5", [["1/2", "0.5"], ["0", 1]]),
        (np.float64(0.6), np.array([[0.495, 0.495], [0, 1]])),
    ],
)
def test_what_a_model_plainly_means_is_accepted(price, table):
    shop, exact = (pg.ToolEnvironment(LOW, 50, 50) for _ in range(2))
    assert shop.post_offer(price, table) == exact.post_offer(0.6, [[0.5, 0.5], [0, 1]])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.data())
def test_any_labelling_of_pooled_grades_is_played(data):
    shop = pg.ToolEnvironment("hundred-grades", 5, 5)
    small = st.sampled_from([0, 0.3, 5e-324, 1e-15]) | st.floats(0, 0.5)
    pairs = data.draw(st.lists(st.tuples(small, small), min_size=16, max_size=16))
    reply = shop.post_offer(0.5, [[first, second, 1 - first - second] for first, second in pairs])
    assert sum(seen for _, seen, _ in counts_in(reply)) == 5


@pytest.mark.parametrize("name", ["continuous", "hundred-grades"])
def test_pooled_grades_earn_what_their_description_implies(name):
    market = pg.load_market(name)
    shop = pg.ToolEnvironment(market, 2000, 2000)
    qualities, shares = np.array(re.findall(r"quality (\S+), share of items (\S+)", shop.reset()), float).T
    assert 8 <= qualities.size <= 16
    high = qualities > 0.2
    (_, seen, _), _ = counts_in(shop.post_offer(0.7, np.column_stack([high, ~high]).astype(float)))
    assert seen / 2000 == pytest.approx(shares[high].sum(), abs=0.04)
    parts = [
        (shares[part].sum(), np.average(qualities[part], weights=shares[part])) for part in (high, ~high)
    ]
    revenue = sum(0.7 * share * market.sale_chance(0.7, mean) for share, mean in parts)
    assert shop.get_reward() == pytest.approx(revenue / market.optimum().revenue, rel=1e-4)
    pooled = pg.Market(pg.Finite(qualities, shares / shares.sum()), market.types)
    assert 0.9975 < pooled.optimum().revenue / market.optimum().revenue < 1


def test_one_instance_serves_many_rows():
    used, fresh = pg.ToolEnvironment(LOW, 100, 50), pg.ToolEnvironment(LOW, 100, 50)
    assert "Grade 5" in used.reset(prompt=[{"role": "user", "content": ""}], market="five-grades", id=7)
    used.post_offer(0.5, [[1]] * 5)
    assert used.reset(seed=np.int64(2), market=None, note="x") == fresh.reset(seed=2)
    assert (play(used), used.get_reward()) == (play(fresh), fresh.get_reward())


def test_without_seeds_a_group_meets_the_same_new_buyers_in_each_episode():
    group, seeded = [pg.ToolEnvironment(LOW, 100, 100) for _ in range(2)], pg.ToolEnvironment(LOW, 100, 100)
    replies = set()
    for seed in range(3):
        seeded.reset(seed=seed)
        for shop in group:
            shop.reset()
        replies |= {shop.post_offer(0.6, TABLE) for shop in [seeded, *group]}
    assert len(replies) == 3


@pytest.mark.parametrize(
    ("name", "batch", "message"),
    [("contexts", 10, "must be 1"), ("phases", 15, "multiple"), ("plain", 0, "batch must be a whole number")],
)
def test_a_batch_that_does_not_fit_is_refused(name, batch, message):
    with pytest.raises(ValueError, match=message):
        pg.ToolEnvironment(MARKETS[name][0], 100, batch)
