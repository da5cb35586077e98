"""The linear program at each price of a lattice: over posterior means, or over pairs of qualities."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import inline_kernel, kernel, kernel_method
from persuasion_gym._base.searching import first_at_least
from persuasion_gym._solver.basis import BASIS_ROW, Program, make_work, reveal_all, trace_dual, write_solution
from persuasion_gym._solver.lattice import Lattice, PairLattice
from persuasion_gym._solver.pairs import (
    PAIR_ROW,
    SURE,
    Pairs,
    cheapest_pair,
    make_pairs,
    maximise_pairs,
    posteriors_of,
    reveal_each,
)
from persuasion_gym._solver.simplex import maximise


@kernel_method
def solve(programs: Any, lattice: Any, price: int, demand: Floats, duals: Floats) -> float:
    """The best chance of a sale, from the price's last basis. Write the least dual value of each type."""
    raise NotImplementedError


@kernel_method
def write_signals(programs: Any, lattice: Any, price: int, means: Floats, probs: Floats) -> int:
    """Write the last solution, and return its number of signals."""
    raise NotImplementedError


@kernel_method
def tested_type(programs: Any, lattice: Any, price: int, mean: float) -> int:
    """The index of the type that one of a price's signals tests, or len(types) for none."""
    raise NotImplementedError


class MeanPrograms(NamedTuple):
    bases: Records  # Each price's last simplex basis, for a warm start.
    sizes: Ints  # The size of each basis; 0 until the price is first solved.
    payoffs: Floats  # Scratch space, like `work`.
    work: Records

    @kernel
    def solve(self, lattice: Lattice, price: int, demand: Floats, duals: Floats) -> float:
        basis, start, end = self.bases[price], lattice.offsets[price], lattice.offsets[price + 1]
        critical = lattice.critical[start:end]
        for column in range(len(critical)):
            self.payoffs[column] = demand[np.uint64(critical[column])]
        program = Program(lattice.qualities, lattice.masses, lattice.means[start:end], self.payoffs)
        size = self.sizes[price] if self.sizes[price] > 0 else reveal_all(program, basis)
        sales, self.sizes[price] = maximise(program, basis, size, self.work)
        trace_dual(program, self.sizes[price], self.work, self.payoffs)
        for column in range(len(critical)):
            duals[np.uint64(critical[column])] = np.inf
        for column in range(len(critical)):  # Several means can share a type at an end of the range.
            tested = np.uint64(critical[column])
            duals[tested] = min(duals[tested], self.payoffs[column])
        return sales

    @inline_kernel
    def write_signals(self, lattice: Lattice, price: int, means: Floats, probs: Floats) -> int:
        columns = lattice.means[lattice.offsets[price] :]
        return write_solution(self.bases[price], self.sizes[price], columns, means, probs)

    @inline_kernel
    def tested_type(self, lattice: Lattice, price: int, mean: float) -> int:
        start, end = lattice.offsets[price], lattice.offsets[price + 1]
        return lattice.critical[start + first_at_least(lattice.means[start:end], mean)]


class PairPrograms(NamedTuple):
    """In place of its mean, a signal is labelled with the index of the type that it tests."""

    bases: Records
    program: Pairs

    @kernel
    def solve(self, lattice: PairLattice, price: int, demand: Floats, duals: Floats) -> float:
        program, revealed = self.program, lattice.revealed[price]
        for buyer in range(len(program.demand)):
            program.demand[buyer] = demand[buyer]
        for quality in range(len(revealed)):
            program.revealed[quality] = demand[revealed[quality]]
        sales = maximise_pairs(program, lattice.prices[price], self.bases[price])
        for buyer in range(len(program.demand)):
            duals[buyer] = cheapest_pair(program, buyer, lattice.prices[price])[0]
        for quality in range(len(revealed)):
            duals[revealed[quality]] = min(duals[revealed[quality]], program.work[quality].dual)
        return sales

    @kernel
    def write_signals(self, lattice: PairLattice, price: int, means: Floats, probs: Floats) -> int:
        count = 0
        for entry in self.bases[price]:
            if entry.prob > 0:
                means[count] = lattice.revealed[price, entry.good] if entry.type == SURE else entry.type
                probs[count], count = entry.prob, count + 1
        return count

    @kernel
    def tested_type(self, lattice: PairLattice, price: int, mean: float) -> int:
        return int(mean)

    def posteriors(self, price: int) -> Floats:
        return posteriors_of(self.bases[price])


def make_programs(lattice: Lattice | PairLattice) -> tuple[MeanPrograms | PairPrograms, Floats]:
    """And for each type and price, a bound on the probability with which an offer tests that type."""
    shape = lattice.prices.size, lattice.qualities.size
    if isinstance(lattice, Lattice):
        scratch = np.zeros(np.diff(lattice.offsets).max()), make_work(lattice.qualities.size)
        programs = MeanPrograms(np.zeros(shape, BASIS_ROW), np.zeros(shape[0], np.int64), *scratch)
        return programs, _max_probs(lattice)
    program = make_pairs(lattice.masses, lattice.values, lattice.risk_aversion, np.ones(lattice.types.size))
    bases = np.zeros(shape, PAIR_ROW)
    for basis in bases:
        reveal_each(basis)
    return PairPrograms(bases, program), np.ones((lattice.types.size + 1, shape[0]))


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
