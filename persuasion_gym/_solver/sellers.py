"""Sellers who know the demand and must use a given price: what they offer, and their chance of a sale."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Records
from .._base.jit import kernel
from .._model.distributions import Finite
from .._model.offer import Offer
from .._model.pooling import even_cuts, pool_ranks
from .._model.setting import Setting, tie_of
from .._model.valuation import Valuation, quality_slope
from .basis import BASIS_ROW, Program, make_work, reveal_all, reveal_little, trace_dual, write_solution
from .simplex import maximise
from .support import list_means

Demand = Callable[[Floats], Floats]

_MOST_BATCH_ENTRIES = 2**20
_FEW_QUALITIES = 12


class Seller(Protocol):
    def sales(self, prices: Floats) -> Floats: ...

    def offer(self, price: float) -> Offer: ...


class Revealer:
    """Tells the buyer the quality, which is drawn from a finite `prior`."""

    def __init__(self, setting: Setting, prior: Finite, demand: Demand) -> None:
        self._setting, self._demand = setting, demand
        self._qualities, self._masses = prior.atoms()

    def sales(self, prices: Floats) -> Floats:
        batches = min(prices.size, 1 + prices.size * self._qualities.size // _MOST_BATCH_ENTRIES)
        if batches == 1:
            return self._solve(prices)[0]
        return np.concatenate([self._solve(batch)[0] for batch in np.array_split(prices, batches)])

    def offer(self, price: float) -> Offer:
        _, means, probs = self._solve(np.array([price]))
        return Offer(price, means, probs)

    def _solve(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance of a sale at each price, and the means and probabilities used at the last."""
        return self._revealed_demand(prices) @ self._masses, self._qualities, self._masses

    def _revealed_demand(self, prices: Floats) -> Floats:
        lowered = prices[:, None] - tie_of(self._setting)
        return self._demand(self._setting.valuation.critical_type(lowered, self._qualities))


class Persuader(Revealer):
    """Advertises as well as can be done with the qualities and the means at which `grid` types tie."""

    def __init__(
        self, setting: Setting, prior: Finite, demand: Demand, grid: Floats, at_grid: Floats
    ) -> None:
        super().__init__(setting, prior, demand)
        self._bench = make_workbench(setting, prior, grid, at_grid)

    def _solve(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        sales, (means, probs) = np.empty(prices.size), np.empty((2, self._qualities.size))
        count = _solve_prices(self._bench, prices, self._revealed_demand(prices), sales, means, probs)
        return sales, means[:count], probs[:count]

    def contending(self, prices: Floats, slack: float) -> Flags:
        """The gaps of the grid beside a type that a best offer would test, for a share `slack` more sales."""
        near = np.zeros(self._bench.types.size + 2, np.bool_)
        _mark_contenders(
            self._bench,
            prices,
            self._revealed_demand(prices),
            slack,
            np.empty_like(self._bench.means),
            near[1:],
        )
        return near[:-3] | near[1:-2] | near[2:-1] | near[3:]


class FineRevealer:
    """Reveals a continuous quality in thin bins, cut where an atom of types starts to buy."""

    def __init__(self, setting: Setting, bins: int, demand: Demand, atoms: Floats) -> None:
        self._setting, self._demand = setting, demand
        self._atoms = atoms[quality_slope(setting.valuation, atoms) > 0]
        self._cuts = even_cuts(setting.prior, bins)

    def sales(self, prices: Floats) -> Floats:
        return np.concatenate([self._at(price).sales(np.array([price])) for price in prices])

    def offer(self, price: float) -> Offer:
        return self._at(price).offer(price)

    def _at(self, price: float) -> Revealer:
        prior, valuation = self._setting.prior, self._setting.valuation
        ties = (price - valuation.value(self._atoms, 0)) / quality_slope(valuation, self._atoms)
        cuts = np.concatenate([self._cuts, 1 - prior.at_least(ties)])
        return Revealer(self._setting, pool_ranks(prior, cuts), self._demand)


class Workbench(NamedTuple):
    """A finite prior and a grid of types with their demand, and room to solve one price."""

    valuation: Valuation
    tie: float
    qualities: Floats
    masses: Floats
    types: Floats
    demand: Floats
    means: Floats
    payoffs: Floats
    sources: Ints
    basis: Records
    work: Records


def make_workbench(setting: Setting, prior: Finite, types: Floats, demand: Floats) -> Workbench:
    qualities, masses = prior.atoms()
    room = qualities.size + types.size
    columns = np.empty(room), np.empty(room), np.empty(room, np.int64)
    basis = np.zeros(qualities.size, BASIS_ROW), make_work(qualities.size)
    return Workbench(setting.valuation, tie_of(setting), qualities, masses, types, demand, *columns, *basis)


@kernel
def solve_price(bench: Workbench, price: float, revealed_demand: Floats) -> tuple[float, int]:
    """The best chance of a sale, given that for each quality if revealed, and the size of its basis."""
    means, payoffs, sources = bench.means, bench.payoffs, bench.sources
    count = list_means(bench.valuation, price, bench.tie, bench.qualities, bench.types, means, sources)
    largest = 1e-300
    for revealed in revealed_demand:  # No mean between the qualities sells better than all of them.
        largest = max(largest, revealed)
    for column in range(count):
        source = sources[column]
        payoffs[column] = (
            bench.demand[np.uint64(source)] if source >= 0 else revealed_demand[~source]
        ) / largest
    program = Program(bench.qualities, bench.masses, means[:count], payoffs[:count])
    many = len(bench.qualities) > _FEW_QUALITIES
    size = reveal_little(program, bench.basis) if many else reveal_all(program, bench.basis)
    value, size = maximise(program, bench.basis, size, bench.work)
    return value * largest, size


@kernel
def _solve_prices(
    bench: Workbench, prices: Floats, revealed_demand: Floats, sales: Floats, means: Floats, probs: Floats
) -> int:
    size = 0
    for index in range(len(prices)):
        sales[index], size = solve_price(bench, prices[index], revealed_demand[index])
    return write_solution(bench.basis, size, bench.means, means, probs)


@kernel
def _mark_contenders(
    bench: Workbench, prices: Floats, revealed_demand: Floats, slack: float, duals: Floats, near: Flags
) -> None:
    for index in range(len(prices)):
        size, count = solve_price(bench, prices[index], revealed_demand[index])[1], 1
        while bench.sources[count - 1] != -len(bench.qualities):  # The top quality is the last mean.
            count += 1
        trace_dual(
            Program(bench.qualities, bench.masses, bench.means[:count], bench.payoffs),
            size,
            bench.work,
            duals,
        )
        for column in range(count):
            if bench.sources[column] >= 0 and duals[column] <= bench.payoffs[column] * (1 + slack):
                near[bench.sources[column]] = True
