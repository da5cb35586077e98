"""The best price for any compiled seller, by branch and bound.

The best chance of a sale never rises with the price, so the margin on [p₁, p₂] is at most p₂ - cost times
that chance at p₁. `optimum.py` uses the same bound, but halves all its intervals at once, because each of its
calls to SciPy has a large overhead. Giving either search the other's order would change what a seed gives.
"""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.jit import kernel, kernel_method
from .._model.setting import TIE_TOLERANCE

_FIRST_PRICES = 16
_POLISHES = 9  # Each halves the step.
_MOST_PENDING = 256
_MOST_DEPTH = 64  # With only so much room left, the search goes depth first.


@kernel_method
def sales_at(seller: Any, price: float) -> float:
    """The best chance of a sale at a price. A seller is a named tuple that overrides this."""
    raise NotImplementedError


@kernel_method
def write_offer(seller: Any, price: float, means: Floats, probs: Floats) -> int:
    """Write the means and probabilities that give that chance, and return how many there are."""
    raise NotImplementedError


def best_price(seller: Any, prices: Floats, max_price: float, cost: float, gap: float) -> tuple[float, float]:
    """A price within a share `gap` of the best margin, and a bound on that. Listed `prices` are all tried."""
    if prices.size:
        return _best_listed(seller, prices, float(cost))
    return _branch_and_bound(seller, np.empty((_MOST_PENDING, 3)), float(max_price), float(cost), gap)


def best_signals(
    seller: Any, prices: Floats, max_price: float, cost: float, gap: float, most: int
) -> tuple[float, Floats, Floats]:
    """A price as `best_price` finds it, polished by a local search, with at `most` so many signals."""
    (means, probs), pending = np.empty((2, most)), np.empty((_MOST_PENDING, 3))
    price, count = _write_best(seller, prices, (float(max_price), float(cost), gap), pending, means, probs)
    return price, means[:count], probs[:count]


@kernel
def _write_best(
    seller: Any,
    prices: Floats,
    terms: tuple[float, float, float],
    pending: Floats,
    means: Floats,
    probs: Floats,
) -> tuple[float, int]:
    """One kernel, since each that Python calls is compiled with a copy of the solver."""
    max_price, cost, gap = terms
    if len(prices):
        price = _best_listed(seller, prices, cost)[0]
    else:
        price = _branch_and_bound(seller, pending, max_price, cost, gap)[0]
        price = _pattern_search(seller, price, max_price, cost, gap * price)
    return price, write_offer(seller, price, means, probs)


@kernel
def _best_listed(seller: Any, prices: Floats, cost: float) -> tuple[float, float]:
    best, most = prices[0], -np.inf
    for price in prices:
        margin = (price - cost) * sales_at(seller, price)
        if margin >= most:
            best, most = price, margin
    return best, most


@kernel
def _pattern_search(seller: Any, best: float, max_price: float, cost: float, step: float) -> float:
    most = (best - cost) * sales_at(seller, best)
    for _ in range(_POLISHES):
        for price in (min(best + step, max_price), max(best - step, 0.0)):
            margin = (price - cost) * sales_at(seller, price)
            if margin > most:
                best, most = price, margin
                break
        step /= 2
    return best


def sales_at_each(seller: Any, prices: Floats) -> Floats:
    _write_sales(seller, prices, sales := np.empty(prices.size))
    return sales


@kernel
def _write_sales(seller: Any, prices: Floats, sales: Floats) -> None:
    for index in range(len(prices)):
        sales[index] = sales_at(seller, prices[index])


@kernel
def _branch_and_bound(
    seller: Any, pending: Floats, max_price: float, cost: float, gap: float
) -> tuple[float, float]:
    """Best first. A row of `pending` is an interval's ends, and the chance of a sale at the lower."""
    tie = TIE_TOLERANCE * max_price
    best, most = max_price, (max_price - cost) * sales_at(seller, max_price)
    count, step, sales = 0, (max_price - cost) / _FIRST_PRICES, np.inf
    for first in range(_FIRST_PRICES if step > 0 else 0):
        left = cost + first * step
        if (left + step + 2 * tie - cost) * sales <= most:  # A lower price's sales rule the interval out.
            continue
        sales = sales_at(seller, left)
        pending[count, 0], pending[count, 1], pending[count, 2], count = left, left + step, sales, count + 1
        if (left - cost) * sales > most:
            best, most = left, (left - cost) * sales
    bound = most
    while count > 0:
        chosen = count - 1
        for other in range(count - 1 if count < len(pending) - _MOST_DEPTH else 0):
            highest = (pending[chosen, 1] - cost) * pending[chosen, 2]
            if (pending[other, 1] - cost) * pending[other, 2] > highest:
                chosen = other
        left, right, sales = pending[chosen, 0], pending[chosen, 1], pending[chosen, 2]
        count -= 1
        for column in range(3):
            pending[chosen, column] = pending[count, column]
        if (right - cost) * sales <= most * (1 + gap) or right - left <= tie:
            bound = max(bound, (right + 2 * tie - cost) * sales)
            continue
        middle = (left + right) / 2
        onward = sales_at(seller, middle)
        if (middle - cost) * onward > most:
            best, most = middle, (middle - cost) * onward
        pending[count, 0], pending[count, 1], pending[count, 2] = left, middle, sales
        pending[count + 1, 0], pending[count + 1, 1], pending[count + 1, 2] = middle, right, onward
        count += 2
    return best, bound
