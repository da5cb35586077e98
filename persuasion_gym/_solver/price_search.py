"""The best price for any compiled seller, by branch and bound.

The best chance of a sale never rises with the price, so the margin on [p₁, p₂] is at most p₂ - cost times
that chance at p₁. This is the compiled search, for learners. `optimum.py` has the certified one, which uses
the same bound, but halves all its intervals at once, because each of its calls to SciPy has a large overhead.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import kernel, kernel_method, record_type
from .._model.valuation import TIE_TOLERANCE


class _Search(NamedTuple):
    """Chosen by hand."""

    first_prices: int = 16
    polishes: int = 9  # Each halves the step.
    most_pending: int = 256
    most_depth: int = 64  # With room for only so many more intervals, the search goes depth first.


_SEARCH = _Search()
_INTERVAL = record_type(left="f8", right="f8", sales="f8")  # With the chance of a sale at its left end.


class Best(NamedTuple):
    price: float
    means: Floats
    probs: Floats
    margin: float  # The price less the cost, times the chance of a sale.
    bound: float  # On the margin at any price.


@kernel_method
def sales_at(seller: Any, price: float) -> float:
    """The best chance of a sale at a price. A seller is a named tuple that overrides this."""
    raise NotImplementedError


@kernel_method
def write_offer(seller: Any, price: float, means: Floats, probs: Floats) -> int:
    """Write the means and probabilities that give that chance, and return how many there are."""
    raise NotImplementedError


def search_prices(
    seller: Any, prices: Floats, max_price: float, cost: float, gap: float, most: int, polish: bool = False
) -> Best:
    """An offer with at `most` so many signals, within a share `gap` of the best margin.

    Listed `prices` are all tried. Any other is then improved by a local search, if it is to be polished.
    """
    (means, probs), pending = np.empty((2, most)), np.empty(_SEARCH.most_pending, _INTERVAL)
    price, count, margin, bound = _search(
        seller, prices, float(max_price), float(cost), gap, polish, pending, means, probs
    )
    return Best(price, means[:count], probs[:count], margin, bound)


def best_signals(
    seller: Any, prices: Floats, max_price: float, cost: float, gap: float, most: int
) -> tuple[float, Floats, Floats]:
    """The price, means and probabilities of a polished search."""
    return search_prices(seller, prices, max_price, cost, gap, most, polish=True)[:3]


@kernel
def _search(
    seller: Any,
    prices: Floats,
    max_price: float,
    cost: float,
    gap: float,
    polish: bool,
    pending: Records,
    means: Floats,
    probs: Floats,
) -> tuple[float, int, float, float]:
    """One kernel, since each that Python calls is assembled with a copy of the solver."""
    if len(prices):
        price, margin = _best_listed(seller, prices, cost)
        bound = margin
    else:
        price, margin, bound = _branch_and_bound(seller, pending, max_price, cost, gap)
        if polish:
            price, margin = _pattern_search(seller, price, margin, max_price, cost, gap * price)
    return price, write_offer(seller, price, means, probs), margin, bound


@kernel
def _best_listed(seller: Any, prices: Floats, cost: float) -> tuple[float, float]:
    best, most = prices[0], -np.inf
    for price in prices:
        margin = (price - cost) * sales_at(seller, price)
        if margin >= most:
            best, most = price, margin
    return best, most


@kernel
def _pattern_search(
    seller: Any, best: float, most: float, max_price: float, cost: float, step: float
) -> tuple[float, float]:
    for _ in range(_SEARCH.polishes):
        for price in (min(best + step, max_price), max(best - step, 0.0)):
            margin = (price - cost) * sales_at(seller, price)
            if margin > most:
                best, most = price, margin
                break
        step /= 2
    return best, most


def sales_at_each(seller: Any, prices: Floats) -> Floats:
    _write_sales(seller, prices, sales := np.empty(prices.size))
    return sales


@kernel
def _write_sales(seller: Any, prices: Floats, sales: Floats) -> None:
    for index in range(len(prices)):
        sales[index] = sales_at(seller, prices[index])


@kernel
def _branch_and_bound(
    seller: Any, pending: Records, max_price: float, cost: float, gap: float
) -> tuple[float, float, float]:
    """Best first. Return the best price, its margin, and a bound on any margin."""
    tie = TIE_TOLERANCE * max_price
    best, most = max_price, (max_price - cost) * sales_at(seller, max_price)
    count, step, sales = 0, (max_price - cost) / _SEARCH.first_prices, np.inf
    for first in range(_SEARCH.first_prices if step > 0 else 0):
        left = cost + first * step
        if (left + step + 2 * tie - cost) * sales <= most:  # A lower price's sales rule the interval out.
            continue
        sales = sales_at(seller, left)
        count = _push(pending, count, left, left + step, sales)
        if (left - cost) * sales > most:
            best, most = left, (left - cost) * sales
    bound = most
    while count > 0:
        left, right, sales = _pop(pending, count, cost)
        count -= 1
        if (right - cost) * sales <= most * (1 + gap) or right - left <= tie:
            bound = max(bound, (right + 2 * tie - cost) * sales)
            continue
        middle = (left + right) / 2
        onward = sales_at(seller, middle)
        if (middle - cost) * onward > most:
            best, most = middle, (middle - cost) * onward
        count = _push(pending, count, left, middle, sales)
        count = _push(pending, count, middle, right, onward)
    return best, most, bound


@kernel
def _push(pending: Records, count: int, left: float, right: float, sales: float) -> int:
    pending[count].left, pending[count].right, pending[count].sales = left, right, sales
    return count + 1


@kernel
def _pop(pending: Records, count: int, cost: float) -> tuple[float, float, float]:
    """Take out the interval with the highest bound, or the newest if room is short."""
    chosen = last = pending[count - 1]
    for other in pending[: count - 1 if count < len(pending) - _SEARCH.most_depth else 0]:
        if (other.right - cost) * other.sales > (chosen.right - cost) * chosen.sales:
            chosen = other
    taken = chosen.left, chosen.right, chosen.sales
    chosen.left, chosen.right, chosen.sales = last.left, last.right, last.sales
    return taken
