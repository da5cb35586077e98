"""The products and buyers of a market, and one round of selling to them.

Round t of a stream is a pure function of the stream's key and of t (SplitMix64 used as a counter-based
generator). So one seed gives the same products and buyers whatever the agent does, in an environment,
a vector of them or a compiled loop, and there is nothing to buffer.
"""

from typing import NamedTuple

import numpy as np

from ._jit import kernel
from ._market import Market
from ._quantiles import Records, quantile_at
from ._signals import send_signal

_TYPE, _QUALITY, _SIGNAL, _DRAWS_PER_ROUND = range(4)


class Buyers(NamedTuple):
    """A market, as kernels see it. Only code that plays the buyer's side is given one."""

    prior: Records
    types: Records
    valuation: tuple[float, ...]
    max_price: float
    tie: float


def buyers_of(market: Market) -> Buyers:
    tables = market.prior._table, market.types._table
    return Buyers(*tables, tuple(market.valuation), market.max_price, market._setting._tie)


def new_key(rng: np.random.Generator) -> int:
    """The key of a stream. Being hashed, its draws are unrelated to those of an equally seeded `rng`."""
    return int(rng.integers(2**63))


@kernel
def sell(
    buyers: Buyers, key: int, round_index: int, price: float, signals: Records, count: int, swaps: int
) -> tuple[float, float, bool]:
    """Play a round with planned signals; return the quality, the posterior mean and the decision."""
    rank = _uniform(key, round_index, _QUALITY)
    mean = signals[send_signal(signals, count, swaps, rank, _uniform(key, round_index, _SIGNAL))].mean
    buyer_type = quantile_at(buyers.types, _uniform(key, round_index, _TYPE))
    a, b, c, d = buyers.valuation
    purchased = a + c * mean + buyer_type * (b + d * mean) >= price - buyers.tie
    return quantile_at(buyers.prior, rank), mean, purchased


@kernel
def _uniform(key: int, round_index: int, draw: int) -> float:
    bits = np.uint64(key) + np.uint64(round_index * _DRAWS_PER_ROUND + draw) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
