"""What the best seller does in a scenario."""

from typing import NamedTuple

import numpy as np

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import Course, Floats, Ints, course_of, informed_seller, simplified

_MOST_CELLS = 150  # Each way.


class PriceMap(NamedTuple):
    """The best price, with a row for each `stock` and a column for each number of `rounds_left`."""

    rounds_left: Ints
    stock: Ints
    prices: Floats


def first_offers(scenario: pg.Scenario, horizon: int) -> list[pg.Offer]:
    """The best offer in each market, with all the stock left, in the first round in which it can occur."""
    course, offers = course_of(scenario, horizon), []
    for number, market in enumerate(scenario.markets):
        if scenario.prices is None and not course.is_scarce:
            offers.append(market.optimum().offer)
            continue
        left = _rounds_left(course, number)
        stock = np.array([course.setting.stock or 1])
        price = _best_prices(course, number, left[-1:], stock).item()
        seller = informed_seller(course.setting, market.types, market.optimum())
        offers.append(simplified(course.setting, market.types, seller.offer(price)))
    return offers


def price_map(scenario: pg.Scenario, horizon: int, market: int) -> PriceMap:
    """Over the rounds in which that market can occur."""
    course = course_of(scenario, horizon)
    left, stock = _rounds_left(course, market), _spaced(1, min(course.setting.stock or 1, horizon))
    return PriceMap(left, stock, _best_prices(course, market, left, stock))


def _rounds_left(course: Course, market: int) -> Ints:
    horizon = course.setting.horizon
    if course.setting.vary != "phases":
        return _spaced(1, horizon)
    start, end = np.append(0, course.schedule.ends)[market : market + 2]
    return _spaced(min(horizon - end + 1, max(horizon - start, 1)), max(horizon - start, 1))


def _spaced(low: float, high: float) -> Ints:
    return np.unique(np.linspace(low, high, _MOST_CELLS).round().astype(np.int64))


def _best_prices(course: Course, market: int, left: Ints, stock: Ints) -> Floats:
    keeping = np.zeros((left.size, stock.size))
    if course.is_scarce:
        states = np.repeat(left, stock.size), np.tile(stock[::-1], left.size)
        keeping = course.table(market).keeping_values(*states).reshape(keeping.shape)[:, ::-1]
    top = max(course.setting.prices or [course.setting.max_price])
    prices = np.nan_to_num(course.frontier(market).price(keeping.T), nan=top)
    return np.minimum(prices, top)
