"""Compiled sellers for `price_search.py`, who assume one demand curve that is given at some types."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import kernel
from .._base.searching import first_at_least, interpolate
from .._model.distributions import Finite
from .._model.setting import Setting, tie_of
from .._model.valuation import critical_type
from .basis import write_solution
from .pairs import PAIR_ROW, SURE, Pairs, make_pairs, maximise_pairs, reveal_each
from .sellers import Workspace, make_workspace, solve_price


class CurveSeller(NamedTuple):
    space: Workspace  # Its types are those at which the curve bends down. No other is worth a tie.
    types: Floats
    demand: Floats
    has_steps: bool  # Whether all buyers sit on the types. If not, demand is linear between them.
    revealed: Floats  # A scratch array.

    @kernel
    def sales_at(self, price: float) -> float:
        return _solve(self, price)[0]

    @kernel
    def write_offer(self, price: float, means: Floats, probs: Floats) -> int:
        return write_solution(self.space.basis, _solve(self, price)[1], self.space.means, means, probs)

    def sale_chances(self, price: float, means: Floats) -> Floats:
        critical = self.space.valuation.critical_type(price - self.space.tie, means)
        if self.has_steps:
            return np.append(self.demand, 0.0)[self.types.searchsorted(critical)]
        return np.interp(critical, self.types, self.demand)


def curve_seller(
    setting: Setting, prior: Finite, types: Floats, demand: Floats, has_steps: bool = False
) -> CurveSeller:
    if has_steps:
        space = make_workspace(setting, prior, types, demand)
    else:
        slopes = (demand[1:] - demand[:-1]) / (types[1:] - types[:-1])
        bends = np.concatenate([(True,), slopes[1:] < slopes[:-1] * (1 + 1e-6)]).nonzero()[0]
        space = make_workspace(setting, prior, types[bends], demand[bends])
    return CurveSeller(space, types, demand, has_steps, np.empty(space.masses.size))


@kernel
def _solve(seller: CurveSeller, price: float) -> tuple[float, int]:
    space, types = seller.space, seller.types
    for index in range(len(space.qualities)):
        critical = critical_type(space.valuation, price - space.tie, space.qualities[index])
        if seller.has_steps:
            first_buyer = first_at_least(types, critical)
            seller.revealed[index] = seller.demand[first_buyer] if first_buyer < len(types) else 0.0
        else:
            seller.revealed[index] = interpolate(types, seller.demand, critical)
    return solve_price(space, price, seller.revealed)


class PairSeller(NamedTuple):
    """For values that are not linear in quality. Values and demand are linear between the types.

    In place of a signal's mean it writes the price less the critical type: the mean that would test the same
    type under the additive valuation. The posteriors of the last offer are those of `basis`.
    """

    program: Pairs
    types: Floats
    by_quality: Floats  # The program's values, transposed.
    tie: float
    basis: Records
    critical: Floats  # Scratch: the critical type of each sure quality.

    @kernel
    def sales_at(self, price: float) -> float:
        return _solve_pairs(self, price)

    @kernel
    def write_offer(self, price: float, means: Floats, probs: Floats) -> int:
        _solve_pairs(self, price)
        count = 0
        for entry in self.basis:
            if entry.prob > 0:
                tested = self.critical[entry.good] if entry.type == SURE else self.types[entry.type]
                means[count], probs[count], count = price - tested, entry.prob, count + 1
        return count

    def sale_chances(self, price: float, means: Floats) -> Floats:
        return np.interp(price - self.tie - means, self.types, self.program.demand)


def pair_seller(setting: Setting, types: Floats, demand: Floats) -> PairSeller:
    assert setting.true_valuation is not None
    values, masses = setting.true_valuation.values(types), setting.prior.atoms()[1]
    program = make_pairs(masses, values, setting.true_valuation.risk_aversion, demand)
    scratch = np.zeros(masses.size, PAIR_ROW), np.empty(masses.size)
    return PairSeller(program, types, values.T.copy(), tie_of(setting), *scratch)


@kernel
def _solve_pairs(seller: PairSeller, price: float) -> float:
    program, types, least = seller.program, seller.types, price - seller.tie
    for quality in range(len(seller.basis)):
        values = seller.by_quality[quality]
        if values[0] < least <= values[-1]:  # A value may be flat at either end.
            seller.critical[quality] = interpolate(values, types, least)
        else:
            seller.critical[quality] = types[0] if least <= values[0] else types[-1]
        program.revealed[quality] = interpolate(types, program.demand, seller.critical[quality])
    reveal_each(seller.basis)
    return maximise_pairs(program, price, seller.basis)
