"""Schemes as actions, and buyers who decide by the whole posterior."""

import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from envs import BOX, DISCRETE, OFFERS

import persuasion_gym as pg
from persuasion_gym._buyers.model import BuyerModel
from persuasion_gym._markets.base import BaseMarket

PRIOR = pg.Finite([0, 0.5, 1], [0.5, 0.3, 0.2])
MARKET = pg.Market(PRIOR, pg.Finite([0.1, 0.6], [0.5, 0.5]))
# Signals 0 and 3 both have the mean 0.5, and signal 2 is never sent.
SCHEME = pg.Scheme(0.6, [[0.2, 0.8, 0, 0], [0, 0, 0, 1], [0.5, 0.5, 0, 0]])
REVENUE = 0.6 * (0.5 + 0.5 / 2)


def play(market, action, rounds):
    env = pg.RecordRegret(gymnasium.make(OFFERS, market=market, horizon=rounds))
    env.reset(seed=0)
    return env, [pg.Outcome(**env.step(action)[4]) for _ in range(rounds)]


def test_a_scheme_is_sent_as_written_with_exact_regret():
    env, outcomes = play(MARKET, SCHEME, 4000)
    joint = np.zeros((3, 4))
    for each in outcomes:
        joint[int(2 * each.quality), each.signal] += 1 / 4000
        assert each.posterior_mean == pytest.approx([0.5, 0.2, None, 0.5][each.signal])
    assert joint == pytest.approx(PRIOR.probs[:, None] * SCHEME.table, abs=0.025)
    assert not joint[SCHEME.table == 0].any()
    assert MARKET.revenue(SCHEME) == pytest.approx(REVENUE)
    assert env.regret == pytest.approx(4000 * (MARKET.optimum().revenue - REVENUE))
    assert np.array_equal(pg.signal_table(PRIOR, SCHEME), SCHEME.table)


@pytest.mark.parametrize("name", ["collectors", "sceptics"])
def test_a_scheme_meets_the_same_products_and_buyers_as_an_offer(name):
    market = pg.load_market(name)
    values, price = market.prior.values, market.optimum().offer.price
    revealing = pg.Scheme(price, np.eye(values.size)), pg.Offer(price, values, market.prior.probs)
    assert play(market, revealing[0], 300)[1] == play(market, revealing[1], 300)[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[1, 0], [0.5, 0.4], [0, 1]], r"table\[1\] must sum to 1, not 0.9"),
        ([[1, 0], [0, 1], [1]], r"table\[2\] must have the same length"),
        ([[1, 0], [1.5, -0.5], [0, 1]], r"table\[1\] must not be negative"),
        ([[1, 0], [0, 1]], r"3 qualities, not 2: table\[2\] is missing"),
        (pd.DataFrame(np.eye(3), index=[1, 0.5, 0]), "from the lowest quality up"),
        ([0.5, 0.5], "a row of chances for each quality"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(table, message):
    with pytest.raises(ValueError, match=message):
        MARKET.check(pg.Scheme(0.5, table))


def test_the_price_of_a_scheme_is_checked_or_repaired():
    dear = pg.Scheme(9, SCHEME.table)
    env = gymnasium.make(OFFERS, market=MARKET, on_invalid="repair")
    env.reset(seed=0)
    space, info = env.action_space, env.step(dear)[4]
    assert (SCHEME in space, dear in space, info["price"], info["repaired"]) == (True, False, 2, True)
    assert space.from_jsonable(space.to_jsonable([SCHEME])) == [pickle.loads(pickle.dumps(SCHEME))]


@pytest.mark.parametrize("env_id", [BOX, DISCRETE])
def test_the_signal_is_an_index_into_the_offer(env_id):
    envs = gymnasium.make_vec(env_id, 50, market="five-grades")
    envs.reset(seed=0), envs.action_space.seed(0)
    actions = envs.action_space.sample() * (1.5 if env_id == BOX else 1)  # Some signals are never sent.
    info = envs.step(actions)[4]
    means = [
        envs.unwrapped.decode(each).means[sent] for each, sent in zip(actions, info["signal"], strict=True)
    ]
    assert means == pytest.approx(info["posterior_mean"])


def test_an_outcome_is_still_four_values():
    outcome = play(MARKET, pg.Offer(0.6, [0.7, 0], [0.5, 0.5]), 1)[1][0]
    assert outcome == pg.Outcome(*outcome)
    assert outcome.posterior_mean == [0.7, 0][outcome.signal]
    assert pickle.loads(pickle.dumps(outcome)).signal == outcome._replace(price=1).signal == outcome.signal


class Alternating(pg.BatchAgent):
    def plan(self):
        self.seen = getattr(self, "seen", [])
        return [SCHEME, pg.Offer(0.7, [0.7, 0], [0.5, 0.5])][len(self.seen) % 2], 7

    def learn(self, outcomes):
        self.seen.append((outcomes.signal.tolist(), outcomes.purchased.tolist()))


@pytest.mark.parametrize("market", [MARKET, pg.Scenario(MARKET, stock=60)])
def test_a_batch_agent_mixes_schemes_and_offers(market):
    fast, stepped = (pg.simulate(Alternating, market, 200, compiled=flag) for flag in (True, False))
    assert (fast.regret, fast.reward) == pytest.approx((stepped.regret, stepped.reward))
    assert (fast.agent.seen, fast.curve_offers) == (stepped.agent.seen, stepped.curve_offers)
    assert fast.curve_offers[0] == SCHEME


class Wary(BuyerModel):
    """They buy unless the product may be of the worst quality."""

    reads_posteriors = True

    def sale_chance(self, price, mean):
        raise AssertionError

    def posterior_sale_chance(self, price, posteriors):
        return 1.0 * (posteriors[:, 0] == 0)


@pytest.mark.parametrize(("action", "sold"), [(SCHEME, 0.3), (pg.Offer(0.6, [0.7, 0], [0.5, 0.5]), 0.5)])
def test_buyers_may_decide_by_the_whole_posterior(action, sold):
    market = BaseMarket(MARKET.setting(1), Wary())
    market._optima[0.0, "any"] = pg.Optimum(SCHEME, 1.0, 1.0)
    env, outcomes = play(market, action, 1000)
    assert market.revenue(action) == pytest.approx(0.6 * sold)
    assert env.regret == pytest.approx(1000 * (1 - 0.6 * sold))
    assert np.mean([each.purchased for each in outcomes]) == pytest.approx(sold, abs=0.05)
