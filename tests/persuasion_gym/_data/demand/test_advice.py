"""Advice on price tests, against closed forms and generated shops."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import persuasion_gym as pg

FLAT = [40, 45, 50, 55, 60], 5000, [122, 111, 100, 90, 82]
RISING = [39, 59], [200_000, 100_000], [3980, 1550]
A_CENT_APART = [19.99, 20], 500, [150, 140]
LINEAR = [10, 15, 20, 25, 30], 1000, [600, 500, 400, 300, 200]  # The best price is 20 + cost / 2.
MUG = [8, 9, 10, 11, 12], 2000, [400, 370, 330, 290, 240]
SOFA = [600, 700, 800, 900, 1000], 2000, [60, 58, 53, 44, 30]


def table(price, visitors, purchased, **columns):
    return pd.DataFrame({"price": price, "visitors": visitors, "purchased": purchased} | columns)


def fitted(*tables, **options):
    whole = pd.concat(tables, ignore_index=True)
    named = {name: name for name in ("visitors", "shown", "context", "cost") if name in whole}
    return pg.fit_demand(pg.read_sales(whole, **named), **options)


def graded(chance, prices, visitors, **columns):
    """Counts without noise. `visitors` has a number for each of the grades 1, 2 and so on."""
    price, grade = (each.ravel() for each in np.meshgrid(prices, np.arange(len(visitors))))
    seen = np.array(visitors)[grade]
    return table(price, seen, np.round(seen * chance(price, grade + 1)), shown=grade + 1, **columns)


def test_a_flat_test_shows_nothing_and_promises_what_it_earned():
    advice = fitted(table(*FLAT)).advice()
    assert 40 <= advice.offer.price <= 60
    assert advice.profit.value == pytest.approx(1, abs=0.03)
    assert advice.near_best == (40, 60)
    assert advice.current == 50
    assert advice.gain.low < 0 < advice.gain.high
    assert "shows nothing" in str(advice)
    assert advice.next_test[0] < 40 < 60 < advice.next_test[-1]
    assert (advice.labels, advice.alternatives) == ({}, {})
    assert pickle.loads(pickle.dumps(advice)) == advice


def test_a_best_price_at_the_edge_calls_for_a_higher_test():
    fit = fitted(table(*RISING))
    advice = fit.advice()
    assert (advice.offer.price, advice.current, advice.next_test) == (59, 39, (59, 69, 79))
    assert advice.offer == fit.best_offer()
    assert 0 < advice.gain.low < 59 * 0.0155 - 39 * 0.0199 < advice.gain.high
    assert "top edge" in str(advice)
    assert "shows nothing" not in str(advice)
    assert max(fit.advice(max_price=59).next_test) == 59
    assert fit.advice(current=59).gain == (0, 0, 0, False)
    assert fit.advice(current=30).gain.extrapolated


def test_prices_a_cent_apart_cannot_be_told_apart():
    advice = fitted(table(*A_CENT_APART)).advice()
    assert advice.profit.value == pytest.approx(5.8, abs=0.15)
    assert advice.near_best == (19.99, 20)
    assert "from 19.99 to 20.00" in str(advice)


@pytest.mark.parametrize("test", [FLAT, RISING, A_CENT_APART, LINEAR])
def test_the_market_has_only_the_buyers_that_the_log_shows(test):
    fit, (low, *_, high) = fitted(table(*test)), test[0]
    best, advice = fit.market.optimum(), fit.advice()
    assert advice.near_best[0] <= best.offer.price <= advice.near_best[1]
    assert best.revenue == pytest.approx(advice.profit.value, rel=0.005)
    assert fit.market.sale_chance(low / 10, [0]) == pytest.approx(fit.market.sale_chance(low, [0]))
    assert fit.market.max_price == high


@pytest.mark.parametrize(
    "stray",
    [(2000, 1, 1), (2000, 1000, 400), (0.2, 1000, 400), (90, 3, 2), (1, 1, 0), (80, 5, 5), (0, 30, 30)],
)
def test_a_stray_row_is_named_and_changes_nothing(stray):
    fit = fitted(table(*LINEAR), table(*([each] for each in stray)))
    assert fit.best_offer().price == 20
    assert fit.sale_chance(22) == fitted(table(*LINEAR)).sale_chance(22)
    assert f"at {stray[0]}" in fit.notes[0]
    assert fit.notes[0] in str(fit.advice())


def test_a_thin_price_nearby_is_not_recommended():
    fit = fitted(table(*RISING), table([62], 3, 3))
    assert fit.best_offer().price == 59
    with pytest.raises(ValueError, match=r"only one price, 20.* at 2000 \(1 visitor"):
        fitted(table([20, 2000], [1000, 1], [400, 1]))


def test_sales_to_staff_and_repeated_slips_are_strays_but_a_small_arm_is_not():
    test = table([39.99, 49.99, 59.99], 3000, [300, 240, 170])
    assert fitted(test, table([19.99], 100, 100)).best_offer() == fitted(test).best_offer()
    assert fitted(test, table([4999, 5999], 1000, [80, 60])).best_offer() == fitted(test).best_offer()
    assert fitted(test, table([47.5], 1, 0)).best_offer(cost=20).price % 1 == pytest.approx(0.99)
    assert fitted(table([49, 59], [100_000, 400], [1000, 4])).max_price == 59


def test_todays_own_policy_gains_nothing_under_a_given_prior():
    test = table([40, 50, 60] * 2, 10_000, [300, 250, 180, 900, 750, 540], shown=[1] * 3 + [3] * 3)
    advice = fitted(test, prior=pg.Finite([1, 3], [0.8, 0.2])).advice(cost=10, current=50, prices=[50])
    assert advice.offer == pg.Offer(50, [1, 3], [0.8, 0.2])
    assert advice.gain == (0, 0, 0, False)


def test_a_far_price_that_sells_like_one_is_kept():
    assert fitted(table([5, 10, 100], 1000, [500, 400, 50])).max_price == 100


def test_each_context_is_advised_as_if_it_were_alone():
    fit = fitted(table(*MUG, context="mug", cost=3), table(*SOFA, context="sofa", cost=200))
    for number, (label, test, cost) in enumerate([("mug", MUG, 3), ("sofa", SOFA, 200)]):
        alone = fitted(table(*test))
        assert fit.best_offer(label) == alone.best_offer(cost=cost)
        assert fit.best_offer(label, cost={"Mug": 0, "sofa": 0}) == alone.best_offer()
        assert fit.market.markets[number].optimum().revenue == pytest.approx(
            alone.market.optimum().revenue, 1e-3
        )
    assert fit.best_offer("sofa", max_price={"sofa": 650}, min_price={"mug": 9}).price == 650
    assert fit.best_offer("mug", prices={"mug": [8.5], "sofa": [700]}).price == 8.5
    assert 8 <= fit.best_offer("mug", max_price=1000).price <= 13
    with pytest.raises(ValueError, match="unknown context 'bed'"):
        fit.best_offer("mug", cost={"bed": 1})


def test_a_missing_cost_is_not_taken_for_zero():
    fit = fitted(table(*MUG, context="mug"), table(*SOFA, context="sofa"))
    with pytest.raises(ValueError, match="no entry for the context 'sofa'"):
        fit.best_offer("sofa", cost=pd.Series({"mug": 3}))


def worth(price, grade):
    return stats.norm.sf(price, 4 + 4 * grade, 3)


def test_each_context_has_its_own_prior():
    prices = np.arange(4, 21, 2)
    outlet = graded(worth, prices, [1600, 200, 200], context="outlet")
    fit = fitted(outlet, graded(worth, prices, [600, 1200, 4200], context="shop"))
    assert fit.prior_of("outlet").probs == pytest.approx([0.8, 0.1, 0.1])
    advice = fit.advice("outlet")
    fit.market_of("outlet").check(offer := advice.offer)
    assert advice.profit.value == pytest.approx(
        offer.price * worth(offer.price, offer.means) @ offer.probs, 0.03
    )
    assert fit.market_of("outlet").optimum().revenue == pytest.approx(advice.profit.value, 0.03)
    given = pg.Finite([1, 3], [0.5, 0.5])
    assert fitted(outlet, prior={"outlet": given}).prior_of("outlet") == given


@pytest.mark.parametrize(
    ("limits", "price"),
    [
        ({}, 20),
        ({"cost": 10}, 25),
        ({"min_price": 26}, 26),
        ({"max_price": 14.5}, 14),
        ({"min_price": 35}, 35),
        ({"max_price": 5}, 5),
        ({"min_price": 20.25, "max_price": 20.75}, 20.25),
        ({"prices": [1, 12.5, 21.5, 29, 100]}, 21.5),
        ({"prices": pd.Series([12.5, 21.5, 29]), "min_price": 22}, 29),
        ({"prices": [1, 5]}, 5),
    ],
)
def test_limits_and_lists_are_respected(limits, price):
    prices, visitors, sales = LINEAR
    advice = fitted(table(prices, 100 * visitors, 100 * np.array(sales))).advice(**limits)
    assert advice.offer.price == price
    assert all(
        limits.get("min_price", 0) <= each <= limits.get("max_price", np.inf) for each in advice.next_test
    )
    assert set(advice.next_test) <= set(limits.get("prices", advice.next_test))


def test_only_a_limit_widens_the_range():
    fit = fitted(table([10, 12, 14], 20_000, [18_000, 17_600, 17_200]))
    assert fit.best_offer().price == 14
    assert 14 < fit.best_offer(max_price=25).price <= 1.2 * 14
    assert fit.advice(max_price=25).profit.extrapolated


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_price": 30, "max_price": 20}, "above max_price"),
        ({"prices": [5], "min_price": 10}, "none of the prices"),
        ({"prices": [-1, 5]}, "at least 0"),
        ({"prices": []}, "prices"),
        ({"current": -1}, "current must be at least 0"),
        ({"cost": 30}, "cost must be between"),
        ({"cost": {"north": 1}}, "without a context column"),
    ],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        fitted(table(*LINEAR)).advice(**limits)


@pytest.mark.parametrize(
    ("prices", "written"),
    [
        ([9.99, 14.99, 19.99, 24.99, 29.99], "19.99"),
        ([10.5, 15.5, 19.5, 25.5, 30.5], "(19|20).50"),
        ([9, 19, 29], "19"),
        ([10.1, 15.2, 20.3, 25.6, 30], r"(19|20)\.\d0"),
    ],
)
def test_the_price_ends_and_is_written_as_in_the_log(prices, written):
    fit = fitted(table(prices, 100_000, np.round(80_000 - 2000 * np.array(prices))))
    assert (
        pd.Series([str(fit.advice())]).str.match(rf"Recommended offer: ask the price (?:{written})\.\n").all()
    )


def test_the_seed_hardly_moves_the_price_where_revenue_is_flat():
    prices = np.linspace(160, 240, 5)
    test = table(prices, 20_000, np.round(100_000 / prices))
    found = [fitted(test, seed=seed).best_offer().price for seed in range(5)]
    assert np.ptp(found) <= 10


def test_labels_beat_the_simpler_ways_for_the_prosecutors_buyers():
    """A label is worth printing if all buy from a threshold of quality on, and the price is capped."""
    shop = graded(lambda p, q: stats.norm.sf(p, 10 * q, 1), np.arange(8, 33), [1400, 200, 400])
    fit = fitted(shop)
    advice = fit.advice(prices=[18])
    shares = np.array([list(each.values()) for each in advice.labels.values()])
    assert list(advice.labels) == ["Standard", "Select"]
    assert shares.sum(axis=0) == pytest.approx(1)
    assert shares[1] @ (fit.prior.probs * [1, 2, 3]) / (shares[1] @ fit.prior.probs) == pytest.approx(
        2, abs=0.1
    )
    assert advice.alternatives["true grades at one price"].value == pytest.approx(18 * 0.3, rel=0.03)
    assert advice.profit.value == pytest.approx(18 * 0.5, rel=0.1)
    assert f'"Select" on a random {shares[1, 0]:.1%} of grade 1 and all of grades 2 to 3' in str(advice)


def test_a_price_for_each_grade_is_recommended_where_it_earns_more():
    def chance(price, grade):
        return stats.norm.sf(price, 3 * grade**2, 1.5)

    advice = fitted(graded(chance, np.arange(1, 31), [1000, 1000, 1000])).advice(cost=4)
    prices, grades = np.arange(1, 31)[:, None], np.arange(1, 4)
    best = ((prices - 4) * chance(prices, grades)).max(axis=0).mean()
    assert advice.alternatives["a price for each grade"].value == pytest.approx(best, rel=0.02)
    assert list(advice.grade_prices.values())[1:] == pytest.approx([10, 24], abs=1)
    assert str(advice).startswith("Recommended: show the true grades, and price each")


def test_no_grades_are_recommended_where_they_earn_as_much():
    advice = fitted(graded(lambda p, q: 0.6 + 0.01 * q - p / 40, [8, 12, 16], [10**6] * 3)).advice()
    assert advice.offer.means.tolist() == [2]
    assert "Show no grades" in str(advice)


def test_grades_that_were_priced_apart_keep_their_own_ranges():
    prices = [9, 10, 11, 19, 20, 21, 29, 30, 31]
    fit = fitted(table(prices, 3000, [330, 300, 270] * 3, shown=np.repeat([1, 2, 3], 3)))
    advice = fit.advice()
    assert list(advice.grade_prices.values()) == pytest.approx([10, 20, 30], abs=1)
    assert advice.alternatives["true grades at one price"].extrapolated
    assert "today's price for each grade" in str(advice)
    apart = table(
        [18, 20, 22, 36, 40, 44, 72, 80, 88], 2000, [220, 200, 170] * 3, shown=np.repeat([1, 2, 3], 3)
    )
    assert str(fitted(apart).advice()).startswith("Recommended: show the true grades, and price each")


@pytest.mark.parametrize(
    ("shown", "is_announced"),
    [
        ([1, 2.5, 1.5, 2, 1.25, 2.25], True),
        ([1.122, 3] * 3, True),
        ([1, 2.5] * 3, False),
        ([1, 1, 2, 2, 3, 3], False),
    ],
)
def test_announced_means_are_noticed(shown, is_announced):
    test = table(np.repeat([10, 12, 14], 2), 1000, [200, 400, 200, 250, 100, 200], shown=shown)
    assert any("announced" in note for note in fitted(test).notes) == is_announced
    assert not any("announced" in note for note in fitted(test, prior=pg.Finite([1, 3], [1, 1])).notes)


def test_generated_price_tests_meet_the_published_standard(studies):
    records = pd.DataFrame(map(studies.price_test, range(150)))
    means = records.drop(columns="kind").mean()
    assert means["fit loses"] < 0.8 * min(means["logit loses"], means["winner loses"])
    assert means["fit covers"] >= 0.82
    assert records["width"].median() <= 2.5
