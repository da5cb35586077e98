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
    levels: Floats  # The prices, in steps. The first is never charged.
    qualities: Floats
    masses: Floats
    demand: Floats  # The index: the demand assumed at each point of the grid of types.
    corners: Floats  # The types at which it bends down.
    sales: Floats  # A bound on the chance of a sale at each price,
    solved: Floats  # and that chance, or -1 if it is not yet known under this index.
    corner_count: Ints  # One entry.
    means: Floats
    payoffs: Floats
    sources: Ints
    basis: Records
    work: Records


def make_search(setting: Setting, prior: Finite, steps: int) -> OfferSearch:
    """Grids with `steps` steps each, a power of two, over the types and over any price that is allowed."""
    (low, high), (qualities, masses) = setting.type_range, prior.atoms()
    room = steps + 1 + qualities.size
    step, levels = setting.max_price / steps, np.arange(steps + 1.0)
    if setting.prices is not None:
        padding = 2 ** math.ceil(math.log2(len(setting.prices))) + 1 - len(setting.prices)
        step, levels = 1.0, np.pad(setting.prices, (padding, 0), "edge")
    return OfferSearch(
        setting.valuation,
        tie_of(setting),
        low,
        (high - low) / steps,
        step,
        levels,
        qualities,
        masses,
        demand=np.ones(steps + 1),
        corners=np.zeros(steps + 1),
        sales=np.zeros(levels.size),
        solved=np.zeros(levels.size),
        corner_count=np.zeros(1, np.int64),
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
def read_index(search: OfferSearch) -> None:
    """Call this whenever `search.demand` has changed."""
    search.corner_count[0] = _find_corners(search)
    search.solved[:] = -1.0


@kernel
def write_best_offer(search: OfferSearch, cost: float, means: Floats, probs: Floats) -> tuple[float, int]:
    """Write the offer with the best margin over `cost`; return its price and its number of means."""
    best = best_level(search, cost)
    size = _solve(search, best)[1]
    return search.levels[best] * search.price_step, write_solution(
        search.basis, size, search.means, means, probs
    )


@kernel
def best_level(search: OfferSearch, cost: float) -> int:
    sales, levels, floor = search.sales, search.levels, cost / search.price_step
    best = steps = len(sales) - 1
    sales[0], sales[steps] = 1.0, sales_at(search, steps)
    stride = steps // 2
    while stride > 0:
        for level in range(stride, steps, 2 * stride):
            # The chance of a sale never rises with the price.
            sales[level], most = sales[level - stride], (levels[best] - floor) * sales[best]
            if (levels[level + stride - 1] - floor) * sales[level] > most:
                sales[level] = sales_at(search, level)
                best = level if (levels[level] - floor) * sales[level] > most else best
        stride //= 2
    return best


@kernel
def sales_at(search: OfferSearch, level: int) -> float:
    if search.solved[level] < 0:
        search.solved[level] = _solve(search, level)[0]
    return search.solved[level]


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
def _solve(search: OfferSearch, level: int) -> tuple[float, int]:
    price, corners = search.levels[level] * search.price_step, search.corners[: search.corner_count[0]]
    count = list_means(
        search.valuation, price, search.tie, search.qualities, corners, search.means, search.sources
    )
    for column in range(count):
        point = point_tested(search, price, search.means[column])
        search.payoffs[column] = search.demand[point] if point < len(search.demand) else 0.0
    program = Program(search.qualities, search.masses, search.means[:count], search.payoffs)
    return maximise(program, search.basis, reveal_all(program, search.basis), search.work)
