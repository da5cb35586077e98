"""The prices that a shop would post: those of its list, or those that end as its logged prices do."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats

_MOST_DECIMALS = 4  # A log with more has computed prices, and no habit to follow.
_FINE_DIGITS = 5  # Its prices are then given to so many significant digits.
_ROUNDING = 1e-9


class Ending(NamedTuple):
    """The prices `offset`, `offset + step` and so on. For 19.99 and 24.99 these are 0.99 and 1."""

    step: float
    offset: float
    decimals: int

    def at(self, steps: Floats) -> Floats:
        return np.round(self.offset + self.step * steps, self.decimals)

    def nearest(self, prices: Floats, low: float, high: float) -> Floats:
        """The distinct ones that are nearest to `prices`, of those from `low` to `high`."""
        first = math.ceil((low - self.offset) / self.step - _ROUNDING)
        last = math.floor((high - self.offset) / self.step + _ROUNDING)
        steps = np.unique(np.round((prices - self.offset) / self.step).clip(first, last))
        return self.at(steps).clip(low, high) if first <= last else np.empty(0)

    def finer(self) -> "Ending":
        """With a digit less of the ending. After the last come cents, and then tenths of them."""
        step = self.step / 10
        decimals = max(self.decimals, 2 * (step < 1), -round(math.log10(step)))
        return Ending(step, round(self.offset % step, decimals) % step, decimals)

    def at_most(self, step: float) -> "Ending":
        return self if self.step <= step * (1 + _ROUNDING) else self.finer().at_most(step)


def ending_of(prices: Floats) -> Ending:
    """The last digits that all the prices share: at most their cents, or else all but the first digit."""
    decimals = decimals_of(prices)
    if decimals is None:
        digits = _FINE_DIGITS - 1 - math.floor(math.log10(np.ptp(prices) or prices.max()))
        return Ending(10.0**-digits, 0.0, digits)
    units = np.round(prices * 10.0**decimals)
    *_, shared = (size for size in _sizes(units, decimals) if np.ptp(units % size) == 0)
    if units[0] % shared == 0:  # Zeros are only rounding, which is kept while it is fine enough.
        return Ending(shared / 10**decimals, 0.0, decimals).at_most(max(0.05 * prices.max(), 1))
    return Ending(shared / 10**decimals, float(units[0] % shared) / 10**decimals, decimals)


def _sizes(units: Floats, decimals: int) -> Iterator[int]:
    """The powers of ten by which prices, in units of their last digit, may step."""
    most = decimals or len(f"{units[units > 0].min(initial=units.max()):.0f}") - 1
    return (10**digits for digits in range(most + 1))


def decimals_of(prices: Floats) -> int | None:
    """How many the prices are written with: none, or at least cents."""
    for decimals in 0, *range(2, _MOST_DECIMALS + 1):
        if np.allclose(prices, prices.round(decimals), rtol=1e-12, atol=0):
            return decimals
    return None


def written(price: float, decimals: int = 0) -> str:
    """With at least so many decimals, and as many more as it needs."""
    own = decimals_of(np.array([price]))
    return f"{price:.10g}" if own is None else f"{price:.{max(own, decimals)}f}"


class Allowed(NamedTuple):
    """The prices from `low` to `high` that are `listed`, or else have the `ending`."""

    low: float
    high: float
    ending: Ending
    listed: Floats | None = None

    def nearest(self, prices: Floats) -> Floats:
        """The distinct allowed prices that are nearest to these, in order."""
        if self.listed is not None:
            inside = self.listed[(self.low <= self.listed) & (self.listed <= self.high)]
            return (
                inside[np.unique(np.searchsorted((inside[1:] + inside[:-1]) / 2, prices))]
                if inside.size
                else inside
            )
        found = self.ending.nearest(prices, self.low, self.high)
        return found if found.size else np.unique([self.low, self.high])

    def spread(self, count: int) -> Floats:
        """About so many from end to end, closer together among the low ones of a wide range."""
        even = np.linspace(self.low, self.high, count)
        if self.high > 4 * self.low:
            even = np.r_[
                even[::2], self.high, np.geomspace(max(self.low, self.high / 1000), self.high, count // 2)
            ]
        return self.nearest(even)
