"""What the environments share: everything but the form of an action."""

from collections.abc import Collection
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Records
from .._base.direct import direct
from .._base.jit import kernel
from .._base.streams import new_key
from .._base.validation import as_choice
from .._model.offer import Offer
from .._model.outcome import Outcome
from .._model.signals import make_signals
from .._rounds.buyers import Buyers, buyers_of, sell
from .._rounds.ledger import Ledger, Totals
from .._scenarios.course import UNLIMITED
from .._scenarios.loading import load_market
from .._scenarios.scenario import course_of
from .render import RENDERERS
from .situation_view import OBSERVED, SituationView

Observation = NDArray[np.float32]
Step = tuple[Observation, float, bool, bool, dict[str, Any]]
Drawn = tuple[float, float, bool]  # The quality, the posterior mean and the decision.

DEFAULT_MARKET = "five-grades"
DEFAULT_HORIZON = 10_000


class MarketEnv(gymnasium.Env[Observation, Any]):
    """A subclass says how to `_commit` to the offer that an action stands for."""

    metadata = {"render_modes": list(RENDERERS), "render_fps": 4}  # noqa: RUF012 (Gymnasium's convention)

    def __init__(self, market: Any, horizon: int, render_mode: str | None) -> None:
        self._course = course_of(load_market(market), horizon)
        self.setting = self._course.setting
        self.render_mode = None if render_mode is None else as_choice("render_mode", render_mode, RENDERERS)
        self._view = SituationView(self._course) if self._course.is_scenario else None
        width = self._view.blanks.shape[1] if self._view else OBSERVED
        self.observation_space = gymnasium.spaces.Box(0, 1, (width,), np.float32)
        self._buyers = buyers_of(self._course)
        self._ledgers: dict[str, Ledger] = {}
        self._key, self._round, self._stock, self._market, self._over = 0, 0, 0, 0, True
        self._horizon, self._batch = self.setting.horizon, self.setting.batch
        self._sale: Drawn | None = None
        # The committed offer: its price, and the first `_count` signals with `_swaps` swaps planned.
        self._price, self._signals, self._count, self._swaps = 0.0, make_signals(0), 0, 0
        seen = self.observation_space.low
        self._sell = direct(_sell_and_observe, self._buyers, 0, 0, 0, 0.0, self._signals, 0, 0, seen)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=seed)
        self._key, self._round, self._sale = new_key(self.np_random), 0, None
        self._stock, self._over = self._course.schedule.units, False
        info: dict[str, Any] = {}
        if self._view is None:
            return np.zeros(OBSERVED, np.float32), info
        self._market = self._view.market_in(self._key, 0)
        seen = self._view.blank(self._market)
        self._view.show(self._horizon, self._stock, self._market, seen, info)
        return seen, info

    def step(self, action: Any) -> Step:
        if self._over:
            raise gymnasium.error.ResetNeeded("call reset() before the first step, and after the last round")
        if self._round % self._batch == 0:
            self._commit(action)
        view, price, market, played = self._view, self._price, self._market, self._round
        if view is None:
            seen = np.empty(OBSERVED, np.float32)
        else:
            self._market = view.market_in(self._key, played + 1)
            seen = view.blank(self._market)
        quality, mean, purchased = self._sale = self._sell(
            self._buyers, market, self._key, played, price, self._signals, self._count, self._swaps, seen
        )
        self._round, stock, left = played + 1, self._stock, self._horizon - played
        info = {"price": price, "quality": quality, "posterior_mean": mean, "purchased": purchased}
        if view is not None:
            self._stock -= purchased and stock != UNLIMITED
            view.show(left - 1, self._stock, self._market, seen, info)
        sold_out = self._stock == 0
        for ledger in self._ledgers.values():
            ledger.charge(price, self._signals, self._count, (market, left, stock, sold_out))
        self._over = sold_out or left == 1
        return seen, price if purchased else 0.0, sold_out, left == 1, info

    def _commit(self, action: Any) -> None:
        raise NotImplementedError

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() has nothing to do: pass a render_mode to gymnasium.make")
            return None
        situation = self._course.situation(self._round, self._stock, self._market)
        if self._sale is None:
            return RENDERERS[self.render_mode](self.setting, situation, None)
        signals = self._signals[: self._count]
        last = Offer(self._price, signals["mean"], signals["prob"]), Outcome(self._price, *self._sale)
        return RENDERERS[self.render_mode](self.setting, situation, last)

    def __open_ledger__(self, name: str, ledger: Ledger | None = None) -> None:
        """Charge every round from now on to a ledger. Regret gives demand away, so this is not public."""
        self._ledgers[name] = ledger or Ledger(self._course)

    def __read_ledger__(self, name: str) -> Totals:
        return self._ledgers[name].totals()


def refuse_options(options: Any, known: Collection[str] = ()) -> None:
    for name in options or ():
        if name not in known:
            raise ValueError(
                f"reset has no option {name!r}. The market and the horizon are arguments of gymnasium.make"
            )


@kernel
def _sell_and_observe(
    buyers: Buyers,
    market: int,
    key: int,
    round_index: int,
    price: float,
    signals: Records,
    count: int,
    swaps: int,
    observation: Observation,
) -> Drawn:
    sale = sell(buyers, market, key, round_index, price, signals, count, swaps)
    observe(buyers, price, sale, observation)
    return sale


@kernel
def observe(buyers: Buyers, price: float, sale: Drawn, observation: Observation) -> None:
    quality, mean, purchased = sale
    low, high = buyers.prior[0].low, buyers.prior[-1].high
    scale = 1 / (high - low) if high > low else 0.0
    observation[0] = min(price / buyers.max_price, 1.0)
    observation[1] = min((quality - low) * scale, 1.0)
    observation[2] = min(max((mean - low) * scale, 0.0), 1.0)
    observation[3] = purchased
