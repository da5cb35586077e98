"""The parts of the two Thompson samplers, each against an answer worked out another way."""

import numpy as np
import pytest
from samples import seeded_property
from scipy.optimize import linprog

import persuasion_gym as pg
from persuasion_agents._thompson import roughness
from persuasion_agents._thompson.drift import DriftFilter
from persuasion_agents._thompson.optimism import optimistic_index, price_for_test
from persuasion_agents._thompson.pacing import Pacer
from persuasion_agents._thompson.schedule import Progress
from persuasion_gym._inference.model import BELL, CENTRE, LEVEL
from persuasion_gym._inference.posterior import Draws
from persuasion_gym._inference.posteriors import Posteriors
from persuasion_gym._inference.units import units_for
from persuasion_gym._solver.curve_sellers import curve_seller
from persuasion_gym._solver.price_search import best_signals, sales_at_each

# One quality, worth nothing, so a price is its own critical type.
PLAIN = pg.load_suite("weaver")["weaver-2-2"].markets[0]
UNITS, NO_MEAN = units_for(PLAIN.setting(1), is_trusted=True)[0], np.zeros(1)


def bell(centre, width):
    return np.array([[[1, centre, width, BELL, 0, 0, 0]]], float)


@pytest.mark.parametrize("name", ["five-grades", "off-grid", "multiplicative"])
def test_the_seller_finds_the_optimum_when_given_the_true_demand(name):
    market, types = pg.load_market(name), np.linspace(0, 1, 4097)
    seller = curve_seller(market.setting(1), market.prior, types, market.demand(types))
    price, means, probs = best_signals(seller, np.empty(0), market.max_price, 0.0, 1e-4, 5)
    # The curve is linear between its types, so a price may lie just beyond an atom.
    revenue = market.revenue(pg.Offer(price - 1 / 4096, means, probs))
    assert revenue == pytest.approx(market.optimum().revenue, rel=2e-3)


@seeded_property(10)
def test_the_tridiagonal_posterior_is_that_of_the_gaussian_process(rng):
    shares, size = np.linspace(0, 1, roughness._STEPS + 1), 0.01
    precisions = rng.exponential(1e4, shares.size) * (rng.random(shares.size) < 0.2)
    scores = precisions * rng.normal(0, size, shares.size)
    # The grid's neighbours on both sides are held at 0.
    wider = np.r_[-shares[1], shares, 1 + shares[1]]
    prior = np.linalg.inv(size**2 * np.exp(-abs(wider - wider[:, None]) / roughness.TUNED.length))[1:-1, 1:-1]
    covariance = np.linalg.inv(prior + np.diag(precisions))
    variances, means = precisions.copy(), scores.copy()
    roughness._smooth(variances, means, roughness._Process(size, np.exp(-shares[1] / roughness.TUNED.length)))
    assert means == pytest.approx(covariance @ scores, abs=1e-9)
    assert variances == pytest.approx(covariance.diagonal())


def test_deviations_follow_plentiful_sales_and_only_near_them():
    types, cells = np.linspace(0, 1, 101), UNITS.cells(0.5, NO_MEAN, visitors=10**6, sales=520_000)
    found = roughness.deviations(types, 1 - types, cells, 0.007, elapsed=1.0)
    assert found[[0, 25, 50, 75, 100]] == pytest.approx([0, 0, 0.02, 0, 0], abs=3e-4)


def test_a_test_is_made_at_the_lowest_price_at_which_the_draws_expect_few_sales():
    draws, listed = Draws(UNITS, bell(0.2, 0.1)), np.arange(1, 11) / 10

    def posted(price, assumed):
        offer = price, lambda prices: NO_MEAN.repeat(prices.size), np.ones(1)
        return price_for_test(draws, offer, assumed, draws.sale_chances(price, NO_MEAN), listed)

    assert posted(0.9, assumed=0.1) == 0.3
    assert posted(0.2, assumed=0.6) == 0.2  # The draws expect 0.5, so this is no test.


def test_the_bound_of_a_bin_holds_from_its_lowest_type():
    prices, visitors = np.array([0.001, 0.002, 0.00205, 0.0022]), np.array([3, 400, 10**4, 10**5])
    cells = UNITS.cells(prices, np.zeros(4), visitors, visitors * np.array([1, 0.5, 0.49, 0.45]))
    index = optimistic_index(Draws(UNITS, bell(0.002, 0.002), cells), Progress(1e5, 1e5, 1.0, 1, False))
    bounds = np.interp(cells[LEVEL], index.bounds.types, index.bounds.demand)
    assert bounds[0] == 1
    assert bounds[1] == pytest.approx(0.455, abs=0.005)  # The rate of the three that share its bin.


@pytest.mark.parametrize("cost", [0.0, 0.3])
@pytest.mark.parametrize("pace", [0.002, 0.02, 0.2, 0.9])
@pytest.mark.parametrize("names", [["collectors"], ["five-grades"], ["two-segments", "two-segments"]])
def test_the_pacer_solves_the_fluid_relaxation(names, pace, cost):
    """HiGHS mixes 2,000 prices in each context. A second context's buyers have lower types."""
    markets, types = list(map(pg.load_market, names)), np.linspace(0, 1, 1025)
    setting = pg.Scenario(markets, "contexts" if names[1:] else None, stock=10, cost=cost).setting(100)
    sellers = [
        curve_seller(setting, market.prior, types, market.demand(types + 0.2 * context) + 1e-9)
        for context, market in enumerate(markets)
    ]
    prices, count = np.linspace(cost, setting.max_price, 2000), len(sellers)
    sales = np.array([sales_at_each(seller, prices) for seller in sellers]) / count
    limits = np.vstack([sales.ravel(), np.eye(count).repeat(prices.size, axis=1)])
    slowest = max(pace, sales[:, -1].sum())  # Some buy even at the cap.
    best = -linprog(-((prices - cost) * sales).ravel(), limits, [slowest] + count * [1]).fun

    pacer, sold, earned = Pacer(setting, 5), np.zeros(count), np.zeros(count)
    for context in 3 * list(range(count)):
        pair, chance = pacer.mix(context, sellers[context], np.zeros(count), pace, 0.004)
        chances = np.array([chance, 1 - chance]) * sales_at_each(sellers[context], pair)
        sold[context], earned[context] = chances.sum(), chances @ (pair - cost)
    assert sold.mean() <= slowest * (1 + 1e-6)
    assert earned.mean() == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("shift", [-0.02, 0.0, 0.03])
def test_the_drift_filter_moves_old_outcomes_by_the_true_shift(shift):
    rng = np.random.default_rng(0)
    posterior, drift = (
        Posteriors(PLAIN.setting(10**5), True, 0.8, 0.35, rng, None).own[0],
        DriftFilter(10**5, rng),
    )
    posterior.add(UNITS.cells(0.5, NO_MEAN, visitors=1000, sales=500, when=1000))
    drift.align(posterior, 1000)
    drift.spread(Draws(UNITS, bell(0.5, 0.2)))
    chance = Draws(UNITS, bell(0.5 + shift, 0.2)).sale_chances(0.5, NO_MEAN)[0]
    posterior.add(UNITS.cells(0.5, NO_MEAN, visitors=20_000, sales=20_000 * chance, when=21_000))
    drift.align(posterior, 21_000)
    assert posterior.cells[LEVEL] == pytest.approx([0.5 + shift, 0.5], abs=1.5e-3)
    spread = drift.spread(Draws(UNITS, bell(0.5, 0.2).repeat(10, axis=0))).segments[:, 0, CENTRE]
    assert spread == pytest.approx(0.5, abs=3e-3)
