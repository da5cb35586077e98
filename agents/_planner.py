"""The best offer on a lattice under a demand index that keeps changing.

Each price keeps its last optimal basis and an upper bound on its revenue. When the index rises by at
most δ, a price's revenue rises by at most pδ, so only the price with the highest bound needs solving,
until that bound is fresh. A basis takes memory linear in the number of qualities.
"""

from typing import NamedTuple

import numpy as np

from persuasion_gym._jit import kernel
from persuasion_gym._lattice import Lattice
from persuasion_gym._quantiles import Records
from persuasion_gym._solver.basis import BASIS_ROW, Program, make_work, reveal_all
from persuasion_gym._solver.simplex import maximise
from persuasion_gym._validation import Floats, Ints


class Planner(NamedTuple):
    lattice: Lattice
    index: Floats  # The demand assumed at each type, and a final 0 for "nobody buys".
    lowest: Ints  # For each price, the lowest and the highest type that it can reach.
    highest: Ints
    bounds: Floats
    fresh: np.ndarray
    bases: Records
    sizes: Ints  # 0 until a price is first solved.
    payoffs: Floats
    work: Records
    chosen: Ints  # One entry: the price on offer, or -1 once the index has changed.


def make_planner(lattice: Lattice) -> Planner:
    """A planner that assumes, for now, that every type buys."""
    prices, qualities, starts = lattice.prices.size, lattice.qualities.size, lattice.offsets[:-1]
    return Planner(
        lattice,
        index=np.append(np.ones(lattice.types.size), 0.0),
        lowest=np.minimum.reduceat(lattice.critical, starts),
        highest=np.maximum.reduceat(lattice.critical, starts),
        bounds=lattice.prices.copy(),
        fresh=np.zeros(prices, np.bool_),
        bases=np.zeros((prices, qualities), BASIS_ROW),
        sizes=np.zeros(prices, np.int64),
        payoffs=np.zeros(np.diff(lattice.offsets).max()),
        work=make_work(qualities),
        chosen=np.array([-1]),
    )


@kernel
def index_changed(planner: Planner, first: int, last: int, rise: float) -> None:
    """Note that the index changed on the types `first` to `last`, and rose by at most `rise`."""
    for price in range(len(planner.bounds)):
        reached = (planner.lowest[price] <= last) & (planner.highest[price] >= first)
        planner.fresh[price] &= not reached
        planner.bounds[price] += planner.lattice.prices[price] * rise * reached
    planner.chosen[0] = -1


@kernel
def write_best_offer(planner: Planner, means: Floats, probs: Floats) -> tuple[float, int]:
    """Write an exact maximiser of the revenue under the index; return its price and number of means."""
    while planner.chosen[0] < 0:
        leader, highest = 0, planner.bounds[0]
        for price in range(1, len(planner.bounds)):
            if planner.bounds[price] > highest:
                leader, highest = price, planner.bounds[price]
        if planner.fresh[leader]:
            planner.chosen[0] = leader
        else:
            _solve(planner, leader)
    price = planner.chosen[0]
    basis, start = planner.bases[price], planner.lattice.offsets[price]
    count, total = 0, 0.0
    for row in range(planner.sizes[price]):
        if basis[row].prob > 0:
            means[count], probs[count] = planner.lattice.means[start + basis[row].column], basis[row].prob
            count, total = count + 1, total + basis[row].prob
    if abs(total - 1) > 1e-13:  # Offer would rescale these, and a stepped run then differ in its last bits.
        for signal in range(count):
            probs[signal] /= total
    return planner.lattice.prices[price], count


@kernel
def critical_type_of(planner: Planner, mean: float) -> int:
    """The index of the type that a posterior mean of the last offer tested, or len(types) for none."""
    price, lattice = planner.chosen[0], planner.lattice
    critical, nearest = len(lattice.types), np.inf
    for row in range(planner.sizes[price] if price >= 0 else 0):
        column = lattice.offsets[price] + planner.bases[price, row].column
        if abs(lattice.means[column] - mean) < nearest:
            critical, nearest = lattice.critical[column], abs(lattice.means[column] - mean)
    return critical


@kernel
def _solve(planner: Planner, price: int) -> None:
    lattice, basis = planner.lattice, planner.bases[price]
    start, end = lattice.offsets[price], lattice.offsets[price + 1]
    for column in range(end - start):
        planner.payoffs[column] = planner.index[lattice.critical[start + column]]
    program = Program(lattice.qualities, lattice.masses, lattice.means[start:end], planner.payoffs)
    size = planner.sizes[price] if planner.sizes[price] > 0 else reveal_all(program, basis)
    sales, planner.sizes[price] = maximise(program, basis, size, planner.work)
    planner.bounds[price], planner.fresh[price] = lattice.prices[price] * sales, True
