"""What the environments share: everything but the form of an action."""

from collections.abc import Collection
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Ints, Records
from .._base.jit import kernel
from .._base.streams import new_key
from .._base.validation import as_choice
from .._markets.market_file import load_market
from .._model.offer import Offer
from .._model.outcome import Outcome
from .._model.signals import make_signals
from .._rounds.buyers import Buyers, buyers_of, sell
from .._rounds.ledger import Ledger
from .render import RENDERERS

Observation = NDArray[np.float32]
Step = tuple[Observation, float, bool, bool, dict[str, Any]]
Sale = tuple[float, float, bool]  # The quality, the posterior mean and the decision.

DEFAULT_MARKET = "five-grades"
DEFAULT_HORIZON = 10_000
OBSERVED = 4


class MarketEnv(gymnasium.Env[Observation, Any]):
    """A subclass's `step` commits to an offer and then calls `_sell`."""

    metadata = {"render_modes": list(RENDERERS), "render_fps": 4}  # noqa: RUF012 (Gymnasium's convention)

    def __init__(self, market: Any, horizon: int, render_mode: str | None) -> None:
        self._market = load_market(market)
        self.setting = self._market.setting(horizon)
        self.render_mode = None if render_mode is None else as_choice("render_mode", render_mode, RENDERERS)
        self.observation_space = gymnasium.spaces.Box(0, 1, (OBSERVED,), np.float32)
        self._buyers = buyers_of(self._market)
        self._ledgers: list[Ledger] = []
        self._key = 0
        self._round = self._horizon = self.setting.horizon  # No episode is under way.
        self._sale: Sale | None = None
        # The committed offer: its price, and the first `_count` signals with `_swaps` swaps planned.
        self._price, self._signals, self._count, self._swaps = 0.0, make_signals(0), 0, 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=seed)
        self._key, self._round, self._sale = new_key(self.np_random), 0, None
        return np.zeros(OBSERVED, np.float32), {}

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() has nothing to do: pass a render_mode to gymnasium.make")
            return None
        if self._sale is None:
            return RENDERERS[self.render_mode](self.setting, 0, None)
        signals = self._signals[: self._count]
        last = Offer(self._price, signals["mean"], signals["prob"]), Outcome(self._price, *self._sale)
        return RENDERERS[self.render_mode](self.setting, self._round, last)

    def __open_ledger__(self, checkpoints: Ints | None = None) -> Ledger:
        """Charge every round from now on to a new ledger. Regret gives demand away, so this is not public."""
        self._ledgers.append(Ledger(self._market, checkpoints))
        return self._ledgers[-1]

    def _require_episode(self) -> None:
        if self._round == self._horizon:
            raise gymnasium.error.ResetNeeded("call reset() before the first step, and after the last round")

    def _sell(self) -> Step:
        price, seen = self._price, np.empty(OBSERVED, np.float32)
        quality, mean, purchased = self._sale = _sell_and_observe(
            self._buyers, self._key, self._round, price, self._signals, self._count, self._swaps, seen
        )
        self._round += 1
        for ledger in self._ledgers:
            ledger.charge(price, self._signals, self._count)
        info = {"price": price, "quality": quality, "posterior_mean": mean, "purchased": purchased}
        return seen, price if purchased else 0.0, False, self._round == self._horizon, info


def refuse_options(options: Any, known: Collection[str] = ()) -> None:
    for name in options or ():
        if name not in known:
            raise ValueError(
                f"reset has no option {name!r}. The market and the horizon are arguments of gymnasium.make"
            )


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
) -> Sale:
    sale = sell(buyers, key, round_index, price, signals, count, swaps)
    observe(buyers, price, sale, observation)
    return sale


@kernel
def observe(buyers: Buyers, price: float, sale: Sale, observation: Observation) -> None:
    quality, mean, purchased = sale
    low, high = buyers.prior[0].low, buyers.prior[-1].high
    scale = 1 / (high - low) if high > low else 0.0
    observation[0] = min(price / buyers.max_price, 1.0)
    observation[1] = min((quality - low) * scale, 1.0)
    observation[2] = min(max((mean - low) * scale, 0.0), 1.0)
    observation[3] = purchased
