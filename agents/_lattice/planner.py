"""The best offer on a lattice under a demand index that keeps changing.

Each price keeps its last dual solution: a ceiling for the index at each type. Its chance of a sale has since
risen by at most the index's excess over each ceiling, times the most chance that an offer has of testing that
type. So only the price with the highest such bound needs solving, until that bound is fresh.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from persuasion_gym._for_agents import (
    BASIS_ROW,
    Floats,
    Ints,
    Lattice,
    Program,
    Records,
    first_at_least,
    kernel,
    make_work,
    maximise,
    reveal_all,
    trace_dual,
    write_solution,
)

_TOUCHING = 1e-9


class Planner(NamedTuple):
    lattice: Lattice
    demand: Floats  # The index at each type, and a final 0 for "nobody buys".
    ceilings: Floats  # A row for each type, a column for each price.
    capacities: Floats  # Likewise: the most chance that an offer has of testing the type.
    sales: Floats  # For each price, a bound on its chance of a sale,
    fresh: np.ndarray  # which is exact if no ceiling has been touched since it was solved.
    bases: Records
    sizes: Ints  # 0 until a price is first solved.
    payoffs: Floats
    work: Records
    chosen: Ints  # One entry: the price on offer, or -1 once the index has changed.


def make_planner(lattice: Lattice) -> Planner:
    """A planner that assumes, for now, that every type buys."""
    prices, qualities = lattice.prices.size, lattice.qualities.size
    return Planner(
        lattice,
        demand=np.append(np.ones(lattice.types.size), 0.0),
        ceilings=np.full((lattice.types.size + 1, prices), np.inf),
        capacities=_capacities(lattice),
        sales=np.ones(prices),
        fresh=np.zeros(prices, np.bool_),
        bases=np.zeros((prices, qualities), BASIS_ROW),
        sizes=np.zeros(prices, np.int64),
        payoffs=np.zeros(np.diff(lattice.offsets).max()),
        work=make_work(qualities),
        chosen=np.array([-1]),
    )


def _capacities(lattice: Lattice) -> Floats:
    capacities = np.zeros((lattice.types.size + 1, lattice.prices.size))
    for price, (start, end) in enumerate(pairwise(lattice.offsets)):
        means = lattice.means[start:end]
        chances = np.minimum(
            _lower_tail(lattice.qualities, lattice.masses, means),
            _lower_tail(-lattice.qualities[::-1], lattice.masses[::-1], -means),
        )
        capacities[:, price] = np.bincount(lattice.critical[start:end], chances, len(capacities)).clip(max=1)
    return capacities


def _lower_tail(qualities: Floats, masses: Floats, means: Floats) -> Floats:
    """The most mass, from the bottom up, that averages at most each mean. No signal of it is likelier."""
    below = np.cumsum(masses)
    shortfall = np.append(0, np.cumsum(np.diff(qualities) * below[:-1]))  # Of all below, from each quality.
    last = np.searchsorted(qualities - shortfall / below, means, "right").clip(max=qualities.size - 1)
    room = qualities[last] - means
    return np.divide(shortfall[last], room, out=np.ones(room.size), where=room > 0)


@kernel
def set_index(planner: Planner, position: int, demand: float) -> None:
    """Change the demand assumed at one type, to a value in [0, 1]."""
    ceilings, capacities, before = (
        planner.ceilings[position],
        planner.capacities[position],
        planner.demand[position],
    )
    for price in range(len(ceilings)):
        ceiling = ceilings[price]
        planner.sales[price] += capacities[price] * (max(demand - ceiling, 0.0) - max(before - ceiling, 0.0))
        planner.fresh[price] &= max(demand, before) + _TOUCHING < ceiling
    planner.demand[position], planner.chosen[0] = demand, -1


@kernel
def write_best_offer(planner: Planner, means: Floats, probs: Floats) -> tuple[float, int]:
    """Write an exact maximiser of the revenue under the index; return its price and number of means."""
    while planner.chosen[0] < 0:
        leader, highest = 0, -1.0
        for price in range(len(planner.sales)):
            bound = planner.lattice.prices[price] * planner.sales[price]
            if bound > highest:
                leader, highest = price, bound
        if planner.fresh[leader]:
            planner.chosen[0] = leader
        else:
            _solve(planner, leader)
    price = planner.chosen[0]
    columns = planner.lattice.means[planner.lattice.offsets[price] :]
    count = write_solution(planner.bases[price], planner.sizes[price], columns, means, probs)
    return planner.lattice.prices[price], count


@kernel
def critical_type_of(lattice: Lattice, price: int, mean: float) -> int:
    """The index of the type that one of a price's means tests, or len(types) for none."""
    start, end = lattice.offsets[price], lattice.offsets[price + 1]
    return lattice.critical[start + first_at_least(lattice.means[start:end], mean)]


@kernel
def _solve(planner: Planner, price: int) -> None:
    lattice, basis = planner.lattice, planner.bases[price]
    start, end = lattice.offsets[price], lattice.offsets[price + 1]
    for column in range(end - start):
        planner.payoffs[column] = planner.demand[lattice.critical[start + column]]
    program = Program(lattice.qualities, lattice.masses, lattice.means[start:end], planner.payoffs)
    size = planner.sizes[price] if planner.sizes[price] > 0 else reveal_all(program, basis)
    planner.sales[price], planner.sizes[price] = maximise(program, basis, size, planner.work)
    planner.fresh[price] = True
    trace_dual(program, planner.sizes[price], planner.work, planner.payoffs)
    for column in range(end - start):
        planner.ceilings[lattice.critical[start + column], price] = np.inf
    for column in range(end - start):  # Several means can share a type at an end of the range.
        ceilings = planner.ceilings[lattice.critical[start + column]]
        ceilings[price] = min(ceilings[price], planner.payoffs[column])
