"""Sellers who know the demand of buyers whose values are not linear in quality. Their offers are schemes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import kernel
from .._buyers.nonlinear import NonlinearBuyers
from .._model.distributions import Distribution, Finite
from .._model.scheme import Scheme
from .pairs import PAIR_ROW, Pairs, make_pairs, maximise_pairs, posteriors_of, reveal_each, scheme_of
from .type_grid import TypeGrid

_MOST_ENTRIES = 2**14  # Prices times signals times qualities in one call, which bounds memory.


class Discloser:
    """Discloses the quality in "full", or else nothing."""

    def __init__(self, prior: Distribution, buyers: NonlinearBuyers, advertising: str) -> None:
        masses, self._buyers = prior.atoms()[1], buyers
        self._posteriors: Floats = np.eye(masses.size) if advertising == "full" else masses[None]
        self._probs: Floats = masses if advertising == "full" else np.ones(1)

    def chances(self, prices: Floats) -> Floats:
        """Of a sale, with a row for each price and a column for each signal."""
        chunks = np.array_split(
            prices, min(prices.size, 1 + prices.size * self._posteriors.size // _MOST_ENTRIES)
        )
        found = [
            self._buyers.posterior_sale_chance(
                chunk.repeat(self._probs.size), np.tile(self._posteriors, (chunk.size, 1))
            )
            for chunk in chunks
        ]
        return np.concatenate(found).reshape(prices.size, -1)

    def sales(self, prices: Floats) -> Floats:
        return self.chances(prices) @ self._probs

    def offer(self, price: float) -> Scheme:
        return scheme_of(price, self._probs, self._posteriors)


class PairPersuader:
    """Advertises optimally, with sure qualities and the pairs at which the program's types tie."""

    def __init__(self, program: Pairs, qualities: Floats, if_revealed: Callable[[Floats], Floats]) -> None:
        self._program, self._qualities, self._if_revealed = program, qualities, if_revealed
        self._basis = np.zeros(qualities.size, PAIR_ROW)

    def sales(self, prices: Floats) -> Floats:
        _solve_prices(self._program, self._basis, prices, self._if_revealed(prices), sales := prices.copy())
        return sales

    def offer(self, price: float) -> Scheme:
        """Signals that sell equally often are merged, as whoever buys at two posteriors buys in between."""
        self.sales(np.array([price]))
        sent, program = self._basis[self._basis["prob"] > 0], self._program
        chances = np.where(sent["type"] < 0, program.revealed[sent["good"]], program.demand[sent["type"]])
        groups = np.unique(chances.round(13), return_inverse=True)[1]
        joint = np.eye(groups.max() + 1)[groups].T @ (sent["prob"][:, None] * posteriors_of(self._basis))
        return scheme_of(price, joint.sum(axis=1), joint / joint.sum(axis=1, keepdims=True))


class PairGrid(TypeGrid):
    """A grid of types, for `NonlinearBuyers`."""

    def rises(self, points: Floats) -> Floats:
        return np.diff(self.buyers.valuation.values(points), axis=0).max(axis=1)

    def real(self, prior: Finite) -> Any:
        if_revealed = Discloser(prior, self.buyers, "full").chances
        return PairPersuader(self._program(prior, self.demand("left")), prior.values, if_revealed)

    def ideal(self, prior: Finite) -> Any:
        if self.is_exact:
            return self.real(prior)
        steps = np.append(self.demand("left")[0], self.demand("right"))
        program = self._program(prior, steps[:-1])
        by_quality = np.ascontiguousarray(program.values.T)

        def if_revealed(prices: Floats) -> Floats:
            return np.column_stack([steps[row.searchsorted(prices - self.buyers.tie)] for row in by_quality])

        return PairPersuader(program, prior.values, if_revealed)

    def _program(self, prior: Finite, demand: Floats) -> Pairs:
        valuation = self.buyers.valuation
        return make_pairs(prior.probs, valuation.values(self.points), valuation.risk_aversion, demand)


@kernel
def _solve_prices(program: Pairs, basis: Records, prices: Floats, revealed: Floats, sales: Floats) -> None:
    for index in range(len(prices)):
        for quality in range(len(basis)):
            program.revealed[quality] = revealed[index, quality]
        reveal_each(basis)
        sales[index] = maximise_pairs(program, prices[index], basis)
