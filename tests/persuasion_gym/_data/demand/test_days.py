"""Logs with a column of days."""

import numpy as np
import pandas as pd
import pytest

import persuasion_gym as pg


def dated(chance, days, noise=0.0, side_by_side=False):
    rng, prices = np.random.default_rng(0), np.array([20, 30, 25, 35, 40])
    day = np.repeat(np.arange(days), 5) if side_by_side else np.arange(days)
    price = np.resize(prices, day.size)
    sold = rng.binomial(5000, rng.lognormal(0, noise, days)[day] * chance(price, day))
    date = pd.Timestamp("2026-03-01") + pd.to_timedelta(day, "D")
    table = pd.DataFrame({"date": date.strftime("%d/%m/%Y"), "price": price, "n": 5000, "purchased": sold})
    return pg.fit_demand(pg.read_sales(table, visitors="n", day="date"))


def steady(price, _):
    return 0.2 - price / 300


def test_intervals_cover_when_days_differ(studies):
    with_days, without, changes = np.mean([studies.dated_test(seed, 0.2) for seed in range(15)], axis=0)
    assert without < 0.8 <= with_days
    assert changes < 0.1


def test_the_level_is_at_least_as_uncertain_as_a_mean_of_days():
    chance = dated(steady, 25, noise=0.2, side_by_side=True).sale_chance(30)
    of_the_mean = 2 * 1.645 * 0.2 / 25**0.5  # The latest level may also have drifted from the mean.
    assert of_the_mean < (chance.high - chance.low) / chance.value < 2 * of_the_mean


def test_prices_of_one_day_are_compared_sharply():
    noisy, calm = (dated(steady, 20, noise, side_by_side=True).advice(current=40).gain for noise in (0.3, 0))
    assert noisy.low > 0
    assert noisy.high - noisy.low < 2 * (calm.high - calm.low)


def test_the_advice_is_for_the_demand_since_a_change():
    fit = dated(lambda price, day: 0.2 - price / np.where(day < 20, 350, 230), 40, noise=0.03)
    advice = fit.advice()
    assert "change in demand about 2026-03-21" in fit.notes[0]
    assert fit.notes[0] in str(advice)
    assert advice.offer.price == pytest.approx(23, abs=2)
    assert advice.profit.low < 23 * 0.1 < advice.profit.high
    assert advice.current == 40


def test_weekends_are_no_change():
    assert dated(lambda price, day: steady(price, day) * (1 + 0.4 * (day % 7 >= 5)), 28).notes == ()


def counted(day, price, chance, visitors=3000, **columns):
    sold = np.random.default_rng(0).binomial(visitors, chance * 0.05 * np.exp(2 - price / 25))
    table = pd.DataFrame({"day": day, "price": price, "n": visitors, "purchased": sold} | columns)
    return pg.fit_demand(pg.read_sales(table, visitors="n", day="day", **{name: name for name in columns}))


def test_a_test_before_a_campaign_still_tells_the_best_price():
    """With a cost of 15 that is 40, at any level of demand."""
    day, price = np.r_[np.repeat(range(28), 3), 28:33], np.r_[np.tile([40, 50, 60], 28), [60] * 5]
    advice = counted(day, price, np.where(day < 28, 1, 1.5)).advice(cost=15)
    assert "change in demand about day 28" in str(advice)
    assert advice.offer.price <= 45
    assert advice.profit.low < 25 * 1.5 * 0.05 * np.exp(0.4) < advice.profit.high


def test_drift_is_not_taken_for_the_effect_of_prices_that_ran_in_turn():
    day = np.arange(70)
    fit = counted(day, 40 + 5 * (day // 14), 1.6 ** (day / 69))
    chance = fit.sale_chance(45)
    assert chance.low < 1.6 * 0.05 * np.exp(0.2) < chance.high
    assert any("one after another" in note for note in fit.notes)


def test_the_prior_is_that_of_the_latest_days():
    day, price, shown = np.repeat(range(20), 6), np.tile([40, 50, 60], 40), np.tile(np.repeat([1, 3], 3), 20)
    visitors = np.where((day < 14) == (shown == 3), 1800, 200)
    fit = counted(day, price, shown / 2 * np.where(day < 14, 1, 0.6), visitors, shown=shown)
    assert fit.prior.probs == pytest.approx([0.9, 0.1])
