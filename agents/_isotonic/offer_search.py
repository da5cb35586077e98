"""The best offer under a falling demand index, from scratch, on grids too fine for a lattice.

Only the types at which the index bends down are worth making a buyer tie at, and only the prices that
branch and bound cannot rule out are solved.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Finite, Setting
from persuasion_gym._for_agents import (
    BASIS_ROW,
    Floats,
    Ints,
    Program,
    Records,
    Valuation,
    kernel,
    list_means,
    make_work,
    maximise,
    reveal_all,
    tie_of,
    write_solution,
)

_STOPS = 64  # A gentle bend is followed at this many types.
_SHARP_BEND = 0.3  # A change of slope, with the range of types as the unit.


class OfferSearch(NamedTuple):
    valuation: Valuation
    tie: float
    lowest_type: float
    type_step: float
    price_step: float
    qualities: Floats
    masses: Floats
    demand: Floats  # The index: the demand assumed at each point of the grid of types.
    corners: Floats  # The types at which it bends down.
    sales: Floats  # A bound on the chance of a sale at each price of the grid.
    means: Floats
    payoffs: Floats
    sources: Ints
    basis: Records
    work: Records


def make_search(setting: Setting, prior: Finite, steps: int) -> OfferSearch:
    """Grids with `steps` steps each, a power of two, over the types and over the prices."""
    (low, high), (qualities, masses) = setting.type_range, prior.atoms()
    room = steps + 1 + qualities.size
    return OfferSearch(
        setting.valuation,
        tie_of(setting),
        low,
        (high - low) / steps,
        setting.max_price / steps,
        qualities,
        masses,
        demand=np.ones(steps + 1),
        corners=np.zeros(steps + 1),
        sales=np.zeros(steps + 1),
        means=np.zeros(room),
        payoffs=np.zeros(room),
        sources=np.zeros(room, np.int64),
        basis=np.zeros(qualities.size, BASIS_ROW),
        work=make_work(qualities.size),
    )


@kernel
def point_tested(search: OfferSearch, price: float, mean: float) -> int:
    """The first point of the grid at or above the critical type; past the last, nobody buys."""
    a, b, c, d = search.valuation
    critical = (price - search.tie - a - c * mean) / (b + d * mean)
    return math.ceil(min(max((critical - search.lowest_type) / search.type_step, 0), len(search.demand)))


@kernel
def point_below(search: OfferSearch, critical_type: float, error: float) -> int:
    """The point to credit for another seller's offer, whose critical type rounding may have raised.

    Good offers sit just under a cliff of demand, and their sales must not be seen past it. So this rounds
    down, except onto the lowest type, which has no point below it to retreat to.
    """
    place = (critical_type - min(error, search.type_step / 2) - search.lowest_type) / search.type_step
    if place > len(search.demand) - 1:
        return len(search.demand)
    return max(math.floor(place), 1) if place > 0 else 0


@kernel
def write_best_offer(search: OfferSearch, means: Floats, probs: Floats) -> tuple[float, int]:
    """Write the best offer under the index; return its price and its number of means."""
    corners, sales = search.corners[: _find_corners(search)], search.sales
    steps = len(sales) - 1
    best = steps
    sales[0], sales[steps] = 1.0, _solve(search, corners, steps)[0]
    stride = steps // 2
    while stride > 0:
        for price in range(stride, steps, 2 * stride):
            # The chance of a sale never rises with the price.
            sales[price] = sales[price - stride]
            if (price + stride - 1) * sales[price] > best * sales[best]:
                sales[price] = _solve(search, corners, price)[0]
                best = price if price * sales[price] > best * sales[best] else best
        stride //= 2
    size = _solve(search, corners, best)[1]
    return best * search.price_step, write_solution(search.basis, size, search.means, means, probs)


@kernel
def _find_corners(search: OfferSearch) -> int:
    index, last = search.demand, len(search.demand) - 1
    spacing = max(last // _STOPS, 1)
    count = 0
    for point in range(last + 1):
        if (
            point & (spacing - 1) == 0
            or 2 * index[point] > index[point - 1] + index[point + 1] + _SHARP_BEND / last
        ):
            search.corners[count] = search.lowest_type + point * search.type_step
            count += 1
    return count


@kernel
def _solve(search: OfferSearch, corners: Floats, steps: int) -> tuple[float, int]:
    price = steps * search.price_step
    count = list_means(
        search.valuation, price, search.tie, search.qualities, corners, search.means, search.sources
    )
    for column in range(count):
        point = point_tested(search, price, search.means[column])
        search.payoffs[column] = search.demand[point] if point < len(search.demand) else 0.0
    program = Program(search.qualities, search.masses, search.means[:count], search.payoffs)
    return maximise(program, search.basis, reveal_all(program, search.basis), search.work)
