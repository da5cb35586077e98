import numpy as np
import paper
import pytest
from samples import random_finite_market, random_offer, seeded_property
from scipy import stats

import persuasion_gym as pg
from persuasion_gym._solver.lattice import build_lattice
from persuasion_gym._solver.rounding import binary_signals


def rounding_case(rng):
    market = random_finite_market(rng)
    epsilon = market.max_price / rng.integers(2, 40)
    price = epsilon * rng.integers(2, round(market.max_price / epsilon) + 1)
    price = price if rng.random() < 0.3 else rng.uniform(2 * epsilon, market.max_price)
    offer = random_offer(rng, market.prior, price)
    return market, epsilon, offer, pg.round_offer(market.setting(1000), offer, epsilon)


@seeded_property(100)
def test_lemma_3_2_signals_mix_two_qualities(rng):
    prior = random_finite_market(rng, awkward=False).prior
    offer = random_offer(rng, prior, 1)
    recovered, payoff = np.zeros(prior.values.size), 0
    for mean, prob, lower, upper in binary_signals(prior, offer):
        rising = (mean - lower) / (upper - lower) if upper > lower else 0
        assert 0 <= rising <= 1
        recovered += prob * ((prior.values == upper) * rising + (prior.values == lower) * (1 - rising))
        payoff += prob * np.sin(9 * mean)
    assert recovered == pytest.approx(prior.probs, abs=1e-12)
    assert payoff == pytest.approx(offer.probs @ np.sin(9 * offer.means), abs=1e-9)


@seeded_property(200)
def test_lemma_3_4_rounding_is_feasible_and_on_the_lattice(rng):
    market, epsilon, offer, rounded = rounding_case(rng)
    market.check(rounded)
    prices, types = paper.lattice(market.setting(1000), epsilon)
    assert min(abs(rounded.price - np.array(prices))) < 1e-12
    assert offer.price - 2 * epsilon - 1e-8 <= rounded.price <= offer.price - epsilon + 1e-8
    allowed = np.array(paper.tie_means(market.valuation, market.prior.values, rounded.price, types))
    assert abs(rounded.means[:, None] - allowed).min(axis=1).max() < 1e-7


@seeded_property(200)
def test_lemma_3_5_rounding_loses_two_epsilon_under_every_demand(rng):
    market, epsilon, offer, rounded = rounding_case(rng)
    # Revenue is linear in the demand, so single types are the worst cases, and those that tie most of all.
    ties = market.valuation.critical_type(offer.price, offer.means)
    for buyer in np.clip([*ties, 0, 1], 0, 1):
        alone = pg.Market(market.prior, pg.Finite([buyer], [1]), market.valuation)
        assert alone.revenue(rounded) >= alone.revenue(offer) - 2 * epsilon - 1e-8


@seeded_property(30)
def test_proposition_3_1_the_lattice_holds_a_near_optimum(rng):
    market = random_finite_market(rng)
    epsilon = market.max_price / rng.integers(10, 60)
    lattice = build_lattice(market.setting(1000), market.prior, epsilon)
    demand = np.append(market.demand(lattice.types - 1e-9), 0)
    revenues = [
        price * pg.persuade(market.prior, lattice.means[start:end], demand[lattice.critical[start:end]])[0]
        for price, start, end in zip(lattice.prices, lattice.offsets, lattice.offsets[1:], strict=False)
    ]
    assert market.optimum().revenue - 2 * epsilon <= max(revenues) <= market.optimum().upper_bound + 1e-7


def test_example_2_2_a_plain_grid_has_no_feasible_advertising():
    prior = pg.Finite([0, 0.55, 1], [0.001, 0.998, 0.001])
    with pytest.raises(pg.BayesConsistencyError):
        pg.persuade(prior, np.linspace(0, 1, 11), np.ones(11))
    lattice = build_lattice(pg.Market(prior, stats.uniform()).setting(1000), prior, 0.1)
    for means in np.split(lattice.means, lattice.offsets[1:-1]):
        assert pg.persuade(prior, means, np.ones(means.size))[0] == pytest.approx(1)


def test_rounding_with_unbounded_types_and_a_steep_valuation():
    market = pg.Market(pg.Finite([1, 4, 6], [0.6, 0.3, 0.1]), stats.norm(2, 3), (0, 5, 4, 0), max_price=60)
    best = market.optimum()
    rounded = pg.round_offer(market.setting(1000), best.offer, 0.7)
    assert best.revenue - 1.4 <= market.revenue(rounded) <= best.upper_bound


@pytest.mark.parametrize(
    ("market", "price", "epsilon", "message"),
    [
        ("uniform", 0.09, 0.05, r"at least 2 \* epsilon"),
        ("uniform", 1, 1e-9, "limit"),
        ("uniform", 1, 0, "epsilon must be positive"),
        ("continuous", 1, 0.05, "finite prior"),
    ],
)
def test_refusals(market, price, epsilon, message):
    setting = pg.load_market(market).setting(10)
    with pytest.raises(ValueError, match=message):
        pg.round_offer(setting, pg.Offer(price, [setting.prior.mean()], [1]), epsilon)
