import copy
import dataclasses
import pickle

import gymnasium
import numpy as np
import pytest
from scipy import stats

import persuasion_gym as pg

COIN = pg.Finite([0, 1], [0.5, 0.5])


def test_finite_sorts_merges_and_drops():
    finite = pg.Finite([1, 0.5, 0, 1], [0.25, 0, 0.5, 0.25])
    assert finite == COIN
    assert (finite.values.tolist(), finite.probs.tolist()) == ([0, 1], [0.5, 0.5])
    assert pg.Finite([0.3, 0.1 + 0.2, 0.3 + 1e-12], [0.25, 0.25, 0.5]).probs.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pg.Finite([0, 1], [1.5, -0.5]), "probs must not be negative"),
        (lambda: pg.Finite([0, 1], [0.5, 0.4]), "probs must sum to 1, not 0.9"),
        (lambda: pg.Finite([0, np.nan], [0.5, 0.5]), "values must be finite, but holds nan"),
        (lambda: pg.Finite([], []), "values is empty"),
        (lambda: pg.Finite([0, 1], [1]), "same length, not 2 and 1"),
        (lambda: pg.Mixture([COIN], [0.5]), "weights must sum to 1"),
        (lambda: pg.Offer(np.nan, [0], [1]), "price must be a finite number"),
        (lambda: pg.Offer(1, [[0]], [1]), "means must be a flat list"),
        (lambda: pg.Market([0, 1], COIN), "prior must be a Finite"),
        (lambda: pg.Market(stats.norm(), COIN), "prior must have a bounded range"),
        (lambda: pg.Market(COIN, stats.beta(-1, 2)), "types has missing or invalid arguments"),
        (lambda: pg.Market(COIN, stats.beta), "types has missing or invalid arguments"),
        (lambda: pg.Market(COIN, stats.zipf(1.1), max_price=3), "types spreads over more than"),
        (lambda: pg.Market(COIN, COIN, "aditive"), "Did you mean 'additive'"),
        (lambda: pg.Market(COIN, COIN, (0, 1, 1)), "four numbers"),
        (lambda: pg.Market(COIN, COIN, (0, 1, 2, -1)), "increasing in type"),
        (lambda: pg.Market(COIN, COIN, (1, 1, -0.1, 0)), "fall with quality"),
        (lambda: pg.Market(COIN, COIN, (0, 2, 0.5, -1)), "fall with quality"),
        (lambda: pg.Market(COIN, stats.norm()), "max_price is required"),
        (lambda: pg.Market(COIN, COIN, max_price=0), "max_price must be positive"),
        (lambda: pg.Market(COIN, COIN, type_range=(0.5, 1)), "type_range .* leaves out"),
        (lambda: pg.Market(pg.Finite(range(20_000), [5e-5] * 20_000), COIN), "the limit is 10,000"),
        (lambda: pg.Market(COIN, COIN).setting(0), "horizon must be a whole number, at least 1"),
        (lambda: pg.Market(COIN, COIN).setting(2.5), "horizon must be a whole number"),
        (lambda: pg.Market(COIN, COIN).optimum("ful"), "Did you mean 'full'"),
    ],
)
def test_bad_input_names_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_ties_buy_despite_rounding():
    market = pg.Market(pg.Finite([0.7], [1]), pg.Finite([0.1], [1]))
    assert market.revenue(pg.Offer(0.8, [0.7], [1])) == 0.8
    assert market.revenue(pg.Offer(0.8 + 1e-8, [0.7], [1])) == 0


def test_nobody_buys_is_not_the_top_atom():
    market = pg.load_market("collectors")
    assert market.revenue(pg.Offer(1.2, [0.2], [1])) == pytest.approx(1.2 / 6)
    assert market.revenue(pg.Offer(1.3, [0.2], [1])) == 0


def test_setting_does_not_depend_on_the_types():
    for types in [(COIN, stats.beta(2, 5)), (stats.norm(), pg.Finite([-3, 2.5], [0.5, 0.5]))]:
        first, second = (pg.Market(COIN, each, max_price=2).setting(1e6) for each in types)
        assert first == second
    fields = [field.name for field in dataclasses.fields(first)]
    of_scenarios = ["vary", "stock", "prices", "batch", "contexts", "features", "cost"]
    assert fields == [
        "prior",
        "valuation",
        "max_price",
        "type_range",
        "horizon",
        *of_scenarios,
        "true_valuation",
        "memory",
    ]
    assert (first.type_range, first.horizon) == ((-1, 2), 1_000_000)


@pytest.mark.parametrize(
    "types",
    [
        stats.beta(0.2, 0.6),
        stats.norm(0.4, 0.3),
        stats.lognorm(1.5),
        stats.poisson(0.7),
        stats.rv_histogram(([1, 0, 3], [0, 0.2, 0.5, 1]), density=False),
        pg.Mixture([COIN, stats.uniform(0.2, 0.3), pg.Mixture([stats.cauchy()], [1])], [0.3, 0.3, 0.4]),
    ],
)
def test_quantile_table_follows_the_distribution(types):
    table = pg.Market(COIN, types, max_price=3).types
    ranks = np.linspace(0.001, 0.999, 500)
    values = table.quantile(ranks)
    assert np.all(types.cdf(values) >= ranks - 1e-6)
    assert np.all(1 - table.at_least(values) <= ranks + 1e-6)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy's newer distributions")
def test_newer_scipy_distributions():
    newer = pg.Market(stats.Uniform(a=0, b=1), stats.Normal(mu=0.4, sigma=0.2), max_price=2)
    older = pg.Market(stats.uniform(), stats.norm(0.4, 0.2), max_price=2)
    offer = pg.Offer(0.8, [0.25, 0.75], [0.5, 0.5])
    assert newer.revenue(offer) == pytest.approx(older.revenue(offer))
    with pytest.raises(ValueError, match="named SciPy distribution"):
        newer.to_dict()


@pytest.mark.parametrize("name", pg.market_names())
def test_markets_survive_dicts_pickles_and_copies(name):
    market = pg.load_market(name)
    assert (
        pg.load_market(market.to_dict())
        == pickle.loads(pickle.dumps(market))
        == copy.deepcopy(market)
        == market
    )
    assert market != pg.random_market(0)


def test_offers_are_immutable_values():
    means = np.array([0.0, 1.0])
    offer = pg.Offer(1, means, [0.5, 0.5])
    means[0] = 0.3
    assert {offer} == {pg.Offer(1, [0, 1], [0.5, 0.5])} == {pickle.loads(pickle.dumps(offer))}
    with pytest.raises(AttributeError):
        offer.price = 2
    with pytest.raises(ValueError, match="read-only"):
        copy.deepcopy(offer).means[0] = 2


def test_random_markets_are_seeded_and_varied():
    markets = [pg.random_market(seed) for seed in range(40)]
    assert markets[7] == pg.random_market(7) != markets[8]
    assert {market.prior.values.size for market in markets} == {2, 3, 4, 5, 6}
    assert len({market.valuation for market in markets}) > 3
    assert {isinstance(market.types, pg.Finite) for market in markets} == {True, False}


@pytest.mark.parametrize("share", [0.25, 0.5])
def test_no_disclosure_wins_a_tie(share):
    # Every price from the prior's mean to 1 earns that mean.
    market = pg.Market(pg.Finite([0, 1], [1 - share, share]), pg.Finite([0], [1]))
    assert market.optimum().offer == pg.Offer(share, [share], [1])


@pytest.mark.parametrize("method", ["sale_chance", "revenue", "demand", "optimum"])
@pytest.mark.parametrize("on_the_class", [True, False])
def test_an_override_that_play_would_ignore_is_refused(method, on_the_class):
    override = {method: lambda *_: 0.0}
    market = type("Mine", (pg.Market,), override if on_the_class else {})(
        pg.Finite([0], [1]), pg.Finite([1], [1])
    )
    vars(market).update({} if on_the_class else override)
    for use in (
        lambda: gymnasium.make("PersuasionPricing-v0", market=market),
        lambda: gymnasium.make_vec("PersuasionPricingBox-v0", 2, market=market),
        lambda: pg.simulate("random", market, 10),
        lambda: pg.Scenario(market, stock=3),
        lambda: pg.Market.optimum(market),
    ):
        with pytest.raises(ValueError, match=f"Mine overrides {method}.*CustomMarket"):
            use()


def test_a_subclass_that_only_adds_to_a_market_plays_as_one():
    class Shop(pg.Market):
        def __init__(self, value):
            super().__init__(pg.Finite([0], [1]), pg.Finite([value], [1]))
            self.name = "shop"

    assert Shop(0.8).optimum().revenue == pytest.approx(0.8)
    assert pg.Scenario(Shop(0.8)).best_revenue(10) == pytest.approx(8)
