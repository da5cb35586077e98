"""The best offer on a lattice under a changing demand index, by lazy re-solving of linear programs.

Each price has a program for its best advertising, and keeps its last dual solution, a value for each type.
By weak duality, its chance of a sale has since risen by at most the sum, over types, of the index's excess
over the dual value times the greatest probability of testing that type. So it is enough to re-solve the
price with the highest bound on revenue, until the highest bound is exact.
"""

from typing import Any, NamedTuple

import numpy as np

from persuasion_gym import best_offer
from persuasion_gym._base.arrays import Floats, Ints
from persuasion_gym._base.jit import kernel
from persuasion_gym._model.scheme import Action
from persuasion_gym._model.setting import listed_prices
from persuasion_gym._solver.curve_sellers import pair_seller
from persuasion_gym._solver.lattice import Lattice, PairLattice
from persuasion_gym._solver.pairs import posteriors_of, scheme_of
from persuasion_gym._solver.price_search import best_signals

from .._shared.schemes import SchemeAgent
from .._shared.window_bounds import window_bounds
from .programs import PairPrograms, make_programs, solve, tested_type, write_signals

_TOLERANCE = 1e-9  # A dual constraint with less slack than this counts as tight.
# For `recommend`. Chosen by hand.
_LEVEL = 2.0  # Of the lower bounds, which lie about two standard deviations below the rates.
_UNIFORM_SHARE = 1e-3  # The weight of uniform types, which decide until something has sold.
_GAP = 1e-3  # Of the search for a scheme's price.


class Planner(NamedTuple):
    lattice: Any
    programs: Any  # See programs.py.
    margins: Floats  # Each price, less the cost of a sale.
    demand: Floats  # The index at each type, and a final 0 for "nobody buys".
    duals: Floats  # Shape (types + 1, prices).
    max_probs: Floats  # Likewise: the greatest probability with which an offer tests the type.
    sales: Floats  # For each price, an upper bound on its chance of a sale.
    exact: np.ndarray  # Whether that bound is exact: the index has changed only where the dual is slack.
    chosen: Ints  # One entry: the price on offer, or -1 once the index has changed.


def make_planner(lattice: Lattice | PairLattice, cost: float = 0.0) -> Planner:
    """A planner whose index starts at 1 for every type."""
    prices, (programs, max_probs) = lattice.prices.size, make_programs(lattice)
    return Planner(
        lattice,
        programs,
        margins=lattice.prices - cost,
        demand=np.append(np.ones(lattice.types.size), 0.0),
        duals=np.full((lattice.types.size + 1, prices), np.inf),
        max_probs=max_probs,
        sales=np.ones(prices),
        exact=np.zeros(prices, np.bool_),
        chosen=np.array([-1]),
    )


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
            planner.sales[leader] = solve(
                planner.programs, planner.lattice, leader, planner.demand, planner.duals[:, leader]
            )
            planner.exact[leader] = True
    price = planner.chosen[0]
    return planner.lattice.prices[price], write_signals(
        planner.programs, planner.lattice, price, means, probs
    )


@kernel
def critical_type_of(planner: Planner, price: int, mean: float) -> int:
    """The index of the type that one of a price's signals tests, or len(types) for none."""
    return tested_type(planner.programs, planner.lattice, price, mean)


class LatticeAgent(SchemeAgent):
    """Its state has a `planner`. An action id is the number of a price, or negative for no disclosure."""

    def recommend(self) -> Action:
        """The best offer under lower confidence bounds on demand, from windows of neighbouring types."""
        sales, refusals = self._counts_by_type().astype(float)
        lower = 1 - window_bounds(refusals[::-1], sales[::-1], 1, _LEVEL)[::-1]
        setting, types = self._made_for, self._state.planner.lattice.types
        demand = lower + _UNIFORM_SHARE * (np.linspace(1, 0, lower.size, endpoint=False) - lower)
        if not self._plays_schemes():
            return best_offer(setting, types, demand).offer
        seller, terms = pair_seller(setting, types, demand), (setting.max_price, setting.cost, _GAP)
        price, _, probs = best_signals(seller, listed_prices(setting), *terms, self._means.size)
        return scheme_of(price, probs, posteriors_of(seller.basis))

    def _counts_by_type(self) -> Floats:
        """A row of sales, and one of refusals."""
        raise NotImplementedError

    def _plays_schemes(self) -> bool:
        return isinstance(self._state.planner.programs, PairPrograms)

    def _posteriors_sent(self, action: int) -> Floats:
        planner = self._state.planner
        return planner.lattice.masses[None] if action < 0 else planner.programs.posteriors(action)
