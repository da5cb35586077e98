import gymnasium
import numpy as np
import pytest
from envs import MARKETS, OFFERS, assert_honest_sales, columns, started
from gymnasium.utils.env_checker import data_equivalence
from samples import random_finite_market, seeded_property
from scipy import stats

import persuasion_gym as pg

THIRDS = pg.Market(pg.Finite([0, 0.5, 1], [1 / 3] * 3), stats.uniform())
FEASIBLE = pg.Offer(0.7, [0.25, 0.75], [0.5, 0.5])
TOO_SPREAD = pg.Offer(0.7, [0, 1], [0.5, 0.5])
NOT_OFFERS = [None, 3, "cheap", (0.5, [0.5]), (np.nan, [0.5], [1]), (0.5, [0.5], [0.9]), {"price": 1}]


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_rounds_follow_the_model(market):
    env = started(OFFERS, market=market, horizon=1e6)
    for offer in (market.optimum().offer, env.action_space.sample()):
        assert_honest_sales(market, offer, columns([env.step(offer)[4] for _ in range(30_000)]))


def test_the_advertising_is_the_signal_table():
    env = started(OFFERS, market=THIRDS, horizon=1e6)
    offer = pg.Offer(0.7, [0.8, 0.3, 0.5], [0.2, 0.3, 0.5])
    sales = columns([env.step(offer)[4] for _ in range(30_000)])
    means_of = [sales["posterior_mean"][sales["quality"] == quality] for quality in THIRDS.prior.values]
    counted = np.array([np.mean(means[:, None] == offer.means, axis=0) for means in means_of])
    assert counted == pytest.approx(pg.signal_table(THIRDS.prior, offer), abs=0.02)


def test_a_tie_buys():
    market = pg.Market(pg.Finite([0.7], [1]), pg.Finite([0.1], [1]))
    assert started(OFFERS, market=market).step((0.8, [0.7], [1]))[1] == 0.8


def test_an_offer_may_be_a_tuple_or_a_dict():
    fields = {"price": 0.7, "means": [0.25, 0.75], "probs": [0.5, 0.5]}
    forms = FEASIBLE, tuple(fields.values()), fields
    steps = [started(OFFERS, market=THIRDS).step(form) for form in forms]
    assert all(data_equivalence(step, steps[0], exact=True) for step in steps)


def test_a_dict_edited_in_place_is_read_again():
    env, fields = started(OFFERS, market=THIRDS), {"price": 0.7, "means": [0.5], "probs": [1]}
    env.step(fields)
    fields["price"] = 0.2
    assert env.step(fields)[4]["price"] == 0.2


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (TOO_SPREAD, pg.BayesConsistencyError, "more spread out"),
        ((0.7, [0.6], [1]), pg.BayesConsistencyError, "average 0.6"),
        ((2.1, [0.5], [1]), ValueError, "price"),
        ((-0.1, [0.5], [1]), ValueError, "price"),
        *((action, ValueError, "offer|price|probs") for action in NOT_OFFERS),
    ],
)
def test_a_refused_action_changes_nothing(action, error, message):
    env, twin = (started(OFFERS, market=THIRDS, horizon=20, render_mode="ansi") for _ in range(2))
    for _ in range(20):
        with pytest.raises(error, match=message):
            env.step(action)
        assert env.render() == twin.render()
        assert data_equivalence(env.step(FEASIBLE), twin.step(FEASIBLE), exact=True)
    assert action not in env.action_space


def test_repair_shrinks_no_more_than_it_must_and_says_so():
    env = started(OFFERS, market=THIRDS, on_invalid="repair")
    sales = columns([env.step((5, [0, 1], [0.5, 0.5]))[4] for _ in range(100)])
    assert sales["repaired"].all()
    assert set(sales["price"]) == {2}
    assert np.unique(sales["posterior_mean"]) == pytest.approx([1 / 6, 5 / 6])
    flags = [
        env.step(offer)[4]["repaired"] for offer in (FEASIBLE, FEASIBLE, TOO_SPREAD, TOO_SPREAD, FEASIBLE)
    ]
    assert flags == [False, False, True, True, False]


@seeded_property(60)
def test_any_offer_can_be_repaired(rng):
    market = [random_finite_market(rng), *MARKETS.values()][rng.integers(-6, len(MARKETS) + 1).clip(0)]
    env, (low, high) = started(OFFERS, market=market, on_invalid="repair"), market.prior.support()
    for count in rng.integers(1, 30, 10):
        means = low + (high - low) * rng.uniform(-0.5, 1.5, count)
        offer = pg.Offer(rng.uniform(-1, 2) * market.max_price, means, rng.dirichlet(np.full(count, 0.3)))
        info = env.step(offer)[4]
        assert info["repaired"] == (offer not in env.action_space)
        assert 0 <= info["price"] <= market.max_price
        assert low <= info["posterior_mean"] <= high


@pytest.mark.parametrize("action", NOT_OFFERS)
def test_repair_still_refuses_what_is_no_offer(action):
    with pytest.raises(ValueError, match=r"offer|price|probs"):
        started(OFFERS, on_invalid="repair").step(action)


def test_a_misspelt_on_invalid_gets_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'repair'"):
        gymnasium.make(OFFERS, on_invalid="repiar")


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_samples_are_feasible_varied_and_seeded(market):
    space = gymnasium.make(OFFERS, market=market).action_space
    space.seed(1)
    offers = [space.sample() for _ in range(100)]
    assert all(offer in space for offer in offers)
    assert len(set(offers)) == 100
    assert space.from_jsonable(space.to_jsonable(offers)) == offers
    space.seed(1)
    assert space.sample() == offers[0]


def test_spaces_are_equal_when_they_hold_the_same_offers():
    def space(prior=THIRDS.prior, types=THIRDS.types, horizon=5, **more):
        return gymnasium.make(OFFERS, market=pg.Market(prior, types, **more), horizon=horizon).action_space

    assert space() == space(types=stats.beta(2, 2), horizon=9)
    assert space() != space(max_price=1.5)
    assert space() != space(prior=pg.Finite([0, 0.5, 1], [0.25, 0.5, 0.25]))
    assert space() != gymnasium.spaces.Discrete(2)
    unnamed = [stats.rv_histogram(([1, 3], [0, 0.5, 1])) for _ in range(2)]
    assert space(prior=unnamed[0]) == space(prior=unnamed[1])
