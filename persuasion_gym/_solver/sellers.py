"""Sellers who know the demand and must use a given price: what they offer, and their chance of a sale."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import allocating_kernel
from .._model.distributions import Finite
from .._model.offer import Offer
from .._model.pooling import even_cuts, pool_ranks
from .._model.setting import Setting, tie_of
from .._model.valuation import Valuation, quality_slope
from .basis import BASIS_ROW, Program, make_work, reveal_all, write_solution
from .simplex import maximise
from .support import list_means

Demand = Callable[[Floats], Floats]

_MOST_BATCH_ENTRIES = 2**20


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

    def __init__(self, setting: Setting, prior: Finite, demand: Demand, grid: Floats) -> None:
        super().__init__(setting, prior, demand)
        self._grid, self._grid_demand = grid, demand(grid)
        self._basis, self._work = np.zeros(self._qualities.size, BASIS_ROW), make_work(self._qualities.size)

    def _solve(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        return _persuade_at(
            self._setting.valuation,
            prices,
            tie_of(self._setting),
            (self._qualities, self._masses, self._revealed_demand(prices)),
            (self._grid, self._grid_demand),
            self._basis,
            self._work,
        )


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


@allocating_kernel
def _persuade_at(
    valuation: Valuation,
    prices: Floats,
    tie: float,
    prior: tuple[Floats, Floats, Floats],
    grid: tuple[Floats, Floats],
    basis: Records,
    work: Records,
) -> tuple[Floats, Floats, Floats]:
    qualities, masses, revealed_demand = prior
    types, demand = grid
    room = len(qualities) + len(types)
    means, payoffs, sources = np.empty(room), np.empty(room), np.empty(room, np.int64)
    sales = np.empty(len(prices))
    size = 0
    for index in range(len(prices)):
        count = list_means(valuation, prices[index], tie, qualities, types, means, sources)
        largest = 1e-300
        for column in range(count):
            source = sources[column]
            payoffs[column] = demand[source] if source >= 0 else revealed_demand[index, ~source]
            largest = max(largest, payoffs[column])
        for column in range(count):
            payoffs[column] /= largest
        program = Program(qualities, masses, means[:count], payoffs[:count])
        value, size = maximise(program, basis, reveal_all(program, basis), work)
        sales[index] = value * largest
    chosen, probs = np.empty(size), np.empty(size)
    count = write_solution(basis, size, means, chosen, probs)
    return sales, chosen[:count], probs[:count]
