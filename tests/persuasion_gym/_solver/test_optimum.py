import json
from pathlib import Path

import numpy as np
import pytest
from paper import best_revenue_at
from samples import random_finite_market, random_offer, random_prior, rescaled, seeded_property
from scipy import optimize, stats

import persuasion_gym as pg

TESTS = Path(__file__).parents[2]
REFERENCE = json.loads((TESTS / "support" / "reference_optima.json").read_text())
SNACKS = TESTS.parents[1] / "shared" / "data" / "snack_market.json"


def certified(market, advertising="any"):
    best = market.optimum(advertising)
    assert market.revenue(best.offer) == best.revenue
    assert best.revenue <= best.upper_bound <= best.revenue * 1.0005 + 1e-8 * market.max_price
    return best


@pytest.mark.parametrize("name", REFERENCE)
def test_core_markets_match_the_reference(name):
    market, reference = pg.load_market(name), REFERENCE[name]
    assert market == pg.load_market(reference["market"])
    for advertising, key in (("any", "optimal"), ("none", "no_information"), ("full", "full_information")):
        assert certified(market, advertising).revenue == pytest.approx(reference["revenue"][key], rel=2e-6)
    assert market.revenue(pg.Offer(**reference["an_optimal_offer"])) <= market.optimum().upper_bound


@seeded_property(40)
def test_finite_markets_agree_with_highs(rng):
    market = random_finite_market(rng)
    best, types = certified(market), market.types.values
    assert best.revenue == pytest.approx(best_revenue_at(market, best.offer.price, types), rel=1e-6)
    ties = market.valuation.value(types[:, None], market.prior.values).ravel()
    rivals = [*rng.permutation(ties)[:6], *rng.uniform(0, market.max_price, 6), best.offer.price * 0.999]
    assert max(best_revenue_at(market, price, types) for price in rivals) <= best.revenue * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_smooth_markets_agree_with_highs(seed):
    market = pg.random_market(seed)
    best = certified(market)
    types = np.concatenate([np.linspace(0, 1, 400), market.types.atoms()[0]])
    prices = np.minimum(best.offer.price * np.array([0.6, 0.9, 0.99, 1, 1.01, 1.1, 1.5]), market.max_price)
    rivals = [best_revenue_at(market, price, types) for price in prices]
    assert max(rivals) <= best.revenue * (1 + 1e-5)
    assert rivals[3] == pytest.approx(best.revenue, rel=2e-3)


@seeded_property(8)
def test_multiplicative_closed_form(rng):
    prior, types = random_prior(rng), stats.beta(rng.uniform(1, 5), rng.uniform(1, 5))
    monopoly = -optimize.minimize_scalar(lambda x: -x * types.sf(x), bounds=(0, 1), method="bounded").fun
    best = certified(pg.Market(prior, types, "multiplicative"))
    assert best.revenue == pytest.approx((1 + prior.mean()) * monopoly, rel=1e-6)


@seeded_property(30)
def test_no_offer_beats_the_bound(rng):
    market = random_finite_market(rng)
    offers = [random_offer(rng, market.prior, rng.uniform(0, market.max_price)) for _ in range(20)]
    assert max(map(market.revenue, offers)) <= market.optimum().upper_bound


def test_continuous_prior():
    market = pg.load_market("continuous")
    best = certified(market)
    assert best.revenue == pytest.approx(0.3705371, rel=2e-6)
    assert best.upper_bound >= 0.3705371
    assert best.offer.means == pytest.approx([0.127708, 0.627708], abs=1e-3)
    assert certified(market, "none").revenue == pytest.approx(0.32)


def test_full_information_about_a_continuous_prior():
    # One type, 0.2, and uniform quality: p * P(0.2 + ω ≥ p) = p * (1.2 - p) peaks at 0.36.
    best = certified(pg.Market(stats.uniform(), pg.Finite([0.2], [1])), "full")
    assert best.revenue == pytest.approx(0.36, rel=1e-6)


def test_a_density_that_crowds_qualities_within_rounding_of_each_other():
    market = pg.Market(stats.beta(0.2, 0.6), stats.beta(0.2, 0.6))
    assert certified(market).revenue >= market.optimum("none").revenue


def test_unbounded_types():
    # For exponential types p * exp(-(p - q)) is convex in q, and with q ≤ p = 1 telling all is best.
    market = pg.Market(pg.Finite([0, 1], [0.5, 0.5]), stats.expon(), max_price=5)
    assert market.type_range == (-1, 5)
    assert certified(market).revenue == pytest.approx(0.5 + 0.5 / np.e, rel=1e-6)


def test_flat_revenue_is_still_certified():
    # Every price from 0.2 to 1 earns 0.2.
    best = certified(pg.Market(pg.Finite([0, 1], [0.8, 0.2]), pg.Finite([0], [1])))
    assert best.revenue == pytest.approx(0.2)


def test_a_market_where_nobody_pays():
    assert certified(pg.Market(pg.Finite([0], [1]), pg.Finite([0], [1]))).revenue == pytest.approx(
        0, abs=1e-8
    )


@pytest.mark.parametrize(("money", "quality"), [(1e6, 1e-3), (1e-4, 50)])
def test_units_do_not_matter(money, quality):
    market = pg.load_market("off-grid")
    expected = money * market.optimum().revenue
    assert certified(rescaled(market, money, quality)).revenue == pytest.approx(expected, rel=1e-7)


def test_lower_bound_market_has_one_small_bump():
    market = pg.load_market("lower-bound")
    revenues = np.sort([market.revenue(pg.Offer(price, [0], [1])) for price in market.types.values])
    assert revenues[:-1] == pytest.approx(0.5)
    assert 0.5 < revenues[-1] == market.optimum().revenue < 0.51


@pytest.mark.skipif(not SNACKS.exists(), reason="the snack bids are not part of the project")
def test_real_bids():
    market = pg.load_market(SNACKS)
    revenues = [certified(market, advertising).revenue for advertising in ("any", "full", "none")]
    assert revenues == pytest.approx([26.770199, 26.479371, 26.228541], abs=1e-6)
    assert market.optimum().offer.price == pytest.approx(48.332645, abs=5e-7)
