from pathlib import Path

import numpy as np
import pytest
from samples import rescaled
from scipy import stats

import persuasion_gym as pg
from persuasion_agents.isotonic_ucb import IsotonicUCB

SNACKS = Path(__file__).parents[3] / "shared" / "data" / "snack_market.json"


def regrets(markets, horizon, seeds=1, **params):
    runs = [pg.simulate("isotonic-ucb", m, horizon, seed, **params) for m in markets for seed in range(seeds)]
    return np.array([run.regret_percent for run in runs])


@pytest.mark.parametrize(("horizon", "seeds", "target"), [(10**4, 3, 3.0), (10**5, 1, 1.0)])
def test_core_markets(horizon, seeds, target):
    assert regrets(pg.CORE_MARKETS, horizon, seeds).mean() <= target


def test_unseen_markets():
    found = regrets(map(pg.random_market, range(2000, 2008)), 10**5)
    assert found.mean() <= 1.6
    assert found.max() <= 4


@pytest.mark.parametrize("market", ["continuous", "lower-bound"])
def test_other_kinds_of_market(market):
    assert regrets([market], 10**5)[0] <= 2.5


@pytest.mark.skipif(not SNACKS.exists(), reason="the snack bids are not part of the project")
def test_real_bids():
    assert regrets([pg.load_market(SNACKS)], 10**5, 5).mean() <= 2.5


def test_units_do_not_change_regret():
    market = pg.load_market("two-segments")
    plain, scaled = (regrets([each], 10**4, 8).mean() for each in (market, rescaled(market, 1e4, 1e-3)))
    assert scaled == pytest.approx(plain, abs=0.7)


@pytest.mark.parametrize("name", ["bell", "off-grid"])
def test_proven_bounds_stay_above_the_demand(name):
    market, rng = pg.load_market(name), np.random.default_rng(0)
    agent = pg.make_agent("isotonic-ucb", market.setting(2000), rng, bounds="proven")
    for _ in range(2000):
        offer = agent.act()
        types, bounds = (each[::2] for each in agent._bounds_alone(0))  # The points of its grid.
        assert np.all(bounds >= market.demand(agent._posteriors.units.origin + types))
        mean = rng.choice(offer.means, p=offer.probs)
        buys = market.types.quantile(rng.random()) + mean >= offer.price - 1e-9
        agent.update(pg.Outcome(offer.price, mean, mean, buys))
    assert bounds[-1] < 0.5


@pytest.mark.parametrize("bounds", ["tuned", "proven"])
def test_it_does_not_expect_buyers_above_the_highest_type(bounds):
    market = pg.Market(pg.Finite([0, 1], [0.5, 0.5]), pg.Finite([0, 1], [0.2, 0.8]))
    assert regrets([market], 5000, 4, bounds=bounds).mean() <= 3


@pytest.mark.parametrize(
    "params",
    [
        {"optimism": 0},
        {"optimism": 0.999},
        {"optimism": 1},
        {"knots": 0.001},
        {"knots": 1e4},
        {"flat_share": 0},
        {"flat_share": 1},
        {"roughness": 1e-200},
        {"roughness": 1},
        {"patience": 1e-6},
        {"wind_down": 0},
        {"steps": 2},
    ],
    ids=str,
)
def test_it_learns_to_advertise_at_the_ends_of_each_parameters_range(params):
    assert regrets(["five-grades"], 5000, **params)[0] <= 10  # Never advertising loses 19%.


@pytest.mark.parametrize("market", ["collectors", "two-segments", "off-grid"])
def test_an_offer_just_under_an_atom_stands_as_long_as_any(market):
    """The draws doubt the atom's exact place for ever, but not the sales just under it."""
    plans = []

    class Counting(IsotonicUCB):
        def _plan(self):
            plans.append(None)
            super()._plan()

    pg.simulate(Counting, market, 10**5)
    assert 50 < len(plans) < 300


def test_a_price_range_far_wider_than_the_demand():
    market = pg.Market(pg.Finite([0, 1], [0.5, 0.5]), stats.lognorm(0.5), max_price=60)
    assert regrets([market], 10**5)[0] <= 2.5


@pytest.mark.parametrize(("params", "target"), [({"optimism": 1}, 4), ({"bounds": "proven"}, 16)], ids=str)
def test_bounds_alone_under_a_loose_price_cap(params, target):
    assert (
        regrets([pg.random_market(seed, "loose-cap") for seed in range(6)], 10**5, **params).mean() <= target
    )


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"bounds": "proved"}, "Did you mean 'proven'"),
        ({"optimism": 2}, "between 0 and 1"),
        ({"steps": 1e9}, "limit"),
    ],
)
def test_refusals(params, message):
    with pytest.raises(ValueError, match=message):
        pg.simulate("isotonic-ucb", "uniform", 10, **params)


@pytest.mark.parametrize(("kind", "target"), [("browsers", 7), ("loose-cap", 1.2), ("round-numbers", 1.6)])
def test_kinds_of_shop(kind, target):
    assert regrets([pg.random_market(seed, kind) for seed in range(5000, 5032)], 10**5).mean() <= target


def test_the_published_pricing_test():
    for scenario, least in zip(pg.load_suite("weaver").values(), [90.0, 96.7, 98.2], strict=True):
        revenue = np.mean([pg.simulate("isotonic-ucb", scenario, 2500, seed).revenue for seed in range(200)])
        assert 100 * revenue / 2500 / scenario.markets[0].optimum().revenue >= least
