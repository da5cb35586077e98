"""The best seller to buyers with memory, against whom regret is measured."""

import reprlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ..._base.arrays import Floats, Ints, Records
from ..._base.limits import MAX_HORIZON
from ..._buyers.remembering import Recall, RememberingBuyers
from ..._model.setting import Setting, tie_of
from ..._solver.memory_seller import MemorySeller
from ..base import BaseMarket, buyers_of
from .oracle import Oracle
from .variations import Variation

# Regret is off by up to the span of h. That may be worth a tenth of an episode's rounds, or else so many.
_SHORT_SPAN = 100
_ROUNDING = 1e-4  # Of the payoffs. It covers what an offer gains from the tolerance of feasibility.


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
        seller, horizon = self._model.seller(), self._setting.horizon
        if seller.span > seller.rate * max(horizon / 10, _SHORT_SPAN) + tie_of(self._setting):
            advice = (
                f"Play at least {10 * seller.span / seller.rate:,.0f} rounds"
                if seller.span < seller.rate * MAX_HORIZON / 1000
                else "Let demand recover, so that something is earned in the long run"
            )
            raise ValueError(
                f"under {type(self._setting.memory).__name__}, the worth of a state varies by "
                f"{seller.span:.4g}, and the best long-run rate earns only {horizon * seller.rate:.4g} in "
                f"{horizon:,} rounds. Regret against that rate would mislead. {advice}"
            )

    @cached_property
    def _seller(self) -> MemorySeller:
        return self._model.seller()

    def best_rates(self, advertising: str) -> Floats:
        return np.array([self._model.seller(advertising).rate])

    def best_revenue(self, market: int | None = None) -> float:
        self.require_solvable()
        return self._setting.horizon * self._seller.rate

    @property
    def upper_bound(self) -> float:
        """A seller may also end the episode in a worse state than the first."""
        seller = self._model.seller()
        return self._setting.horizon * seller.upper_bound - min(seller.values.values())

    def regret(self, rounds: Records, repeats: Ints) -> tuple[Floats, Floats]:
        seller, played = self._seller, rounds["left"] > 0
        rewards = (rounds["price"] - self._setting.cost) * rounds["sales"]
        gaps = np.where(played, seller.rate - rewards - rounds["outlook"], 0.0)
        rounding = _ROUNDING * (seller.rate + seller.span) + tie_of(self._setting)
        if seller.rate - gaps.min() > seller.upper_bound + rounding:
            raise self._missed("has an offer that beats the best seller's bound")
        return gaps, np.where(played, seller.rate, 0.0)

    def outlook(self, recall: Recall) -> float:
        """h(state) is taken from the best action's payoff, so that the gap of that action is just 0."""
        return self.next_worth(recall) - (self._seller.best_payoffs[recall.state] - self._seller.rate)

    def next_worth(self, recall: Recall) -> float:
        h, expected = self._seller.values, 0.0
        try:
            for prob, (chance, unsold, sold) in zip(recall.probs, recall.responses, strict=True):
                expected += prob and prob * (h[unsold] + chance * (h[sold] - h[unsold]))
        except KeyError as error:
            raise self._missed(f"reaches the state {reprlib.repr(error.args[0])}") from None
        return expected

    def _missed(self, what: str) -> ValueError:
        return ValueError(
            f"{type(self._setting.memory).__name__} {what}, which the grid of posterior means missed, so "
            f"regret is unknown. Give the rule more mean_cells than {self._seller.cells}, in a new Scenario"
        )
