"""Segmented markets, against closed forms, HiGHS and plain markets."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import random_offer, seeded_property
from scipy import stats
from segments import PLAIN, SCEPTICS, SHOPPERS, best_sales, random_segmented, sale_chance

import persuasion_gym as pg
from persuasion_gym._markets.base import optimum_at
from persuasion_gym._markets.trusting import trusting_optimum

REFERENCE = json.loads((Path(__file__).parents[2] / "support" / "reference_segments.json").read_text())
GUILT, ZERO = pg.Finite([0, 1], [0.7, 0.3]), pg.Finite([0], [1])


def judge(curve):
    return pg.SegmentedMarket(GUILT, [pg.Segment(1, ZERO, curve=curve)])


def assert_certified(best, exact, rel=1e-6):
    assert best.revenue == pytest.approx(exact, rel=rel)
    assert exact <= best.upper_bound <= 1.0005 * best.revenue


@pytest.mark.parametrize(("curve", "chance"), [(None, 0.6), ([(0, 0.15), (1, 0.65)], 3 / 7)])
def test_kamenica_and_gentzkows_prosecutor(curve, chance):
    assert pg.Scenario(judge(curve), prices=[0.5]).best_revenue(1) == pytest.approx(0.5 * chance)


def test_an_s_shaped_curve_in_closed_form():
    market = judge([(0, 0), (0.3, 0.1), (0.5, 0.9), (1, 1)])
    for advertising, exact in {"any": 0.54, "none": 0.1, "full": 0.3}.items():
        assert_certified(market.optimum(advertising), exact)


def test_a_continuous_prior_in_closed_form():
    # The best share s of uniform qualities has the mean 1 - s / 2, which is perceived as 1 - s.
    market = pg.SegmentedMarket(stats.uniform(), [pg.Segment(1, ZERO, curve=[(0, 0), (0.5, 0), (1, 1)])])
    assert_certified(market.optimum(), 1 / 4, rel=1e-5)
    assert_certified(optimum_at(market, 0.2), 0.8**2 / 4, rel=1e-5)
    values = np.zeros(3)
    for _ in range(20):
        values[1:] += (1 - 0.2 - np.diff(values)) ** 2 / 4
    scenario = pg.Scenario(market, stock=2, cost=0.2)
    assert scenario.best_revenue(20) == pytest.approx(values[-1], rel=2e-4)
    assert values[-1] <= scenario.upper_bound(20) <= 1.0005 * scenario.best_revenue(20)


@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_answers(case):
    market = pg.load_market(case["market"])
    found = [*map(market.optimum, ("any", "none", "full")), optimum_at(market, 0.4)]
    for best, lower_bound in zip(found, case["revenue"].values(), strict=True):  # Rounded to six places.
        assert lower_bound - 1e-6 <= best.revenue <= 1.0003 * lower_bound
        assert best.revenue <= best.upper_bound <= 1.0005 * best.revenue
    assert pg.Scenario(market, cost=0.4).best_revenue(10) == pytest.approx(10 * found[-1].revenue)


@seeded_property(12)
def test_no_offer_that_highs_finds_beats_the_optimum(rng):
    market = random_segmented(rng)
    cost = rng.choice([0, 0.2 * market.max_price])
    best = optimum_at(market, cost)
    offer = best.offer
    market.check(offer)
    earned = (offer.price - cost) * offer.probs @ sale_chance(market, offer.price, offer.means)
    assert best.revenue == pytest.approx(earned)
    assert best.revenue <= best.upper_bound <= 1.0005 * best.revenue
    for price in [offer.price, *rng.uniform(cost, market.max_price, 4)]:
        assert (price - cost) * best_sales(market, price) <= best.revenue * (1 + 1e-5)


@pytest.mark.parametrize("name", ["multiplicative", "five-grades", "off-grid", "continuous"])
def test_segments_that_obey_the_told_valuation_are_that_market(name):
    plain = pg.load_market(name)
    one, two = (
        pg.SegmentedMarket(plain.prior, segments, plain.valuation, plain.max_price)
        for segments in (
            [pg.Segment(1, plain.types, plain.valuation)],
            [pg.Segment(0.5, plain.types, plain.valuation, curve) for curve in (None, [(0, 0), (1, 1)])],
        )
    )
    assert one.setting(10) == two.setting(10) == plain.setting(10)
    assert one.optimum() == trusting_optimum(one) == plain.optimum()
    assert one.optimum("none") == plain.optimum("none")
    assert pg.simulate("price-ucb1", one, 300) == pg.simulate("price-ucb1", plain, 300)
    assert_certified(two.optimum(), plain.optimum().revenue, rel=1e-5)  # Found by the other solver.
    assert trusting_optimum(two) == two.optimum()


@pytest.mark.parametrize(("money", "quality"), [(1e-9, 1e6), (1e12, 1e-7)])
def test_units_do_not_matter(money, quality):
    def in_units(each):
        a, b, c, d = each.valuation
        valuation = money * np.array([a - 3 * c, b - 3 * d, c / quality, d / quality])
        return pg.Segment(each.weight, each.types, valuation, each.curve and quality * np.add(each.curve, 3))

    prior = pg.Finite(quality * (SHOPPERS.prior.values + 3), SHOPPERS.prior.probs)
    told = (0, 1, money / quality, 0)
    market = pg.SegmentedMarket(prior, map(in_units, SHOPPERS.segments), told, 2 * money)
    assert_certified(market.optimum(), money * SHOPPERS.optimum().revenue)
    scenario, usual = pg.Scenario(market, stock=3, cost=0.2 * money), pg.Scenario(SHOPPERS, stock=3, cost=0.2)
    assert scenario.best_revenue(20) / money == pytest.approx(usual.best_revenue(20), rel=1e-5)


@seeded_property(20)
def test_sale_chance_and_revenue_follow_the_model(rng):
    market = random_segmented(rng)
    offer = random_offer(rng, market.prior, rng.uniform(0, market.max_price))
    chances = sale_chance(market, offer.price, offer.means)
    assert market.sale_chance(offer.price, offer.means) == pytest.approx(chances)
    assert market.revenue(offer) == pytest.approx(offer.price * offer.probs @ chances)


def test_a_plain_markets_sale_chance_keeps_its_shape_and_range():
    assert PLAIN.sale_chance(0.8, [[0, 0.1], [0.7, 1]]).tolist() == [[0, 0.4], [1, 1]]
    for mean in (-0.5, 1.5):
        with pytest.raises(ValueError, match=rf"range of qualities, \[0, 1\], but hold {mean}"):
            PLAIN.sale_chance(0.8, [0.5, mean])


def test_the_defaults_come_from_the_buyers_who_exist():
    curved = pg.Segment(1, pg.Finite([2, 3], [0.5, 0.5]), (0, 1, 2, 0), [(0, 0), (2, 1)])
    market = pg.SegmentedMarket(GUILT, [curved, pg.Segment(0, pg.Finite([50], [1]))])
    assert (market.max_price, market.type_range) == (4, (-1, 4))
    assert market.optimum("none").revenue == pytest.approx(2.3)
    assert pg.SegmentedMarket(GUILT, [curved], type_range=(0, 1)).type_range == (0, 1)  # Wrong, and allowed.


def test_a_curve_may_be_given_in_any_usual_form():
    table = pd.DataFrame({"mean": [1, 0], "perceived": [0.5, 0.1]})
    forms = [
        table,
        table.set_index("mean")["perceived"],
        {1: 0.5, 0: 0.1},
        zip([0, 1], [0.1, 0.5], strict=True),
    ]
    assert {pg.Segment(1, ZERO, curve=form).curve for form in forms} == {((0, 0.1), (1, 0.5))}


def spec(*segments, **changes):
    usual = {"weight": 1, "types": ZERO.to_dict()}
    return {"prior": GUILT.to_dict(), "segments": [usual | each for each in segments]} | changes


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (spec({}, {"curve": [[0, 0.5], [1, 0.4]]}), "segments[1]: curve must never fall, but it falls from"),
        (spec({}, {"curve": [[0, 0], [0.9, 1]]}), "segments[1]: curve must cover the prior's range"),
        (spec({"curve": [[0.1, 0], [1, 1]]}), "qualities, [0, 1], but covers only [0.1, 1]"),
        (spec({"curve": [[0, 0], [0, 1], [1, 1]]}), "curve has two points at the mean 0"),
        (spec({"curve": [[0, 0, 0], [1, 1, 1]]}), "curve must be a list of points"),
        (spec({"curve": [[k / 1000] * 2 for k in range(1001)]}), "1,001 points; the limit is 1,000"),
        (spec({"weight": -1}, {}), "segments[0]: weight must not be negative"),
        (spec({"weight": 0.5}, {"weight": 0.4}), "the weights of segments must sum to 1, not 0.9"),
        (spec({"weight": 0}), "the weights of segments must sum to 1, not 0"),
        (spec(), "segments has 0 entries"),
        (spec(*[{}] * 101), "101 entries; there must be one, and the limit is 100"),
        (spec({"types": {"scipy": "norm"}}), "max_price is required"),
        (spec({"valuation": [-2, 1, 1, 0]}), "the most that any buyer would pay is -1"),
        (spec({}, {"valuation": [1, 1, -1, 0]}), "segments[1]: valuation must not fall with quality"),
        (
            spec({"valuation": "multiplicative", "curve": [[0, -2], [1, 1]]}),
            "segments[0]: valuation must be increasing in type",
        ),
        (spec({"curves": []}), "Did you mean 'curve'?"),
        (spec({}, types=ZERO.to_dict()), "either types or segments"),
    ],
)
def test_a_mistake_is_named(source, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        pg.load_market(source)


def test_only_segments_are_taken_for_segments():
    with pytest.raises(ValueError, match=r"segments\[0\] must be a persuasion_gym.Segment"):
        pg.SegmentedMarket(GUILT, ZERO)


@pytest.mark.parametrize("kind", ["json", "toml"])
def test_format_3_opens(kind):
    segments = [
        pg.Segment(30, stats.norm(4, 1), curve=[(1, 1.5), (2, 2), (5, 3)]),
        pg.Segment(10, pg.Finite([4, 12], [0.5, 0.5]), (0, 1, 2.5, 0)),
    ]
    expected = pg.SegmentedMarket(
        pg.Finite([1, 2, 5], [0.5, 0.25, 0.25]), segments, (0, 1, 2, 0), 25, (0, 20)
    )
    assert pg.load_market(Path(__file__).parent / "fixtures" / f"market-format-3.{kind}") == expected
    assert pg.load_market(json.loads(json.dumps(expected.to_dict()))) == expected


def test_a_market_survives_a_pickle_and_differs_from_others():
    assert {pickle.loads(pickle.dumps(SHOPPERS))} == {SHOPPERS}
    assert pg.SegmentedMarket(SCEPTICS.prior, SCEPTICS.segments[:1], max_price=2) != SCEPTICS
    assert pg.SegmentedMarket(SCEPTICS.prior, SCEPTICS.segments, "multiplicative", 2) != SCEPTICS


@pytest.mark.parametrize("name", ["bell", "sceptics", "seasons"])
def test_a_built_in_name_never_means_a_file(name, tmp_path, monkeypatch):
    built_in = pg.load_market(name)
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text(json.dumps(PLAIN.to_dict()))
    (tmp_path / "shop.toml").write_text(f'markets = ["./{name}"]')
    assert pg.load_market(name) == built_in
    assert pg.load_market(f"./{name}") == pg.load_market("shop.toml").markets[0] == PLAIN


def test_the_trusting_seller_fits_types_to_demand_without_advertising():
    # At the mean 0.25 these buyers have the values 0.238 and 0.592, as additive types -0.012 and 0.342 do.
    market = pg.load_market("wrong-slope")
    believed = pg.Market(market.prior, pg.Finite([-0.012, 0.342], [0.65, 0.35]), max_price=2).optimum()
    assert trusting_optimum(market).revenue == pytest.approx(believed.revenue)
    # Under θ(1 + q), the value θ + 0.3 at the mean 0.3 belongs to the type (θ + 0.3) / 1.3.
    market = pg.SegmentedMarket(GUILT, [pg.Segment(1, stats.uniform())], "multiplicative", max_price=0.6)
    believed = pg.Market(GUILT, stats.uniform(0.3 / 1.3, 1 / 1.3), "multiplicative", max_price=0.6).optimum()
    assert trusting_optimum(market).revenue == pytest.approx(believed.revenue)


def test_any_segment_may_take_the_types_out_of_the_standard_range():
    segments = [pg.Segment(1, ZERO), pg.Segment(1, pg.Finite([3], [1]))]
    assert pg.SegmentedMarket(GUILT, segments).type_range == (-1, 4)


def test_a_curve_may_leave_the_range_of_qualities():
    types = stats.norm(0, 1)
    curved = pg.SegmentedMarket(GUILT, [pg.Segment(1, types, curve=[(0, -1), (1, 4)])], max_price=2)
    steep = pg.Market(GUILT, types, (-1, 1, 5, 0), max_price=2)
    assert_certified(curved.optimum(), steep.optimum().revenue)


def test_the_best_price_is_exactly_what_an_atom_perceives():
    market = pg.SegmentedMarket(GUILT, [pg.Segment(1, ZERO, curve=[(0, 0.15), (1, 0.65)])], max_price=2)
    assert market.optimum("full").offer.price == 0.65
