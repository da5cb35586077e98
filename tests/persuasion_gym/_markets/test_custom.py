"""Buyers that are a user's own function."""

import math

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, IDS
from paper import best_advertising
from scipy import stats

import persuasion_gym as pg
from persuasion_gym._solver import optimum

PRIOR = pg.Finite([0, 0.5, 1], [0.5, 0.3, 0.2])
TYPES = pg.Finite([0.1, 0.55], [0.6, 0.4])


def budgets(price, means):
    """A buyer pays up to a uniform budget times the square root of the mean."""
    return np.maximum(1 - price / np.maximum(np.sqrt(means), 1e-300), 0)


def two_types(price, means):
    return TYPES.at_least(price - 2e-9 - means)


# The same buyers, compiled and as a function.
BUILT_IN = pg.Market(PRIOR, TYPES)
TWIN = pg.CustomMarket(PRIOR, two_types, 2, type_range=(0, 1))


def test_the_optimum_of_a_smooth_function_is_certified():
    market = pg.CustomMarket(PRIOR, budgets, 1)
    # No disclosure is best, at the price √mean / 2. Pooling a mean q with probability mean / q earns at most
    # mean / (4 √q), which falls in q.
    best, exact = market.optimum(), PRIOR.mean() ** 0.5 / 4
    assert best.revenue == pytest.approx(exact, rel=1e-8)
    assert exact <= best.upper_bound <= 1.0001 * exact


def test_the_optimum_of_a_logit_agrees_with_highs():
    def logit(price, means):
        return 1e-4 / (1 + np.exp(20 * (price - means)))  # Few visitors buy.

    best, means = pg.CustomMarket(PRIOR, logit, 2).optimum(), np.linspace(0, 1, 401)
    prices = [*np.linspace(0.1, 0.9, 9), best.offer.price]
    found = [p * best_advertising(*PRIOR.atoms(), means, 1e4 * logit(p, means)) / 1e4 for p in prices]
    assert best.offer.means.size == 2
    assert max(found) == pytest.approx(best.revenue, rel=5e-5)
    assert max(found) <= best.upper_bound <= 1.0001 * best.revenue


def test_the_optimum_with_jumps_is_certified():
    best, exact = TWIN.optimum(), BUILT_IN.optimum().revenue
    assert best.revenue == TWIN.revenue(best.offer) <= BUILT_IN.optimum().upper_bound
    assert exact <= best.upper_bound <= 1.0001 * best.revenue


def test_a_jump_in_a_continuous_prior():
    market = pg.CustomMarket(stats.uniform(), lambda price, means: (means > 0.8) & (price <= 0.5), 1)
    for advertising, exact in [("any", 0.5 * 0.4), ("full", 0.5 * 0.2)]:
        best = market.optimum(advertising)
        assert best.revenue - 1e-12 <= exact <= best.upper_bound <= 1.001 * best.revenue


def test_the_work_on_a_flat_revenue_curve_is_bounded(monkeypatch):
    monkeypatch.setattr(optimum, "_SEARCH", optimum._SEARCH._replace(most_work=10**6))
    market = pg.CustomMarket(PRIOR, lambda price, means: np.minimum(1, (0.1 + 0.2 * means) / price), 1)
    with pytest.warns(RuntimeWarning, match="certified only to"):
        best = market.optimum()
    assert best.revenue == pytest.approx(0.17)
    assert best.upper_bound >= 0.17


def shops(market):
    other = pg.Market(PRIOR, pg.Finite([0.9], [1]))
    return [
        market,
        pg.Scenario([market, other], "contexts", stock=0.3, prices=[0.5, 0.7, 1.1], cost=0.1),
        pg.Scenario([other, market], "phases", batch=3, prices=[0.5, 0.7, 1.1]),
    ]


@pytest.mark.parametrize(("custom", "built_in"), list(zip(shops(TWIN), shops(BUILT_IN), strict=True)))
@pytest.mark.parametrize("env_id", [*IDS, f"vector {BOX}", f"vector {DISCRETE}"])
def test_every_environment_plays_as_with_the_same_buyers_built_in(env_id, custom, built_in):
    def play(market):
        if env_id in IDS:
            env = pg.RecordRegret(
                gymnasium.wrappers.Autoreset(gymnasium.make(env_id, market=market, horizon=20))
            )
        else:
            env = pg.RecordVectorRegret(gymnasium.make_vec(env_id.split()[1], 3, market=market, horizon=20))
        env.reset(seed=0), env.action_space.seed(0)
        steps = [env.step(env.action_space.sample()) for _ in range(45)]
        return np.hstack([np.ravel(each) for step in steps for each in (*step[:4], *step[4].values())]), env

    (ours, env), (theirs, other) = play(custom), play(built_in)
    assert ours == pytest.approx(theirs, abs=1e-12)
    assert env.regret == pytest.approx(other.regret, rel=1e-3)


def test_a_compiled_agent_is_stepped():
    run, twin = (pg.simulate("price-ucb1", market, 300) for market in (TWIN, BUILT_IN))
    assert (run.compiled, twin.compiled) == (False, True)
    assert (run.reward, run.revenue) == pytest.approx((twin.reward, twin.revenue))


def test_the_best_seller_with_stock():
    custom, built_in = (pg.Scenario(market, stock=5, cost=0.1) for market in (TWIN, BUILT_IN))
    assert custom.best_revenue(20) == pytest.approx(built_in.best_revenue(20), rel=2e-4)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda p, q: q * (p != 0.5),
            r"rise with the price, but at the mean 0.0039\d* it is 0 at the price 0.5 ",
        ),
        (lambda p, q: q != 0.5, "fall with the mean, but at the price 0 it is 1 .* and 0 at the mean 0.5"),
        (lambda p, q: 1 - p + q, r"probabilities, but gives 1.0039\d* at the price 0 and the mean 0.0039"),
        (lambda p, q: q / (p + q), "gives nan at the price 0 and the mean 0$"),
        (lambda p, q: None, "gives None at the price 0 and the 257 means from 0 to 1"),
        (lambda p, q: q[:1], r"a probability for each mean, but gives float64 of shape \(1,\)"),
        (lambda p, q: [math.sqrt(0.5 - each) for each in q], "ValueError .* price 0 and the mean 0.5039"),
        (lambda p, q: 1 if q > p else 0, "at none of them alone. It gets an array of means"),
        (0.5, "must be a function"),
    ],
)
def test_a_bad_function_is_refused_with_the_price_and_the_mean(function, message):
    with pytest.raises(ValueError, match=message):
        pg.CustomMarket(PRIOR, function, 1)


def test_a_fault_between_the_points_tried_is_refused_in_play_and_uses_no_round():
    market = pg.CustomMarket(PRIOR, lambda price, means: means * (3 if price == 0.3 else 1), 1)
    env = gymnasium.make(IDS[0], market=market, horizon=1)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"gives 1\.05 at the price 0\.3 and the mean 0\.35"):
        env.step(pg.Offer(0.3, [0.35], [1]))
    assert env.step(pg.Offer(0.4, [0.35], [1]))[3]


def test_a_function_that_has_changed_is_refused():
    level = [0.5]
    market = pg.CustomMarket(PRIOR, lambda price, means: level[0], 1)
    assert market.optimum("none").revenue == 0.5
    level[0] = 0.4
    with pytest.raises(ValueError, match="other values than when the market was made"):
        pg.simulate("random", market, 10)
