import numpy as np
import paper
import pytest
from samples import random_finite_market, seeded_property

import persuasion_gym as pg

SETTING = pg.load_market("five-grades").setting(100)


@seeded_property(80)
def test_it_is_within_the_promised_gap_of_the_certified_optimum(rng):
    market, share = random_finite_market(rng), rng.choice([1, 0.01])
    types = market.types.values
    found, best = pg.best_offer(market.setting(1), types, share * market.demand(types)), market.optimum()
    assert found.revenue == pytest.approx(share * market.revenue(found.offer), rel=1e-6)
    assert found.revenue >= share * best.revenue * (1 - 5e-4)
    assert share * best.revenue * (1 - 1e-7) <= found.upper_bound <= found.revenue * (1 + 5e-4) + 1e-8


@seeded_property(8)
def test_with_a_cost_highs_finds_no_better_price(rng):
    market = random_finite_market(rng, awkward=False)
    types, cost = market.types.values, rng.random() * market.optimum().offer.price
    found = pg.best_offer(market.setting(1), types, market.demand(types), cost)
    price = found.offer.price
    assert found.revenue == pytest.approx((1 - cost / price) * paper.best_revenue_at(market, price, types))
    for other in np.linspace(cost + 1e-3, market.max_price, 25):
        assert (1 - cost / other) * paper.best_revenue_at(market, other, types) <= found.upper_bound + 1e-9


def test_a_continuous_prior():
    market = pg.load_market("continuous")
    found = pg.best_offer(market.setting(1), market.types.values, market.demand(market.types.values))
    assert market.revenue(found.offer) == pytest.approx(market.optimum().revenue, rel=5e-4)
    assert found.upper_bound >= market.optimum().revenue


def test_a_list_of_prices_is_kept_to():
    setting = pg.Scenario("collectors", prices=[0.5, 1.5]).setting(1)
    found = pg.best_offer(setting, [0, 1], [1, 1 / 6])
    assert (found.offer.price, found.revenue) == (0.5, pytest.approx(0.5 * (0.4 + 0.6 / 6)))


@pytest.mark.parametrize(("demand", "cost"), [([0, 0], 0), ([1, 0.5], 7)])
def test_when_nothing_can_be_earned(demand, cost):
    found = pg.best_offer(SETTING, [0.1, 0.5], demand, cost)
    SETTING.check(found.offer)
    assert found.revenue == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SETTING, [0, 1], [0.2, 0.5]), r"demand must not rise.*demand\[1\]"),
        ((SETTING, [1, 0], [1, 0.5]), "types must ascend"),
        ((SETTING, [0, 1], [1.2, 0.5]), "demand must lie between 0 and 1"),
        ((SETTING, [0, 1], [1]), "same length"),
        ((SETTING, [0, 1], [1, np.nan]), "demand must be finite"),
        ((SETTING, [0, 1], [1, 0], -1), "cost must not be negative"),
        ((pg.load_market("bell"), [0, 1], [1, 0]), "setting must be"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        pg.best_offer(*arguments)
