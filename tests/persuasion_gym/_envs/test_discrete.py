import gymnasium
import numpy as np
import pytest
from envs import DISCRETE, MARKETS, OFFERS, started
from gymnasium.utils.env_checker import data_equivalence
from samples import random_finite_market, seeded_property


@pytest.mark.parametrize(
    ("action", "price", "means", "probs"),
    [
        (0, 0.5, [0.25], [1]),
        (1, 0.5, [0, 1], [0.75, 0.25]),
        (5, 1, [0, 0.5], [0.5, 0.5]),
        (np.int32(9), 2, [0.25], [1]),
        (np.array(11), 2, [0, 0.5], [0.5, 0.5]),
    ],
)
def test_decoding_by_hand(action, price, means, probs):
    env = gymnasium.make(DISCRETE, market="two-segments", prices=4, cuts=1)
    offer = env.unwrapped.decode(action)
    assert env.action_space.n == 12
    assert [offer.price, *offer.means, *offer.probs] == pytest.approx([price, *means, *probs])


def test_the_default_menu_is_small():
    sizes = {name: gymnasium.make(DISCRETE, market=market).action_space.n for name, market in MARKETS.items()}
    assert sizes == dict.fromkeys(MARKETS, 120) | {"one-quality": 20}


def assert_plays_the_decoded_offers(market, **arguments):
    env, twin = started(DISCRETE, market=market, **arguments), started(OFFERS, market=market)
    for action in range(env.action_space.n):
        assert data_equivalence(env.step(action), twin.step(env.unwrapped.decode(action)), exact=True)


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_every_item_is_feasible_and_is_what_a_step_plays(market):
    assert_plays_the_decoded_offers(market)


@seeded_property(50)
def test_items_are_feasible_on_awkward_priors(rng):
    assert_plays_the_decoded_offers(random_finite_market(rng), prices=3, cuts=rng.integers(10))


@pytest.mark.parametrize("action", [-1, 120, 1.0, np.nan, None, "3", np.array([1, 2]), 10**30])
def test_a_bad_action_uses_no_round(action):
    env, twin = (started(DISCRETE, horizon=2) for _ in range(2))
    for _ in range(2):
        with pytest.raises(ValueError, match="integer from 0 to 119"):
            env.step(action)
        assert data_equivalence(env.step(31), twin.step(31), exact=True)


@pytest.mark.parametrize(("name", "value"), [("prices", 0), ("prices", 1e12), ("cuts", -1), ("cuts", 1e12)])
def test_a_bad_size_is_refused(name, value):
    with pytest.raises(ValueError, match=name):
        gymnasium.make(DISCRETE, **{name: value})
