"""The environment whose actions are offers."""

from typing import Any

from .._feasibility import shrink_to_feasible
from .._offer import Offer, as_offer
from .._validation import as_choice
from .base import DEFAULT_HORIZON, DEFAULT_MARKET, MarketEnv, Step


class PersuasionPricingEnv(MarketEnv):
    def __init__(
        self, market: Any = DEFAULT_MARKET, horizon: int = DEFAULT_HORIZON, on_invalid: str = "raise"
    ) -> None:
        super().__init__(market, horizon)
        self._repairs = as_choice("on_invalid", on_invalid, ("raise", "repair")) == "repair"
        self._committed: Offer | None = None
        import gymnasium

        self.action_space = gymnasium.spaces.Space()

    def step(self, action: Any) -> Step:
        self._require_episode()
        repaired = False
        if action is not self._committed or action is None:
            offer, self._committed = as_offer(action), None
            if self._commit(offer):
                self._committed = offer
            elif self._repairs:
                feasible = shrink_to_feasible(self.setting.prior, offer)
                price = min(max(offer.price, 0.0), self.setting.max_price)
                repaired = self._commit(Offer(price, feasible.means, feasible.probs))
            else:
                self.setting.check(offer)
        result = self._sell()
        if self._repairs:
            result[4]["repaired"] = repaired
        return result
