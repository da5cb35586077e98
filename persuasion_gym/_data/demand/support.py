"""The prices and qualities that a log is evidence for, judged without a model."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats
from .rows import Rows

# All set by hand. The prices from an end of the log inwards are thin until they have so many sales, or
_ENOUGH_SALES = 5
_ENOUGH_SHARE = 0.01  # this share of the visitors, or as many as would bring twice those sales on average.
_FEW_VISITORS = 20  # In a shorter log no price is thinner than the rest.
_STRAY = 0.25  # A thin price is left out of the fit if it is this share of the range away from it,
# and a grade has its own range if that ends so far short.
_SLIP = 3.0  # A price that is this many times its neighbour may have lost its decimal mark.
# A gap is wide if it is more than this share of the logged range, and for prices, of the price above it too.
_WIDE_PRICE_GAP, _WIDE_QUALITY_GAP, _WIDE_PRICE_RISE = 0.3, 0.75, 0.55
_NEAR = 0.02  # Of a gap. A value so near to its end is not inside it.
_MOST_GRADES = 12  # With more qualities, each has too few visitors to have a range of its own.
_ROUNDING = 1e-9


class Support(NamedTuple):
    """The distinct prices and qualities that one context's log supports, in order."""

    prices: Floats
    means: Floats
    ranges: Floats  # The lowest and highest price for each quality, as grades may be priced apart.

    def price_limits(self, means: Floats) -> tuple[Floats, Floats]:
        return np.interp(means, self.means, self.ranges[:, 0]), np.interp(
            means, self.means, self.ranges[:, 1]
        )

    def is_outside(self, prices: Floats, means: Floats) -> Flags:
        low, high = self.price_limits(means)
        return (prices < low * (1 - _ROUNDING)) | (prices > high * (1 + _ROUNDING))

    @property
    def price_range(self) -> tuple[float, float]:
        return float(self.prices[0]), float(self.prices[-1])

    def brackets(self, prices: Floats, means: Floats) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """For each offer, the prices and means of one that sells no more, and of one that sells no less.

        Both are the offer itself, unless it is extrapolated. Then they are the nearest logged, or infinite.
        """
        widest = np.maximum(_WIDE_PRICE_GAP * np.ptp(self.prices), _WIDE_PRICE_RISE * self.prices)
        cheaper, dearer = _neighbours(self.prices, prices, np.append(widest, 0))
        (low, high), is_outside = self.price_limits(means), self.is_outside(prices, means)
        cheaper = np.where(is_outside, np.where(prices < low, -np.inf, high), cheaper)
        dearer = np.where(is_outside, np.where(prices < low, low, np.inf), dearer)
        widest = np.full(self.means.size + 1, _WIDE_QUALITY_GAP * np.ptp(self.means))
        worse, better = _neighbours(self.means, means, widest)
        return (dearer, worse), (cheaper, better)


def _neighbours(logged: Floats, values: Floats, widest: Floats) -> tuple[Floats, Floats]:
    """`widest` has the limit for the gap below each logged value, and above the last."""
    ends = np.concatenate([[-np.inf], logged, [np.inf]])
    above = np.searchsorted(ends, values)
    low, high = ends[above - 1], ends[above]
    slack = np.where(np.isfinite(high - low), _NEAR * (high - low), _ROUNDING * np.abs(logged).max())
    is_far = (high - low > widest[above - 1]) & (np.minimum(values - low, high - values) > slack)
    return np.where(is_far, low, values), np.where(is_far, high, values)


def support_of(rows: Rows) -> Support:
    (low, high), means = supported_range(rows), np.unique(rows.mean)
    ranges = np.tile([low, high], (means.size, 1))
    for own, mean in zip(ranges, means if 1 < means.size <= _MOST_GRADES else (), strict=False):
        ends = np.clip(supported_range(rows.where(rows.mean == mean)), low, high)
        own[:] = np.where(np.abs(ends - own) > _STRAY * (high - low), ends, own)
    return Support(np.unique(rows.price[(low <= rows.price) & (rows.price <= high)]), means, ranges)


def supported_range(rows: Rows) -> tuple[float, float]:
    """The lowest and the highest price, without the thin ones at either end."""
    rows = rows.by_price()
    visitors, sales = rows.visitors.sum(), rows.sales.sum()
    enough = max(min(_ENOUGH_SHARE * visitors, 2 * _ENOUGH_SALES * visitors / max(sales, 1)), 2)
    low, high = (
        ordered.price[
            np.argmax((ordered.visitors.cumsum() >= enough) | (ordered.sales.cumsum() >= _ENOUGH_SALES))
        ]
        for ordered in (rows, rows.where(slice(None, None, -1)))
    )
    return (low, high) if visitors >= _FEW_VISITORS else (rows.price[0], rows.price[-1])


def without_strays(rows: Rows) -> tuple[Rows, Rows]:
    """The rows to fit, and the others by price: those that are thin and far off, or look mistyped."""
    low, high = supported_range(rows)
    inside = rows.where((low <= rows.price) & (rows.price <= high)).by_price()
    while (slip := _slip(inside)) is not None:
        inside = inside.where(inside.price != slip)
    low, high = inside.price[0], inside.price[-1]
    reach = _STRAY * max(high - low, _STRAY * high)
    is_near = (low - reach <= rows.price) & (rows.price <= high + reach)
    is_near &= ~np.isin(rows.price, np.setdiff1d(supported_range(rows), (low, high)))
    return rows.where(is_near), rows.where(~is_near).by_price()


def _slip(rows: Rows) -> float | None:
    """An end price that is far from the others, and yet sells like them. There is a row for each price."""
    if rows.price.size < 3 or rows.price[1] == 0:
        return None
    price, rate = rows.price, rows.sales / rows.visitors
    revenue = price * rate
    is_far = price[-1] > _SLIP * price[-2] and price[-1] * price[0] > price[-2] ** 2
    if is_far and revenue[-1] > _SLIP * revenue[:-1].max() and rate[-1] > rate[:-1].min() / 2:
        return float(price[-1])
    is_far = price[1] > _SLIP * price[0] and price[1] ** 2 > price[0] * price[-1]
    noise = 2 * np.sqrt(rate[1] * (1 - rate[1]) * (1 / rows.visitors[:2]).sum())
    return float(price[0]) if is_far and rate[0] < rate[1] - noise else None
