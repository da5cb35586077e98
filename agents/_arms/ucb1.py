"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002) for a known horizon, on arms that each have a price.

An arm pays its price or nothing, so its index is its price times a bound on its chance of a sale.
That spares the low prices, which could not win even if they always sold.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._for_agents import Floats, Records, as_positive, as_whole, kernel, record_type

from .heap import make_heap, reindex

MAX_ARMS = 1_000_000

_ARM = record_type(price="f8", tries="i8", sales="i8")


class UCB1(NamedTuple):
    arms: Records
    heap: Records
    first_radius: float


def grid_size(field: str, given: int | None, horizon: int, factor: float, exponent: float) -> int:
    """The number of points on an axis: as given, or else factor * (T / ln T)^exponent."""
    if given is not None:
        return as_whole(field, given, most=MAX_ARMS)
    return math.ceil(factor * (horizon / math.log(max(horizon, 2))) ** exponent)


def first_radius(exploration: float, horizon: int) -> float:
    """The confidence radius after one try; after n it is this over √n."""
    return as_positive("exploration", exploration) * math.sqrt(2 * math.log(max(horizon, 2)))


def make_ucb1(prices: Floats, exploration: float, horizon: int) -> UCB1:
    arms = np.zeros(prices.size, _ARM)
    arms["price"] = prices
    return UCB1(arms, make_heap(prices), first_radius(exploration, horizon))


@kernel
def sale_bound(sales: int, tries: int, radius: float) -> float:
    """An upper bound on the chance of a sale."""
    return min(1.0, sales / tries + radius) if tries else 1.0


@kernel
def best_arm(bandit: UCB1) -> int:
    return bandit.heap[0].arm


@kernel
def credit(bandit: UCB1, number: int, purchased: bool, times: int) -> None:
    """Count an outcome once, or with -1 take it back."""
    arm = bandit.arms[number]
    arm.tries += times
    arm.sales += times * purchased
    bound = sale_bound(arm.sales, arm.tries, bandit.first_radius / math.sqrt(max(arm.tries, 1)))
    reindex(bandit.heap, len(bandit.heap), number, arm.price * bound)
