"""The products and buyers of a market, and one round of selling to them.

Round t of a stream is a pure function of the stream's key and of t. So one seed gives the same products
and buyers whatever the agent does, in an environment, a vector of them or a compiled loop.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Records
from .._base.jit import kernel
from .._base.memo import once_per_object
from .._base.streams import uniform_at
from .._model.distributions import Distribution, table_of
from .._model.quantiles import quantile_at
from .._model.setting import tie_of
from .._model.signals import send_signal
from .._scenarios.course import Course

_TYPE, _QUALITY, _SIGNAL, _DRAWS_PER_ROUND = range(4)
_TYPE_CELLS = 1024


class Buyers(NamedTuple):
    """The markets of a course, as kernels see them. Only code that plays the buyer's side is given one."""

    prior: Records
    types: Records  # The markets' tables end to end,
    firsts: Ints  # where each starts,
    type_edges: Floats  # and for each, the types at evenly spaced ranks.
    valuation: tuple[float, ...]
    max_price: float
    tie: float


@once_per_object
def buyers_of(course: Course) -> Buyers:
    setting, tables = course.setting, [table_of(market.types) for market in course.markets]
    return Buyers(
        table_of(setting.prior),
        np.concatenate(tables) if len(tables) > 1 else tables[0],
        np.cumsum([0, *map(len, tables)]),
        np.array([_type_edges(market.types) for market in course.markets]),
        tuple(setting.valuation),
        setting.max_price,
        tie_of(setting),
    )


@once_per_object
def _type_edges(types: Distribution) -> Floats:
    return types.quantile(np.linspace(0, 1, _TYPE_CELLS + 1))


@kernel
def sell(
    buyers: Buyers,
    market: int,
    key: int,
    round_index: int,
    price: float,
    signals: Records,
    count: int,
    swaps: int,
) -> tuple[float, float, bool]:
    """Play a round with planned signals; return the quality, the posterior mean and the decision."""
    rank, coin = draw_product(key, round_index)
    mean = signals[send_signal(signals, count, swaps, rank, coin)].mean
    return quantile_at(buyers.prior, rank), mean, buys(buyers, market, key, round_index, price, mean)


@kernel
def draw_product(key: int, round_index: int) -> tuple[float, float]:
    """The product's rank in the prior, and the uniform coin with which it is advertised."""
    first = round_index * _DRAWS_PER_ROUND
    return uniform_at(key, first + _QUALITY), uniform_at(key, first + _SIGNAL)


@kernel
def buys(buyers: Buyers, market: int, key: int, round_index: int, price: float, mean: float) -> bool:
    lowest_buys, highest_buys = cell_buys(buyers, market, key, round_index, price, mean)
    if lowest_buys == highest_buys:
        return lowest_buys
    types = buyers.types[buyers.firsts[market] : buyers.firsts[market + 1]]
    return _accepts(buyers, quantile_at(types, _draw_buyer(key, round_index)), price, mean)


@kernel
def cell_buys(
    buyers: Buyers, market: int, key: int, round_index: int, price: float, mean: float
) -> tuple[bool, bool]:
    """Whether each end of the buyer's cell buys. They nearly always agree, which saves a cache miss."""
    cell = int(_draw_buyer(key, round_index) * _TYPE_CELLS)
    lowest, highest = buyers.type_edges[market, cell], buyers.type_edges[market, cell + 1]
    return _accepts(buyers, lowest, price, mean), _accepts(buyers, highest, price, mean)


@kernel
def _draw_buyer(key: int, round_index: int) -> float:
    return uniform_at(key, round_index * _DRAWS_PER_ROUND + _TYPE)


@kernel
def _accepts(buyers: Buyers, buyer_type: float, price: float, mean: float) -> bool:
    a, b, c, d = buyers.valuation
    return a + c * mean + buyer_type * (b + d * mean) >= price - buyers.tie
