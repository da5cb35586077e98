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


def test_the_level_is_as_uncertain_as_a_mean_of_days():
    chance = dated(steady, 25, noise=0.2, side_by_side=True).sale_chance(30)
    assert (chance.high - chance.low) / chance.value == pytest.approx(2 * 1.645 * 0.2 / 25**0.5, rel=0.3)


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
