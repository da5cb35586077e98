"""The knots on which a smooth demand curve is tabulated."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from .rows import Rows

_PRICE_KNOTS, _QUALITY_KNOTS = 49, 13  # Curves are tables. Between these, their log odds are linear.
ROOM = 0.25  # The table reaches this far beyond the logged range of t, and goes straight on from there.


class Grid(NamedTuple):
    """Knots are even in the quality, and in t: log(price + typical), scaled so that the log spans [0, 1]."""

    typical: float
    origin: float  # Of log(price + typical).
    unit: float
    qualities: Floats

    @property
    def knots(self) -> Floats:
        return np.linspace(-ROOM, 1 + ROOM, _PRICE_KNOTS)

    def scaled(self, prices: Floats) -> Floats:
        return (np.log(prices + self.typical) - self.origin) / self.unit

    def read(self, tables: Floats, prices: Floats, means: Floats) -> Floats:
        """Bilinear interpolation in the first two axes. It extrapolates in the price only."""
        place = np.interp(means, self.qualities, np.arange(self.qualities.size))
        left = place.astype(np.int64)
        right, across = np.minimum(left + 1, self.qualities.size - 1), (place - left)[:, None]
        place = (self.scaled(prices) + ROOM) / (1 + 2 * ROOM) * (_PRICE_KNOTS - 1)
        low = place.clip(0, _PRICE_KNOTS - 2).astype(np.int64)
        lower, upper = (
            tables[at, left] + across * (tables[at, right] - tables[at, left]) for at in (low, low + 1)
        )
        return lower + (place - low)[:, None] * (upper - lower)


def grid_for(rows: Rows, qualities: tuple[float, float]) -> Grid:
    typical = float(np.average(rows.price, weights=rows.sales + 1e-6 * rows.visitors))
    typical = typical or 1.0
    low, high = rows.price.min(), rows.price.max()
    if low == high:  # The table needs a width.
        low, high = low - 0.1 * typical, high + 0.1 * typical
    knots = np.linspace(*qualities, _QUALITY_KNOTS if qualities[0] < qualities[1] else 1)
    return Grid(typical, math.log(low + typical), math.log1p((high - low) / (low + typical)), knots)
