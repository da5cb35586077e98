"""Markets whose demand is a fit's posterior mean, with only the buyers that the log shows.

The buyer at rank u would pay the highest supported price at which a share u of the visitors buy. So nobody
comes in below the lowest supported price, and nobody pays more than the highest.
"""

from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.limits import MAX_SEGMENTS
from ..._markets.market import Market
from ..._markets.segmented import Segment, SegmentedMarket
from ..._model.distributions import Distribution, Finite
from .intervals import ContextFit
from .rows import Rows

# These trade closeness to the posterior mean against the time to solve the market, and the size of its file.
_PRICES, _MEANS = 300, 37
_LEAST_BUYERS, _BUYERS_IN_ALL = 10, 4000  # Segments for each context, and for all of them.
_TYPE_ALONE = 0.0, 1.0, 0.0, 0.0  # The valuation of those who ignore quality.


def as_markets(prior: Distribution, max_price: float, fits: list[ContextFit]) -> list[Any]:
    """One for each context. They tell the seller the same valuation, as a scenario requires."""
    (low, high), mean = prior.support(), prior.mean()
    if low == high or all(own.qualities[0] == own.qualities[1] for own in fits):
        return [Market(prior, _plain_types(own, mean, max_price), _TYPE_ALONE, max_price) for own in fits]
    count = int(np.clip(_BUYERS_IN_ALL // len(fits), _LEAST_BUYERS, MAX_SEGMENTS - 2))
    means = np.linspace(low, high, _MEANS)
    buyers = [_ranked_buyers(own, means, count) for own in fits]
    worth = np.average([_worth(own.rows) for own in fits], weights=[own.rows.visitors.sum() for own in fits])
    worth = float(np.clip(worth, 0.01 * max_price / (high - low), 2 * max_price / (high - low)))
    told, type_range = (0.0, 1.0, worth, 0.0), (-worth * high, max_price - worth * low)
    return [SegmentedMarket(prior, _segments(means, *own), told, max_price, type_range) for own in buyers]


def _prices(fit: ContextFit) -> Floats:
    (low, high), logged = fit.support.price_range, fit.support.prices
    even = np.linspace(low, high, _PRICES)
    in_logs = np.geomspace(max(low, high / 1000), high, _PRICES // 2) if high > 4 * low else even
    return np.unique(np.r_[even, in_logs, logged[:: 1 + logged.size // _PRICES]].clip(low, high))


def _chances(fit: ContextFit, prices: Floats, means: Floats) -> Floats:
    """A row for each mean, which falls with the price. It is flat below that mean's range, and 0 above it."""
    low, high = (limit[:, None] for limit in fit.support.price_limits(means))
    asked = np.minimum(np.maximum(prices, low), high)
    table = fit.cautious_chances(asked.ravel(), np.repeat(means, prices.size)).reshape(asked.shape)
    table[prices > high * (1 + 1e-9)] = 0.0
    return np.maximum.accumulate(table[:, ::-1], axis=1)[:, ::-1]


def _plain_types(fit: ContextFit, mean: float, max_price: float) -> Finite:
    """What visitors would pay where quality plays no part. It is negative for those who never buy."""
    prices = _prices(fit)
    chances = _chances(fit, prices, np.array([mean]))[0]
    return Finite(np.r_[-max_price, prices], (-np.diff(np.r_[1, chances, 0])).clip(0))


def _ranked_buyers(fit: ContextFit, means: Floats, count: int) -> tuple[Floats, Floats]:
    """The weights of some buyers, the keenest first, and what each would pay at each mean."""
    prices = _prices(fit)
    table = _chances(fit, prices, means)
    # Ranks are closer together among the keenest, where a few may pay much.
    edges = np.r_[0, table.min() + np.ptp(table) * np.linspace(0, 1, count + 1) ** 1.5]
    ranks = (edges[1:] + edges[:-1]) / 2
    reached = np.array([np.searchsorted(-row, -ranks, side="right") for row in table])
    return np.diff(edges), np.maximum.accumulate(np.r_[0, prices][reached]).T


def _segments(means: Floats, weights: Floats, paid: Floats) -> list[Segment]:
    """Each buyer's curve is what they would pay. A last segment never buys."""
    found = []
    for weight, row in zip(weights, paid, strict=True):
        bends = np.r_[True, row[2:] != row[:-2], True]
        found.append(Segment(weight, Finite([0], [1]), (0.0, 1.0, 1.0, 0.0), np.c_[means, row][bends]))
    return [*found, Segment(max(1 - weights.sum(), 0.0), Finite([-paid.max() - 1], [1]), _TYPE_ALONE)]


def _worth(rows: Rows) -> float:
    """The price that a unit of quality makes up for, by least squares."""
    of_price, of_quality = rows.linear_effects()
    if of_price >= 0 or of_quality <= 0:
        return 0.0
    return float(of_quality / np.ptp(rows.mean) * np.ptp(rows.price) / -of_price)
