"""The best offer under one demand curve, which is given at some types and linear between them."""

from typing import NamedTuple

import numpy as np

from persuasion_gym import Finite, Setting
from persuasion_gym._base.arrays import Floats
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.searching import interpolate
from persuasion_gym._model.valuation import critical_type
from persuasion_gym._solver.basis import write_solution
from persuasion_gym._solver.sellers import Workspace, make_workspace, solve_price


class CurveSeller(NamedTuple):
    space: Workspace  # Its types are those at which the curve bends down. No other is worth a tie.
    types: Floats
    demand: Floats
    revealed: Floats  # A scratch array.

    @kernel
    def sales_at(self, price: float) -> float:
        return _solve(self, price)[0]

    @kernel
    def write_offer(self, price: float, means: Floats, probs: Floats) -> int:
        return write_solution(self.space.basis, _solve(self, price)[1], self.space.means, means, probs)

    def sale_chances(self, price: float, means: Floats) -> Floats:
        return np.interp(
            self.space.valuation.critical_type(price - self.space.tie, means), self.types, self.demand
        )


def curve_seller(setting: Setting, prior: Finite, types: Floats, demand: Floats) -> CurveSeller:
    slopes = (demand[1:] - demand[:-1]) / (types[1:] - types[:-1])
    bends = np.concatenate([(True,), slopes[1:] < slopes[:-1] * (1 + 1e-6)]).nonzero()[0]
    space = make_workspace(setting, prior, types[bends], demand[bends])
    return CurveSeller(space, types, demand, np.empty(space.masses.size))


@kernel
def _solve(seller: CurveSeller, price: float) -> tuple[float, int]:
    space = seller.space
    for index in range(len(space.qualities)):
        critical = critical_type(space.valuation, price - space.tie, space.qualities[index])
        seller.revealed[index] = interpolate(seller.types, seller.demand, critical)
    return solve_price(space, price, seller.revealed)
