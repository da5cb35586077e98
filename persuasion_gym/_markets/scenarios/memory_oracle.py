"""The best seller to buyers with memory, against whom regret is measured."""

import reprlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ..._base.arrays import Floats, Ints, Records
from ..._buyers.remembering import Recall, RememberingBuyers
from ..._model.setting import Setting
from ..._solver.memory_seller import MemorySeller
from ..base import BaseMarket, buyers_of
from .oracle import Oracle
from .variations import Variation


class MemoryModel:
    """A scenario's buyers and its best sellers, which are the same at every horizon."""

    def __init__(self, setting: Setting, market: BaseMarket) -> None:
        assert setting.memory is not None
        self.buyers = RememberingBuyers(setting, market, setting.memory, buyers_of(market).is_discrete)
        self._setting, self._sellers = setting, dict[str, MemorySeller]()

    def seller(self, advertising: str = "any") -> MemorySeller:
        if advertising not in self._sellers:
            self._sellers[advertising] = MemorySeller(self._setting, self.buyers, advertising)
        self._sellers[advertising].require_unchanged()
        return self._sellers[advertising]

    def one_price_seller(self) -> MemorySeller:
        """The best seller who advertises, but never changes the price."""
        settings = (
            replace(self._setting, prices=(each,))
            for each in self._setting.prices or ()
            if each >= self._setting.cost
        )
        return max((MemorySeller(each, self.buyers, "any") for each in settings), key=attrgetter("rate"))


class MemoryOracle(Oracle):
    """A round's regret is its action's gap in Bellman's equation: g + h(state) − E[reward + h(next)]."""

    def __init__(
        self, setting: Setting, markets: Sequence[BaseMarket], variation: Variation, model: MemoryModel
    ) -> None:
        super().__init__(setting, markets, variation)
        self._model = model

    def require_solvable(self) -> None:
        self._model.seller()

    @cached_property
    def _seller(self) -> MemorySeller:
        return self._model.seller()

    def best_rates(self, advertising: str) -> Floats:
        return np.array([self._model.seller(advertising).rate])

    def best_revenue(self, market: int | None = None) -> float:
        return self._setting.horizon * self._model.seller().rate

    @property
    def upper_bound(self) -> float:
        """A seller may also end the episode in a worse state than the first."""
        seller = self._model.seller()
        return self._setting.horizon * seller.upper_bound - min(seller.values.values())

    def regret(self, rounds: Records, repeats: Ints) -> tuple[Floats, Floats]:
        rate, played = self._seller.rate, rounds["left"] > 0
        gaps = rate - (rounds["price"] - self._setting.cost) * rounds["sales"] - rounds["outlook"]
        return np.where(played, gaps, 0.0), np.where(played, rate, 0.0)

    def outlook(self, recall: Recall) -> float:
        h = self._seller.values
        try:
            expected = 0.0
            for prob, (chance, unsold, sold) in zip(recall.probs, recall.responses, strict=True):
                expected += prob and prob * (h[unsold] + chance * (h[sold] - h[unsold]))
            # For h(state), Bellman's right side less g, so that the best action's gap is 0 to the last bits.
            return expected - (self._seller.best_payoffs[recall.state] - self._seller.rate)
        except KeyError as error:
            raise ValueError(
                f"{type(self._setting.memory).__name__} has reached the state {reprlib.repr(error.args[0])}, "
                "to which no mean of the grid leads, so regret is unknown. Give the rule more mean_cells "
                f"than {self._seller.cells}"
            ) from None
