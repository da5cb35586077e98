"""The products and buyers of a market, and one round of selling to them.

Round t of a stream is a pure function of the stream's key and of t. So one seed gives the same products
and buyers whatever the agent does, in an environment, a vector of them or a compiled loop.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import kernel
from .._base.streams import uniform_at
from .._markets.market import Market
from .._model.distributions import table_of
from .._model.quantiles import quantile_at
from .._model.setting import tie_of
from .._model.signals import send_signal

_TYPE, _QUALITY, _SIGNAL, _DRAWS_PER_ROUND = range(4)
_TYPE_CELLS = 1024


class Buyers(NamedTuple):
    """A market, as kernels see it. Only code that plays the buyer's side is given one."""

    prior: Records
    types: Records
    type_edges: Floats  # The types at evenly spaced ranks.
    valuation: tuple[float, ...]
    max_price: float
    tie: float


def buyers_of(market: Market) -> Buyers:
    tables = table_of(market.prior), table_of(market.types)
    edges = market.types.quantile(np.linspace(0, 1, _TYPE_CELLS + 1))
    return Buyers(*tables, edges, tuple(market.valuation), market.max_price, tie_of(market.setting(1)))


@kernel
def sell(
    buyers: Buyers, key: int, round_index: int, price: float, signals: Records, count: int, swaps: int
) -> tuple[float, float, bool]:
    """Play a round with planned signals; return the quality, the posterior mean and the decision."""
    rank, coin = draw_product(key, round_index)
    mean = signals[send_signal(signals, count, swaps, rank, coin)].mean
    return quantile_at(buyers.prior, rank), mean, buys(buyers, key, round_index, price, mean)


@kernel
def draw_product(key: int, round_index: int) -> tuple[float, float]:
    """The product's rank in the prior, and the uniform coin with which it is advertised."""
    first = round_index * _DRAWS_PER_ROUND
    return uniform_at(key, first + _QUALITY), uniform_at(key, first + _SIGNAL)


@kernel
def buys(buyers: Buyers, key: int, round_index: int, price: float, mean: float) -> bool:
    rank = uniform_at(key, round_index * _DRAWS_PER_ROUND + _TYPE)
    a, b, c, d = buyers.valuation
    base, slope, least = a + c * mean, b + d * mean, price - buyers.tie
    # The buyer's cell nearly always decides, which saves a cache miss in a large table of types.
    cell = int(rank * _TYPE_CELLS)
    lowest_buys = base + buyers.type_edges[cell] * slope >= least
    if lowest_buys == (base + buyers.type_edges[cell + 1] * slope >= least):
        return lowest_buys
    return base + quantile_at(buyers.types, rank) * slope >= least
