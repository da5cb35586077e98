"""How far from the prices tried a learner goes, once it has been given a sales log.

A log has a few prices near today's, and cannot rule out that everyone would buy at a tenth of them. A learner
without a log tests that at once, which is cheap in a simulation, but no shop would post it. So after a log
the learner has a *caution* in each context, from 0 to 1:

    caution = sales / (sales + 5) × logged / (logged + its own visitors)

`sales` and `logged` are the log's sales and visitors. The price stays within a factor 1.1 / caution² of those
tried, and the bonus towards the confidence bounds shrinks. The caution fades as the learner plays, so in a
long run it explores as it does without a log.
"""

import math

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._base.arrays import Floats, Ints
from persuasion_gym._model.setting import listed_prices

# Chosen by hand, on generated price tests.
_STEP = 0.1
_FEW_SALES = 5.0
_MOST_LOGGED = 0.25  # `logged` is at most this share of the horizon, to leave time for exploring.
_SALES_IN_STEP = 25  # An offer that the reach holds back stands for about so many sales at most.
_SUPPORT = 30  # A price has been tried once so many visitors saw it, or a more extreme one.
_LEAST_PRICE = 0.01  # Of `max_price`. The reach grows by factors, so it must not start from 0.
_PRICES = 129  # So many are searched, if the best price is out of reach.


class Reach:
    """Of one context."""

    def __init__(self) -> None:
        self.sales = self._logged = self._own = 0.0
        # The lowest prices that visitors saw, and the highest, each in ascending order.
        self._lowest, self._highest = np.full(_SUPPORT, np.inf), np.full(_SUPPORT, -np.inf)

    def add_log(self, prices: Floats, visitors: Ints, sales: Ints) -> None:
        self._logged += float(visitors.sum())
        self.sales += float(sales.sum())
        order = prices.argsort()
        for row in np.union1d(order[:_SUPPORT], order[-_SUPPORT:]):
            self._add_price(prices[row], visitors[row])

    def add_own(self, price: float, visitors: float) -> None:
        """Where few buy, a visitor counts for less, so that a step takes a few sales at the log's rate."""
        self._own += visitors
        weight = min(self.sales / self._logged * _SUPPORT / _FEW_SALES, 1.0) if self.sales else 1.0
        self._add_price(price, math.ceil(weight * visitors))

    def _add_price(self, price: float, visitors: float) -> None:
        copies = [price] * int(min(visitors, _SUPPORT))
        if price < self._lowest[-1]:
            self._lowest = np.sort(np.append(self._lowest, copies))[:_SUPPORT]
        if price > self._highest[0]:
            self._highest = np.sort(np.append(self._highest, copies))[-_SUPPORT:]

    def caution(self, horizon: int) -> float:
        if self._logged < 2 * _SUPPORT:  # Too few to support a range.
            return 0.0
        logged = min(self._logged, _MOST_LOGGED * horizon)
        return weight_of_log(self.sales) * logged / (logged + self._own)

    def prices(self, setting: Setting) -> Floats:
        """Ascending prices that span the reach. Of a price list, it has the next one on either side too."""
        low, high, cap = self._lowest[-1], self._highest[0], setting.max_price
        factor = (1 + _STEP) / self.caution(setting.horizon) ** 2
        least, most = min(low, cap) / factor, max(high, setting.cost, _LEAST_PRICE * cap) * factor
        if not (listed := listed_prices(setting)).size:
            return np.linspace(least, min(most, cap), _PRICES)
        next_lower = listed[listed < low].max(initial=listed[0])
        next_higher = listed[listed > max(high, setting.cost)].min(initial=listed[-1])
        return listed[(listed >= min(least, next_lower)) & (listed <= max(most, next_higher))]

    def rounds_in_step(self) -> float:
        return _SALES_IN_STEP * self._logged / self.sales


def weight_of_log(sales: float) -> float:
    """From 0, for a log without sales, towards 1."""
    return sales / (sales + _FEW_SALES)
