"""The prices that make the stock last to the horizon, by column generation on the fluid relaxation.

The relaxation posts the price p in context j with the chance x(j, p), where it sells with the chance s(j, p):

    maximise  Σ share(j) x(j, p) (p - cost) s(j, p)
    such that Σ share(j) x(j, p) s(j, p) ≤ stock / rounds left

The dual value of that constraint is the bid price, at which a search over all prices finds the next column.
"""

from typing import Any, NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._base.arrays import Floats, OwnsArrays
from persuasion_gym._base.jit import kernel
from persuasion_gym._model.setting import listed_prices
from persuasion_gym._solver.price_search import best_signals, sales_at_each


class Tuned(NamedTuple):
    """On generated markets with stock. docs/tune_samplers.py tunes them again, as the group `pacing`."""

    hold: float = 0.06  # An offer stands for at most this share of the rounds left, or of the stock.


TUNED = Tuned()

# Chosen by hand.
_SEARCHES = 5  # The most columns that one plan adds. The first so many columns are the last ones added.
# The columns' margins at the start, as shares of the widest.
_SHARES = np.r_[np.ones(_SEARCHES), np.arange(1, 16) / 16, np.geomspace(2e-3, 1, 16)]
_LEAST_GAIN = 0.25  # The search ends if a column adds less than this share of the gap allowed in revenue.
_HALVINGS = 40
_ROUNDING = 1e-12  # A column that gains less than this share of its revenue is one already there.


class Pacer(OwnsArrays):
    """It keeps each context's chance of a sale at some prices, as that context last planned."""

    def __init__(self, setting: Setting, most_means: int) -> None:
        self._cost, self._max_price, self._most_means = setting.cost, setting.max_price, most_means
        prices, self._searches = listed_prices(setting), 0
        if setting.prices is None:
            prices = setting.max_price - (1 - _SHARES) * (setting.max_price - setting.cost)
            self._searches = _SEARCHES
        self._prices = np.tile(prices, (setting.contexts or 1, 1))
        self._sales, self._has_planned = np.zeros_like(self._prices), np.zeros(len(self._prices))

    def limits(self, longest: float, left: float, stock: int) -> tuple[float, int]:
        """The most rounds for which an offer may stand, and the stock at which it expires."""
        return min(longest, TUNED.hold * left), stock - 1 - int(TUNED.hold * stock)

    def mix(self, context: int, seller: Any, visits: Floats, pace: float, gap: float) -> tuple[Floats, float]:
        """Two prices and the probability of the first, to sell at most `pace` units a round in the mean."""
        prices, sales = self._prices[context], self._sales[context]
        sales[:], self._has_planned[context] = sales_at_each(seller, prices), 1
        shares = (visits + 1) * self._has_planned
        program = self._prices, self._sales, shares / shares.sum(), context, pace, float(self._cost)
        cost, faster, slower, chance = _solve(*program)
        for _ in range(self._searches):
            price, means, probs = best_signals(
                seller, np.empty(0), self._max_price, cost, gap, self._most_means
            )
            sold = seller.sale_chances(price, means) @ probs
            gain = (price - cost) * sold - ((prices - cost) * sales).max()
            if gain > _ROUNDING * price * sold:
                for row, entry in ((prices, price), (sales, sold)):
                    row[:_SEARCHES] = entry, *row[: _SEARCHES - 1]
                cost, faster, slower, chance = _solve(*program)
            if gain <= _LEAST_GAIN * gap * (price - self._cost) * min(sold, pace):
                break
        return prices[[faster, slower]], chance


@kernel
def _solve(
    prices: Floats, sales: Floats, shares: Floats, context: int, pace: float, cost: float
) -> tuple[float, int, int, float]:
    """Bisect on the cost plus the bid price. Return it, and how the context mixes two of its columns."""
    low = high = cost
    for price in prices[context]:
        high = max(high, price)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _total(prices, sales, shares, middle) > pace else (low, middle)
    most, least = _total(prices, sales, shares, low), _total(prices, sales, shares, high)
    faster, slower = _best(prices[context], sales[context], low), _best(prices[context], sales[context], high)
    return high, faster, slower, (pace - least) / (most - least) if most > least else 0.0


@kernel
def _total(prices: Floats, sales: Floats, shares: Floats, cost: float) -> float:
    """The chance of a sale, if each context posts its best price at this cost."""
    total = 0.0
    for context in range(len(shares)):
        total += shares[context] * sales[context, _best(prices[context], sales[context], cost)]
    return total


@kernel
def _best(prices: Floats, sales: Floats, cost: float) -> int:
    best = 0
    for column in range(len(prices)):
        if (prices[column] - cost) * sales[column] > (prices[best] - cost) * sales[best]:
            best = column
    return best
