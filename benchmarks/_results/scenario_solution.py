"""What the best seller does in a scenario."""

from typing import Any, NamedTuple

import numpy as np

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import Floats, Ints, instance_of

_MOST_CELLS = 150  # Along each axis of the figure.


class PriceMap(NamedTuple):
    """The best price, with a row for each `stock` and a column for each number of `rounds_left`."""

    rounds_left: Ints
    stock: Ints
    prices: Floats


def first_offers(scenario: pg.Scenario, horizon: int) -> list[Any]:
    """The best offer in each market, with all the stock left, in the first round in which it can occur."""
    instance = instance_of(scenario, horizon)
    return [
        instance.oracle.best_offer(market, instance.oracle.rounds_left(market)[1], instance.units)
        for market in range(len(scenario.markets))
    ]


def price_map(scenario: pg.Scenario, horizon: int, market: int) -> PriceMap:
    """Over the rounds in which that market can occur."""
    oracle = instance_of(scenario, horizon).oracle
    left, stock = (
        _spaced(*oracle.rounds_left(market)),
        _spaced(1, min(scenario.setting(horizon).stock or 1, horizon)),
    )
    # Stock falls within each number of rounds left, the order in which it is quickest to look up.
    prices = oracle.best_prices(market, np.repeat(left, stock.size), np.tile(stock[::-1], left.size))
    return PriceMap(left, stock, prices.reshape(left.size, stock.size).T[::-1])


def _spaced(low: float, high: float) -> Ints:
    return np.unique(np.linspace(low, high, _MOST_CELLS).round().astype(np.int64))
