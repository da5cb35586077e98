"""A seller's beliefs: a posterior for each context, and their hierarchy if there are several."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints, OwnsArrays
from .._model.setting import Setting
from .contexts import Hierarchy
from .model import SALES, WORTH, rescaled
from .posterior import Draws, Posterior
from .prior import for_shop, make_prior
from .units import units_for

_FINENESS = 2.0  # Of the bins. Chosen on generated markets, where coarser ones hide small segments.


class Posteriors(OwnsArrays):
    """It takes over the evidence of an `earlier` one, whose setting may have had another range of types."""

    def __init__(
        self,
        setting: Setting,
        is_trusted: bool,
        one_more: float,
        atoms: float,
        rng: np.random.Generator,
        earlier: "Posteriors | None" = None,
    ) -> None:
        self.units, lowest = units_for(setting, is_trusted)
        self.made_for = self.units, lowest, setting.features
        if earlier and earlier.made_for == self.made_for:
            vars(self).update(vars(earlier))
            return
        self._prior = prior = make_prior(lowest, self.units.is_trusted, one_more, atoms)
        self.own = [Posterior(self.units, prior, rng) for _ in range(setting.contexts or 1)]
        self._visitors, self._hierarchy = np.zeros(len(self.own)), None
        self._chains = [posterior.chain for posterior in self.own]
        if setting.contexts > 1:
            features, common = (
                np.array(setting.features or np.zeros((setting.contexts, 0))),
                Posterior(self.units, prior, rng),
            )
            self._hierarchy = Hierarchy(common, self.own, features, rng)
            self._chains.append(common.chain)
        self.expect_shop(earlier.shop_weight if earlier else 0.0)
        for context, old in enumerate(earlier.own if earlier else ()):
            shift = (self.units.origin - old.units.origin) / old.units.unit
            scale = self.units.unit / old.units.unit
            cells = rescaled(old.units.guess, old.cells, shift, scale)
            cells[WORTH] = self.units.guess.worth
            self._add_cells(context, cells)

    @property
    def visitors(self) -> Floats:
        """Of each context, in all."""
        return self._visitors

    def expect_shop(self, weight: float) -> None:
        """From now on, use the prior `for_shop`."""
        self.shop_weight = weight
        for chain in self._chains:
            chain.prior = for_shop(self._prior, float(weight))

    def add(
        self, context: int, price: float, means: Floats, visitors: Floats, sales: Floats, when: int
    ) -> None:
        self.own[context].add(self.units.cells(price, means, visitors, sales, when))
        self._visitors[context] += visitors.sum()

    def add_log(
        self,
        contexts: Floats | Ints,
        prices: Floats,
        means: Floats,
        visitors: ArrayLike,
        sales: ArrayLike,
        when: int,
    ) -> None:
        cells = self.units.cells(prices, means, visitors, sales, when)
        for context in np.unique(contexts):
            self._add_cells(int(context), cells.compress(contexts == context, axis=1))

    def _add_cells(self, context: int, cells: Floats) -> None:
        self.own[context].add(cells)
        self._visitors[context] += cells[SALES:].sum()
        if self._hierarchy:
            self._hierarchy.summarise(context)

    def draw(self, context: int, count: int, steps: int, power: float) -> Draws:
        """As `Posterior.draw`, after any burn-in that new data call for."""
        if self._hierarchy and (draws := self._hierarchy.draw(context, count, steps, power)):
            return draws
        self.own[context].catch_up(count * steps, power)
        return self.own[context].draw(count, steps, power, _FINENESS)
