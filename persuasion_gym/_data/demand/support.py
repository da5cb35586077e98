"""The prices and qualities that a log is evidence for, judged without a model."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats
from .rows import Rows

# All set by hand.
# The prices from an end of the log inwards are thin until they have this share of the visitors,
_ENOUGH_SHARE = 0.005
_ENOUGH_VISITORS, _ENOUGH_SALES = 30, 3  # or both so many visitors and as many as would bring so many sales.
_FEW_VISITORS = 20  # In a shorter log no price is thinner than the rest.
_APART = 0.25  # Prices are apart from others if they are this share of those others' range away.
_FAR, _VERY_FAR = 3.0, 20.0  # Ratios of one price to the next.
_SMALL_SHARE = 0.05  # Of the visitors.
# A gap is wide if it is more than this share of the logged range, and for prices, of the price above it too.
_WIDE_PRICE_GAP, _WIDE_QUALITY_GAP, _WIDE_PRICE_RISE = 0.3, 0.75, 0.55
_NEAR = 0.02  # Of a gap. A value so near to its end is not inside it.
_MOST_GRADES = 12  # With more qualities, each has too few visitors to have a range of its own.
_ROUNDING = 1e-9


class Support(NamedTuple):
    """The distinct prices and qualities that one context's log supports, in order."""

    prices: Floats
    means: Floats
    usual_prices: Floats  # Without rare ones, which are no habit of the shop.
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
        own[:] = np.where(np.abs(ends - own) > _APART * (high - low), ends, own)
    inside = rows.where((low <= rows.price) & (rows.price <= high)).by_price()
    is_usual = inside.visitors >= _ENOUGH_SHARE * inside.visitors.max()
    return Support(inside.price, means, inside.price[is_usual], ranges)


def supported_range(rows: Rows) -> tuple[float, float]:
    """The lowest and the highest price, without the thin ones at either end."""
    rows = rows.by_price()
    visitors, sales = rows.visitors.sum(), rows.sales.sum()
    enough = min(_ENOUGH_SHARE * visitors, max(_ENOUGH_VISITORS, _ENOUGH_SALES * visitors / max(sales, 1)))
    enough = max(enough, 2) if visitors >= _FEW_VISITORS else 0
    low, high = (
        ordered.price[np.argmax(ordered.visitors.cumsum() >= enough)]
        for ordered in (rows, rows.where(slice(None, None, -1)))
    )
    return low, high


def without_strays(rows: Rows) -> tuple[Rows, Rows]:
    """The rows to fit, and the others by price: those apart from the rest, and thin or implausible."""
    kept = rows.by_price()
    while (rest := _without_a_stray_end(kept)) is not None:
        kept = rest
    low, high = supported_range(kept)
    reach = _APART * max(high - low, _APART * high)
    is_kept = (max(low - reach, kept.price[0]) <= rows.price) & (
        rows.price <= min(high + reach, kept.price[-1])
    )
    return rows.where(is_kept), rows.where(~is_kept).by_price()


def _without_a_stray_end(rows: Rows) -> Rows | None:
    """There is a row for each price. At each gap, the side with fewer visitors is judged by the other."""
    price, below = rows.price, rows.visitors.cumsum()[:-1]
    is_main_below = 2 * below >= rows.visitors.sum()
    spans = np.where(is_main_below, price[:-1] - price[0], price[-1] - price[1:])
    for gap in np.flatnonzero(np.diff(price) > _APART * spans).tolist():
        lower, upper = rows.where(slice(gap + 1)), rows.where(slice(gap + 1, None))
        main, end = (lower, upper) if is_main_below[gap] else (upper, lower)
        if _is_stray(end, main, price[gap + 1] / price[gap] if price[gap] else np.inf):
            return main
    return None


def _is_stray(end: Rows, main: Rows, ratio: float) -> bool:
    """As sales to staff are, which have no refusals, and gifts, and prices that lost their decimal mark."""
    rate, rates = end.sales.sum() / end.visitors.sum(), main.sales / main.visitors
    is_small = end.visitors.sum() < _SMALL_SHARE * main.visitors.sum()
    if is_small and (ratio > _FAR or (rate == 1 and rates.max() < 0.5)):
        return True
    if ratio <= (_FAR if main.price.size > 1 else _VERY_FAR):
        return False
    if end.price[0] > main.price[0]:
        return rate > rates.min() / 2 and end.price[0] * rate > _FAR * (main.price * rates).max()
    noise = np.sqrt(rates[0] * (1 - rates[0]) * (1 / end.visitors.sum() + 1 / main.visitors[0]))
    return rate < rates[0] - 2 * noise
