"""Sellers who know the demand. At a given price, each has an offer and a chance of a sale."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Records
from .._base.jit import kernel, lazy_kernel_if
from .._buyers.model import BuyerModel
from .._model.distributions import Distribution, Finite
from .._model.offer import Offer
from .._model.pooling import even_cuts, pool_ranks
from .._model.setting import Setting, tie_of
from .._model.valuation import Valuation
from .basis import BASIS_ROW, Program, make_work, trace_dual, write_solution
from .columns import Ties, list_columns
from .simplex import maximise, start_basis

SaleChance = Callable[[Floats, Floats], Floats]  # Of prices and posterior means.

_MOST_ENTRIES = 2**20  # Prices times columns in one call, which bounds memory.
_LITTLE_WORK = 20_000  # Prices times columns times pivots that Python gets through in a tenth of a second.


class Seller(Protocol):
    def sales(self, prices: Floats, /) -> Floats: ...

    def offer(self, price: float, /) -> Any:
        """An `Offer`, or a `Scheme` for buyers who read the whole posterior."""


class NetOfCost(NamedTuple):
    """A seller who is asked about margins, which are prices less a cost."""

    seller: Seller
    cost: float

    def sales(self, margins: Floats, /) -> Floats:
        return self.seller.sales(margins + self.cost)

    def offer(self, margin: float, /) -> Any:
        return self.seller.offer(margin + self.cost)


class Revealer:
    """Tells the buyer the quality, which is drawn from a finite `prior`."""

    def __init__(self, prior: Finite, sale_chance: SaleChance) -> None:
        self._sale_chance = sale_chance
        self._qualities, self._masses = prior.atoms()
        self._columns = self._qualities.size  # The numbers held for each price.

    def sales(self, prices: Floats) -> Floats:
        chunks = min(prices.size, 1 + prices.size * self._columns // _MOST_ENTRIES)
        if chunks == 1:
            return self._solve(prices)[0]
        return np.concatenate([self._solve(chunk)[0] for chunk in np.array_split(prices, chunks)])

    def offer(self, price: float) -> Offer:
        _, means, probs = self._solve(np.array([price]))
        return Offer(price, means, probs)

    def _solve(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance of a sale at each price, and the means and probabilities used at the last."""
        return self._if_revealed(prices) @ self._masses, self._qualities, self._masses

    def _if_revealed(self, prices: Floats) -> Floats:
        return self._sale_chance(prices[:, None], self._qualities)


class Persuader(Revealer):
    """Advertises optimally, using the qualities and the means at which the workspace's types tie."""

    def __init__(self, prior: Finite, sale_chance: SaleChance, space: "Workspace") -> None:
        super().__init__(prior, sale_chance)
        self._space = space

    def _solve(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        sales, (means, probs) = np.empty(prices.size), np.empty((2, self._qualities.size))
        count = _solve_prices(self._space, prices, self._if_revealed(prices), sales, means, probs)
        return sales, means[:count], probs[:count]

    def near_optimal_gaps(self, prices: Floats, slack: float) -> Flags:
        """The gaps of the grid beside a type whose payoff is within a share `slack` of the dual."""
        near, duals = np.zeros(self._space.types.size + 2, np.bool_), np.empty_like(self._space.means)
        _mark_near_optimal(self._space, prices, self._if_revealed(prices), slack, duals, near[1:])
        return near[:-3] | near[1:-2] | near[2:-1] | near[3:]


class BinnedRevealer:
    """Reveals a continuous quality in thin bins, with a cut wherever an atom of buyers starts to buy."""

    def __init__(self, prior: Distribution, bins: int, buyers: BuyerModel) -> None:
        self._prior, self._cuts, self._buyers = prior, even_cuts(prior, bins), buyers

    def sales(self, prices: Floats) -> Floats:
        return np.concatenate([self._at(price).sales(np.array([price])) for price in prices])

    def offer(self, price: float) -> Offer:
        return self._at(price).offer(price)

    def _at(self, price: float) -> Revealer:
        ties = 1 - self._prior.at_least(self._buyers.corner_means(np.array([price]))[0])
        return Revealer(pool_ranks(self._prior, np.append(self._cuts, ties)), self._buyers.sale_chance)


class Workspace(NamedTuple):
    """A finite prior and a grid of types with their demand, and scratch arrays to solve one price."""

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


def make_workspace(setting: Setting, prior: Finite, types: Floats, demand: Floats) -> Workspace:
    qualities, masses = prior.atoms()
    room = qualities.size + types.size
    columns = np.empty(room), np.empty(room), np.empty(room, np.int64)
    basis = np.zeros(qualities.size, BASIS_ROW), make_work(qualities.size)
    return Workspace(setting.valuation, tie_of(setting), qualities, masses, types, demand, *columns, *basis)


@kernel
def solve_price(space: Workspace, price: float, revealed_demand: Floats) -> tuple[float, int]:
    """The best chance of a sale, and the size of its basis. `revealed_demand` is each quality's chance."""
    means, payoffs, sources = space.means, space.payoffs, space.sources
    ties = Ties(space.valuation, price, space.tie, space.types)
    count = list_columns(space.qualities, ties, len(space.types), means, sources)
    largest = 1e-300
    for revealed in revealed_demand:  # No mean between the qualities sells better than all of them.
        largest = max(largest, revealed)
    for column in range(count):
        source = sources[column]
        chance = space.demand[np.uint64(source)] if source >= 0 else revealed_demand[~source]
        payoffs[column] = chance / largest  # The simplex method's tolerances suit payoffs near 1.
    program = Program(space.qualities, space.masses, means[:count], payoffs[:count])
    value, size = maximise(program, space.basis, start_basis(program, space.basis), space.work)
    return value * largest, size


def _is_little_work(space: Workspace, prices: Floats, *_: object) -> bool:
    """A price takes about one pivot for each quality."""
    return prices.size * space.means.size * space.qualities.size <= _LITTLE_WORK


@lazy_kernel_if(_is_little_work)
def _solve_prices(
    space: Workspace, prices: Floats, revealed_demand: Floats, sales: Floats, means: Floats, probs: Floats
) -> int:
    size = 0
    for index in range(len(prices)):
        sales[index], size = solve_price(space, prices[index], revealed_demand[index])
    return write_solution(space.basis, size, space.means, means, probs)


@kernel
def _mark_near_optimal(
    space: Workspace, prices: Floats, revealed_demand: Floats, slack: float, duals: Floats, near: Flags
) -> None:
    for index in range(len(prices)):
        size, count = solve_price(space, prices[index], revealed_demand[index])[1], 1
        while space.sources[count - 1] != -len(space.qualities):  # The top quality is the last mean.
            count += 1
        program = Program(space.qualities, space.masses, space.means[:count], space.payoffs)
        trace_dual(program, size, space.work, duals)
        for column in range(count):
            if space.sources[column] >= 0 and duals[column] <= space.payoffs[column] * (1 + slack):
                near[space.sources[column]] = True
