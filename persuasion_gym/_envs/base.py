"""What the environments share: everything but the form of an action."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .._buyers import Buyers, buyers_of, new_key, sell
from .._files.market_file import load_market
from .._jit import kernel
from .._offer import Offer
from .._quantiles import Records
from .._signals import arrange, is_consistent, make_signals, plan_swaps
from .._validation import Floats

Observation = NDArray[np.float32]
Step = tuple[Observation, float, bool, bool, dict[str, Any]]

DEFAULT_MARKET = "five-grades"
DEFAULT_HORIZON = 10_000


class MarketEnv(gymnasium.Env[Observation, Any]):
    """A subclass's `step` commits to an offer and then calls `_sell`."""

    def __init__(self, market: Any, horizon: int) -> None:
        self._market = load_market(market)
        self.setting = self._market.setting(horizon)
        self.observation_space = gymnasium.spaces.Box(0, 1, (4,), np.float32)
        self._buyers = buyers_of(self._market)
        self._key = 0
        self._rounds_left = 0
        # The committed offer: its price, and the first `_count` signals with `_swaps` swaps planned.
        self._price, self._signals, self._count, self._swaps = 0.0, make_signals(8), 0, 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._key, self._rounds_left = new_key(self.np_random), self.setting.horizon
        return np.zeros(4, np.float32), {}

    def _require_episode(self) -> None:
        if not self._rounds_left:
            raise gymnasium.error.ResetNeeded("call reset() before the first step, and after the last round")

    def _commit(self, offer: Offer) -> bool:
        """Plan the advertising for an offer, unless it is infeasible."""
        if offer.means.size > self._signals.size:
            self._signals = make_signals(2 * offer.means.size)
        self._price = offer.price
        self._count, self._swaps = _plan(self._buyers.prior, offer.means, offer.probs, self._signals)
        return self._count > 0 and 0 <= offer.price <= self._buyers.max_price + self._buyers.tie

    def _sell(self) -> Step:
        price, observation = self._price, np.empty(4, np.float32)
        round_index = self.setting.horizon - self._rounds_left
        quality, mean, purchased = _sell_and_observe(
            self._buyers, self._key, round_index, price, self._signals, self._count, self._swaps, observation
        )
        self._rounds_left -= 1
        info = {"price": price, "quality": quality, "posterior_mean": mean, "purchased": purchased}
        return observation, price if purchased else 0.0, False, not self._rounds_left, info


@kernel
def _plan(prior: Records, means: Floats, probs: Floats, signals: Records) -> tuple[int, int]:
    count = arrange(prior, means, probs, len(means), signals)
    return (count, plan_swaps(prior, signals, count)) if is_consistent(prior, signals, count) else (0, 0)


@kernel
def _sell_and_observe(
    buyers: Buyers,
    key: int,
    round_index: int,
    price: float,
    signals: Records,
    count: int,
    swaps: int,
    observation: Observation,
) -> tuple[float, float, bool]:
    quality, mean, purchased = sell(buyers, key, round_index, price, signals, count, swaps)
    low, high = buyers.prior[0].low, buyers.prior[-1].high
    scale = 1 / (high - low) if high > low else 0.0
    observation[0] = min(price / buyers.max_price, 1.0)
    observation[1] = min((quality - low) * scale, 1.0)
    observation[2] = min(max((mean - low) * scale, 0.0), 1.0)
    observation[3] = purchased
    return quality, mean, purchased
