import itertools
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from envs import BOX, MARKETS, OFFERS, started
from gymnasium.utils.env_checker import data_equivalence
from samples import random_finite_market, random_offer, random_prior, seeded_property
from scipy import stats

import persuasion_gym as pg

SNACKS = Path(__file__).parents[4] / "shared" / "data" / "snack_market.json"
AWKWARD = [-1, 1, 0, -1 + 2**-24, 1 - 2**-24, -1 + 1e-16, 1 - 1e-16, -3, 1e30]


def box_of(market, **arguments):
    return gymnasium.make(BOX, market=market, **arguments).unwrapped


def awkward_points(rng, size, count):
    shape = count, size
    return np.where(rng.random(shape) < 0.5, rng.choice(AWKWARD, shape), rng.uniform(-1, 1, shape))


def assert_keeps_the_optimum(market, markdown=1e-4):
    best, env = market.optimum().offer, box_of(market)
    offer = pg.Offer(best.price - markdown, best.means, best.probs)
    action = env.encode(offer)
    assert action.dtype == np.float32
    assert action in env.action_space
    assert market.revenue(env.decode(action)) >= 0.999 * market.revenue(offer)


@pytest.mark.parametrize(
    ("action", "price", "means", "probs"),
    [
        ([0, 0, -1], 1, [0, 0.5], [0.5, 0.5]),
        ([-1, 0, 0], 0, [0.125, 0.375], [0.5, 0.5]),
        ([1, 0.5, -1], 2, [0, 1], [0.75, 0.25]),
        ([0.5, 0.75, -1], 1.5, [1 / 7, 1], [0.875, 0.125]),
        ([0, 0, 1], 1, [0.25], [1]),
        ([0, 1, -1], 1, [0.25], [1]),
        ([0, -1, -1], 1, [0.25], [1]),
        ([7, 0, -7], 2, [0, 0.5], [0.5, 0.5]),
    ],
)
def test_decoding_by_hand(action, price, means, probs):
    offer = box_of("two-segments").decode(action)  # A quarter of its products are good.
    assert [offer.price, *offer.means, *offer.probs] == pytest.approx([price, *means, *probs])


@pytest.mark.parametrize(
    ("market", "size"), [("one-quality", 1), ("finite", 9), ("many-qualities", 31), ("mixed", 31)]
)
def test_the_action_has_a_bounded_size(market, size):
    assert box_of(MARKETS[market]).action_space == gymnasium.spaces.Box(-1, 1, (size,), np.float32)


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_corners_zeros_and_awkward_points_are_feasible(market):
    small, env = box_of(market, signals=3), box_of(market)
    for corner in itertools.product([-1, 0, 1], repeat=5):
        market.check(small.decode(corner))
    for point in awkward_points(np.random.default_rng(0), *env.action_space.shape, 300):
        market.check(env.decode(point))


@seeded_property(100)
def test_points_are_feasible_on_awkward_priors(rng):
    market = random_finite_market(rng)
    env = box_of(market, signals=rng.integers(1, 9))
    for point in awkward_points(rng, *env.action_space.shape, 20):
        market.check(env.decode(point))


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_a_step_plays_the_decoded_offer(market):
    env, twin = started(BOX, market=market), started(OFFERS, market=market)
    for point in awkward_points(np.random.default_rng(1), *env.action_space.shape, 200):
        assert data_equivalence(env.step(point), twin.step(env.unwrapped.decode(point)), exact=True)


@seeded_property(100)
def test_every_offer_with_few_enough_signals_is_reached(rng):
    """Compares E|mean - x| at every x, which pins down a distribution."""
    prior = random_prior(rng)
    market = pg.Market(prior, pg.Finite([0.5], [1]))
    offer, env = random_offer(rng, prior, rng.random()), box_of(market, signals=6)
    again, grid = env.decode(env.encode(offer)), np.linspace(0, 1, 101)[:, None]
    assert offer.price - 1e-6 < again.price <= offer.price
    assert abs(again.means - grid) @ again.probs == pytest.approx(
        abs(offer.means - grid) @ offer.probs, abs=1e-6
    )


@pytest.mark.parametrize("name", pg.market_names())
@pytest.mark.parametrize("markdown", [1e-4, 0])
def test_the_optimum_survives_float32(name, markdown):
    assert_keeps_the_optimum(pg.load_market(name), markdown)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_of_a_random_market_survives(seed):
    assert_keeps_the_optimum(pg.random_market(seed))


@pytest.mark.parametrize(
    "market",
    [
        MARKETS["mixed"],
        MARKETS["own-units"],
        pg.Market(stats.uniform(), pg.Finite([0.1, 0.7], [0.7, 0.3])),
        pg.Market(pg.Finite([0, 1], [1 - 1e-4, 1e-4]), pg.Finite([0], [1]), (-0.5, 1, 1, 0), max_price=0.4),
    ],
    ids=["mixed", "own-units", "uniform", "rare-top"],
)
def test_the_optimum_survives_elsewhere(market):
    assert_keeps_the_optimum(market)


@pytest.mark.skipif(not SNACKS.exists(), reason="the real bids are not part of the project")
def test_the_optimum_on_real_bids_survives():
    assert_keeps_the_optimum(pg.load_market(SNACKS))


@pytest.mark.parametrize(
    ("signals", "means", "probs"),
    [(3, [0, 0.52, 1], [1 / 4, 1 / 2 + 1 / 96, 1 / 4 - 1 / 96]), (1, [0.505], [1])],
)
def test_a_surplus_signal_is_absorbed_by_the_most_alike(signals, means, probs):
    prior = pg.Finite([0, 0.5, 0.52, 1], [0.25] * 4)
    env = box_of(pg.Market(prior, stats.uniform()), signals=signals)
    offer = env.decode(env.encode(pg.Offer(1, prior.values[::-1], prior.probs)))
    assert [*offer.means, *offer.probs] == pytest.approx([*means, *probs], abs=1e-6)


def test_an_optimum_with_more_ties_than_signals_survives():
    steps = np.arange(0, 6, 0.05)
    types = pg.Finite(steps, -np.diff(np.exp(-steps), append=0))
    market = pg.Market(pg.Finite(np.linspace(0, 1, 24), np.full(24, 1 / 24)), types, max_price=4)
    assert market.optimum().offer.means.size > 16
    assert_keeps_the_optimum(market)


def test_an_infeasible_offer_has_no_action():
    with pytest.raises(pg.BayesConsistencyError):
        box_of("two-segments").encode(pg.Offer(1, [0.5], [1]))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0, np.nan, 0], r"action\[1\] is nan"),
        ([0, 1, -np.inf], r"action\[2\] is -inf"),
        ([0, 0], r"shape \(3,\), not \(2,\)"),
        ([[0, 0, 0]], "shape"),
        (None, "shape"),
        (pg.Offer(1, [0.25], [1]), "array of numbers"),
    ],
)
def test_a_bad_action_uses_no_round(action, message):
    env, twin = (started(BOX, market="two-segments", horizon=2) for _ in range(2))
    for _ in range(2):
        for refuse in (env.step, env.unwrapped.decode):
            with pytest.raises(ValueError, match=message):
                refuse(action)
        assert data_equivalence(env.step(np.zeros(3)), twin.step(np.zeros(3)), exact=True)


@pytest.mark.parametrize("signals", [0, 1.5, 10**9])
def test_a_bad_number_of_signals_is_refused(signals):
    with pytest.raises(ValueError, match="signals"):
        box_of("bell", signals=signals)
