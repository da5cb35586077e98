"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002) for a known horizon, on arms that each have a price.

An arm pays its price or nothing, so its index is its price times a bound on its chance of a sale.
That spares the low prices, which could not win even if they always sold.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._for_agents import Floats, Records, as_choice, as_positive, as_whole, kernel, record_type

from .._shared.bounds import kl_bound
from .heap import make_heap, reindex

MAX_ARMS = 1_000_000

# Since its last outcome an arm was `offered` so often, and its index allows for so many `awaited` ones.
_ARM = record_type(price="f8", tries="i8", sales="i8", offered="i8", awaited="i8")


class UCB1(NamedTuple):
    arms: Records
    heap: Records
    first_radius: float
    by_kl: bool


def grid_size(field: str, given: int | None, horizon: int, factor: float, exponent: float) -> int:
    """The number of points on an axis: as given, or else factor * (T / ln T)^exponent."""
    if given is not None:
        return as_whole(field, given, most=MAX_ARMS)
    return math.ceil(factor * (horizon / math.log(max(horizon, 2))) ** exponent)


def first_radius(exploration: float, horizon: int) -> float:
    """The confidence radius after one try; after n it is this over √n."""
    return as_positive("exploration", exploration) * math.sqrt(2 * math.log(max(horizon, 2)))


def is_kl(bound: str) -> bool:
    return as_choice("bound", bound, ("kl", "hoeffding")) == "kl"


def make_ucb1(prices: Floats, exploration: float, horizon: int, bound: str) -> UCB1:
    arms = np.zeros(prices.size, _ARM)
    arms["price"] = prices
    return UCB1(arms, make_heap(prices), first_radius(exploration, horizon), is_kl(bound))


@kernel
def sale_bound(sales: int, tries: int, radius: float, by_kl: bool) -> float:
    """An upper bound on the chance of a sale: Hoeffding's at this radius, or the tighter one `by_kl`.

    The two agree at rates near ½. At a rate of 2% the second is under a third as wide.
    """
    if tries == 0:
        return 1.0
    return kl_bound(sales / tries, 2 * radius**2) if by_kl else min(1.0, sales / tries + radius)


@kernel
def best_arm(bandit: UCB1) -> int:
    """Awaited outcomes narrow an arm's bound, so that late ones do not pile tries on one arm."""
    arm = bandit.arms[bandit.heap[0].arm]
    while arm.awaited < arm.offered:
        arm.awaited = arm.offered
        _rank(bandit, bandit.heap[0].arm)
        arm = bandit.arms[bandit.heap[0].arm]
    arm.offered += 1
    return bandit.heap[0].arm


@kernel
def credit(bandit: UCB1, number: int, purchased: bool, times: int) -> None:
    """Count an outcome once, or with -1 take it back."""
    arm = bandit.arms[number]
    arm.tries += times
    arm.sales += times * purchased
    arm.offered = arm.awaited = 0
    _rank(bandit, number)


@kernel
def _rank(bandit: UCB1, number: int) -> None:
    arm = bandit.arms[number]
    radius = bandit.first_radius / math.sqrt(max(arm.tries + arm.awaited, 1))
    bound = sale_bound(arm.sales, arm.tries or arm.awaited, radius, bandit.by_kl)
    reindex(bandit.heap, len(bandit.heap), number, arm.price * bound)
