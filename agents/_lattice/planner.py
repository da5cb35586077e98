"""The best offer on a lattice under a changing demand index, by lazy re-solving of linear programs.

Each price has a program for its best advertising, and keeps its last dual solution, a value for each type.
By weak duality, its chance of a sale has since risen by at most the sum, over types, of the index's excess
over the dual value times the greatest probability of testing that type. So it is enough to re-solve the
price with the highest bound on revenue, until the highest bound is exact.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.searching import first_at_least
from persuasion_gym._solver.basis import BASIS_ROW, Program, make_work, reveal_all, trace_dual, write_solution
from persuasion_gym._solver.lattice import Lattice
from persuasion_gym._solver.simplex import maximise

_TOLERANCE = 1e-9  # A dual constraint with less slack than this counts as tight.


class Planner(NamedTuple):
    lattice: Lattice
    margins: Floats  # Each price, less the cost of a sale.
    demand: Floats  # The index at each type, and a final 0 for "nobody buys".
    duals: Floats  # Shape (types + 1, prices).
    max_probs: Floats  # Likewise: the greatest probability with which an offer tests the type.
    sales: Floats  # For each price, an upper bound on its chance of a sale.
    exact: np.ndarray  # Whether that bound is exact: the index has changed only where the dual is slack.
    bases: Records  # Each price's last simplex basis, for a warm start.
    sizes: Ints  # The size of each basis; 0 until the price is first solved.
    payoffs: Floats  # Scratch space, like `work`.
    work: Records
    chosen: Ints  # One entry: the price on offer, or -1 once the index has changed.


def make_planner(lattice: Lattice, cost: float = 0.0) -> Planner:
    """A planner whose index starts at 1 for every type."""
    prices, qualities = lattice.prices.size, lattice.qualities.size
    return Planner(
        lattice,
        margins=lattice.prices - cost,
        demand=np.append(np.ones(lattice.types.size), 0.0),
        duals=np.full((lattice.types.size + 1, prices), np.inf),
        max_probs=_max_probs(lattice),
        sales=np.ones(prices),
        exact=np.zeros(prices, np.bool_),
        bases=np.zeros((prices, qualities), BASIS_ROW),
        sizes=np.zeros(prices, np.int64),
        payoffs=np.zeros(np.diff(lattice.offsets).max()),
        work=make_work(qualities),
        chosen=np.array([-1]),
    )


def _max_probs(lattice: Lattice) -> Floats:
    max_probs = np.zeros((lattice.types.size + 1, lattice.prices.size))
    for price, (start, end) in enumerate(pairwise(lattice.offsets)):
        means = lattice.means[start:end]
        chances = np.minimum(
            _lower_tail(lattice.qualities, lattice.masses, means),
            _lower_tail(-lattice.qualities[::-1], lattice.masses[::-1], -means),
        )
        max_probs[:, price] = np.bincount(lattice.critical[start:end], chances, len(max_probs)).clip(max=1)
    return max_probs


def _lower_tail(qualities: Floats, masses: Floats, means: Floats) -> Floats:
    """The greatest lower-tail mass that averages at most each mean. It bounds that signal's probability."""
    below = np.cumsum(masses)
    shortfall = np.append(0, np.cumsum(np.diff(qualities) * below[:-1]))  # E[(q - quality)⁺] at each q.
    last = np.searchsorted(qualities - shortfall / below, means, "right").clip(max=qualities.size - 1)
    room = qualities[last] - means
    return np.divide(shortfall[last], room, out=np.ones(room.size), where=room > 0)


@kernel
def set_index(planner: Planner, position: int, demand: float) -> None:
    """Change the demand assumed at one type, to a value in [0, 1]."""
    duals, max_probs, before = planner.duals[position], planner.max_probs[position], planner.demand[position]
    for price in range(len(duals)):
        dual = duals[price]
        planner.sales[price] += max_probs[price] * (max(demand - dual, 0.0) - max(before - dual, 0.0))
        planner.exact[price] &= max(demand, before) + _TOLERANCE < dual
    planner.demand[position], planner.chosen[0] = demand, -1


@kernel
def write_best_offer(planner: Planner, means: Floats, probs: Floats) -> tuple[float, int]:
    """Write an exact maximiser of the revenue under the index; return its price and number of means."""
    while planner.chosen[0] < 0:
        leader, highest = 0, -1.0
        for price in range(len(planner.sales)):
            bound = planner.margins[price] * planner.sales[price]
            leader, highest = price if bound > highest else leader, max(highest, bound)
        if planner.exact[leader]:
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
    critical = lattice.critical[start:end]
    for column in range(len(critical)):
        planner.payoffs[column] = planner.demand[np.uint64(critical[column])]
    program = Program(lattice.qualities, lattice.masses, lattice.means[start:end], planner.payoffs)
    size = planner.sizes[price] if planner.sizes[price] > 0 else reveal_all(program, basis)
    planner.sales[price], planner.sizes[price] = maximise(program, basis, size, planner.work)
    planner.exact[price] = True
    trace_dual(program, planner.sizes[price], planner.work, planner.payoffs)
    duals = planner.duals[:, price]
    for column in range(len(critical)):
        duals[np.uint64(critical[column])] = np.inf
    for column in range(len(critical)):  # Several means can share a type at an end of the range.
        tested = np.uint64(critical[column])
        duals[tested] = min(duals[tested], planner.payoffs[column])
