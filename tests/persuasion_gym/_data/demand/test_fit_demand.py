"""`fit_demand` against closed forms, known markets and real data."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import persuasion_gym as pg

ROOT = Path(__file__).parents[4]
LOANS = ROOT.parent / "shared" / "data" / "loan_offers.csv"


def exact(chance, prices, shown=(0,), visitors=2000, **columns):
    """Counts without noise."""
    price, quality = (each.ravel() for each in np.meshgrid(prices, shown))
    sold = np.round(visitors * np.clip(chance(price, quality), 0, 1)).astype(int)
    return pd.DataFrame({"price": price, "shown": quality, "n": visitors, "purchased": sold} | columns)


def read(*tables):
    table = pd.concat(tables, ignore_index=True)
    return pg.read_sales(
        table, shown="shown", visitors="n", context="context" if "context" in table else None
    )


def linear(price, _):
    return 1 - price / 10


def width(estimate):
    return estimate.high - estimate.low


def covers(estimate, truth):
    return np.all((estimate.low <= truth) & (truth <= estimate.high))


@pytest.fixture(scope="module")
def plain():
    return pg.fit_demand(read(exact(linear, np.linspace(1, 9, 17))))


@pytest.fixture(scope="module")
def prosecutor():
    """Everyone pays the quality that they expect."""
    log = read(exact(lambda p, q: p <= q, np.arange(1, 51) / 50, np.arange(11) / 10, 50))
    return pg.fit_demand(log, prior=pg.Finite([0, 1], [0.7, 0.3]))


@pytest.fixture(scope="module")
def graded():
    table = exact(lambda p, q: stats.norm.sf(p, 10 + 2 * q, 3), np.linspace(0, 36, 19), range(1, 8), 200)
    return pg.fit_demand(read(table))


def test_linear_demand_has_the_monopoly_price(plain):
    for cost in 0, 4:
        price = plain.best_offer(cost=cost).price
        assert (price - cost) * linear(price, 0) > 0.99 * (10 - cost) ** 2 / 40
    assert covers(plain.revenue(pg.Offer(5, [0], [1])), 2.5)


def test_an_interval_is_about_as_wide_as_a_binomial_one():
    fit = pg.fit_demand(read(exact(linear, [2, 8], visitors=10_000)))
    low, high = stats.beta(8000, 2000).interval(0.9)
    assert covers(fit.sale_chance(2), 0.8)
    assert high - low < width(fit.sale_chance(2)) < 2.2 * (high - low)


def test_nobody_pays_more_than_the_prior_mean_on_average(prosecutor):
    assert 0.27 < prosecutor.revenue(prosecutor.best_offer()).value < 0.32
    assert covers(prosecutor.revenue(pg.Offer(0.45, [0, 0.5], [0.4, 0.6])), 0.45 * 0.6)
    assert covers(prosecutor.sale_chance([0.2, 0.7], 0.5), [1, 0])


def test_intervals_narrow_with_the_log_and_widen_with_the_level(plain):
    short = pg.fit_demand(read(exact(linear, np.linspace(1, 9, 17), visitors=40)))
    assert width(short.sale_chance(5)) > 3 * width(plain.sale_chance(5))
    assert np.all(np.diff([width(plain.sale_chance(5, level=level)) for level in (0.5, 0.9, 0.99)]) > 0)


def test_what_the_log_cannot_tell_is_flagged_and_wide(graded):
    fit = pg.fit_demand(read(exact(lambda p, q: 0.7 + 0.3 * q - p / 14, [2, 2.5, 3, 7, 7.5, 8], [0, 1])))
    known = fit.sale_chance(2.2, 0)
    assert not known.extrapolated
    for price, shown in (1, 0), (9, 1), (5, 0), (2.5, 0.5), (2.5, 2):
        assert fit.sale_chance(price, shown).extrapolated
        assert width(fit.sale_chance(price, shown)) > 4 * width(known)
    assert fit.revenue(pg.Offer(2.5, [0.5], [1])).extrapolated
    assert not fit.revenue(pg.Offer(2.5, [0, 1], [0.5, 0.5])).extrapolated
    assert "only two qualities" in fit.notes[0]
    assert not graded.sale_chance(np.linspace(0, 36, 50)[:, None], np.linspace(1, 7, 50)).extrapolated.any()
    assert not graded.revenue(graded.best_offer()).extrapolated


@pytest.mark.parametrize(
    ("origin", "unit", "lowest"), [(0, 1e-6, -3), (0, 1e9, 1e6), (95, 1, 1), (10**4, 1, 0)]
)
def test_units_do_not_matter(origin, unit, lowest):
    def chance(price, shown):
        return stats.norm.sf((price - origin) / unit, 3 + 2 * (shown - lowest), 1.5)

    table = exact(chance, origin + unit * np.arange(11), lowest + np.arange(3))
    fit = pg.fit_demand(read(table))
    assert fit.sale_chance(table.price, table.shown).value == pytest.approx(table.purchased / 2000, abs=0.02)
    price = origin + 5 * unit
    assert fit.market.sale_chance(price, [lowest + 1]) == pytest.approx(0.5, abs=0.02)
    fit.market.check(fit.best_offer())


def test_huge_counts_are_matched():
    table = exact(lambda p, _: np.exp(-p / 3), np.arange(10.0), visitors=10**11)
    assert covers(pg.fit_demand(read(table)).sale_chance(table.price), table.purchased / 10**11)


def test_a_log_that_no_demand_curve_matches_gets_a_note_and_wide_intervals(plain):
    table = exact(lambda p, _: linear(p, 0) + 0.15 * (p % 2 - 0.5) * 2, np.arange(2.0, 9))
    fit = pg.fit_demand(read(table))
    assert "more than chance explains" in fit.notes[-1]
    assert covers(fit.sale_chance(table.price), table.purchased / 2000)
    assert plain.notes == ()


def test_a_seed_repeats_the_fit_in_any_order_of_rows_and_after_pickling(plain):
    log = read(exact(linear, np.linspace(9, 1, 17)))
    assert pg.fit_demand(log).sale_chance(4.2) == plain.sale_chance(4.2)
    assert pg.fit_demand(log, seed=1).sale_chance(4.2) != plain.sale_chance(4.2)
    assert pickle.loads(pickle.dumps(plain)).best_offer() == plain.best_offer()


def test_a_prior_may_be_continuous_and_wider_than_the_log():
    log = read(exact(lambda p, q: stats.norm.sf(p, 3 * q, 1), np.arange(5, 20), [3, 4, 5]))
    fit = pg.fit_demand(log, prior=stats.uniform(0, 10))
    assert fit.sale_chance(12, 4).value == pytest.approx(0.5, abs=0.02)
    assert fit.sale_chance(12, 8).extrapolated
    fit.market.check(fit.best_offer())
    with pytest.raises(ValueError, match="outside the prior's range"):
        pg.fit_demand(log, prior=stats.uniform(0, 4))


@pytest.mark.parametrize(
    ("prices", "chance", "message"),
    [([5], 0.5, "only one price, 5"), ([1, 2], 0, "no sale"), ([1, 2], 1, "no refusal")],
)
def test_a_log_that_tells_too_little_says_what_is_missing(prices, chance, message):
    with pytest.raises(ValueError, match=message):
        pg.fit_demand(read(exact(lambda p, _: chance + 0 * p, prices)))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.sale_chance(-1), "price must be at least 0"),
        (lambda fit: fit.sale_chance(np.nan), "price must be finite"),
        (lambda fit: fit.sale_chance(5, level=90), "level must lie"),
        (lambda fit: fit.sale_chance(5, context="north"), "without a context column"),
        (lambda fit: fit.best_offer(cost=10), "cost must be between"),
        (lambda fit: fit.revenue(pg.Offer(5, [1], [1])), "mean"),
    ],
)
def test_a_bad_question_is_refused(plain, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(plain)


@pytest.mark.parametrize("name", ["plain", "graded"])
def test_the_market_is_close_to_the_fit_and_can_be_saved(name, request):
    fit = request.getfixturevalue(name)
    market = pg.load_market(json.loads(json.dumps(fit.market.to_dict())))
    assert market == fit.market
    means = np.linspace(*fit.prior.support(), 5)
    for price in np.linspace(0.2, 1, 17) * fit.max_price:
        assert market.sale_chance(price, means) == pytest.approx(
            fit.sale_chance(price, means).value, abs=0.015
        )
    assert market.optimum().revenue == pytest.approx(fit.revenue(fit.best_offer()).value, rel=0.02)


def test_a_thin_context_borrows_from_similar_ones():
    prices = np.arange(1.0, 10)
    thin = exact(lambda p, _: linear(p, 0) + 0.1, prices, visitors=10, context="thin")
    together = pg.fit_demand(read(thin, *(exact(linear, prices, context=label) for label in "abc")))
    shared, alone = together.sale_chance(5, context="thin"), pg.fit_demand(read(thin)).sale_chance(5)
    assert abs(shared.value - 0.5) < abs(alone.value - 0.5)
    assert width(shared) < 0.7 * width(alone)


def test_contexts_keep_their_own_demand_and_their_order():
    prices = np.arange(1.0, 10)
    log = read(
        exact(linear, prices, context="10"),
        exact(lambda p, _: linear(2 * p, 0), prices, context="2"),
        exact(linear, [5], context="3"),
        exact(lambda p, _: 0 * p, prices, context="1"),
    )
    fit = pg.fit_demand(log)
    assert fit.contexts == ("1", "2", "3", "10")
    at_four = [market.sale_chance(4, [0])[0] for market in fit.market.markets]
    assert np.delete(at_four, 2) == pytest.approx([0, 0.2, 0.6], abs=0.02)
    assert [fit.sale_chance(4, context=label).extrapolated for label in (2, 3)] == [False, True]
    assert "'1' has no sale" in fit.notes[0]
    assert "'3' has only one price" in fit.notes[1]
    with pytest.raises(ValueError, match="name one"):
        fit.best_offer()
    agent = pg.make_agent("isotonic-ucb", fit.market.setting(1000), rng=0)
    agent.warm_start(log)
    agent.observe(pg.Situation(1000, context=1))
    assert agent.act().price < 4


@pytest.mark.skipif(not LOANS.exists(), reason="the loan offers are not distributed with the project")
def test_high_risk_borrowers_have_their_own_shares_and_not_the_pooled_ones():
    table = pd.read_csv(LOANS)
    fit = pg.fit_demand(pg.read_sales(table, "rate", "applied", visitors="offers", context="risk"))
    for low, high, share in (0, 6, 0.0686), (9, 11.75, 0.0546):
        rows = table[(table.risk == "high") & table.rate.between(low, high)]
        fitted = np.average(fit.sale_chance(rows.rate, context="high").value, weights=rows.offers)
        assert fitted == pytest.approx(share, abs=0.003)
    assert fit.sale_chance(13, context="low").extrapolated


def test_offers_lose_little_and_intervals_cover_on_generated_markets():
    script = runpy.run_path(ROOT / "docs" / "reproduce_fit.py")
    records = script["measure"]("plain", 20_000, range(5))
    assert records["Offer loses"].median() < 0.02
    assert records["Chances covered"].mean() > 0.8
    assert records["Their width"].median() < 0.1


def test_the_rounds_of_a_seller_who_never_advertised_give_an_offer_for_the_true_market():
    market = pg.load_market("uniform")
    rounds = pg.rollout("price-thompson", market, horizon=2000, seed=1)
    assert abs(rounds.quality.mean() - market.prior.mean()) > 1e-3
    fit = pg.fit_demand(pg.read_sales(rounds))
    revenue = fit.revenue(offer := fit.best_offer())
    assert not revenue.extrapolated
    assert 0.5 < revenue.low < market.revenue(offer) < revenue.high


def test_a_scheme_earns_what_its_means_do(prosecutor):
    scheme, offer = pg.Scheme(0.45, [[4 / 7, 3 / 7], [0, 1]]), pg.Offer(0.45, [0, 0.5], [0.4, 0.6])
    assert prosecutor.revenue(scheme)[:3] == pytest.approx(prosecutor.revenue(offer)[:3])
