"""The compiled loop over rounds, which plays a learner's kernels.

- `observe(state, rounds_left, stock, context)`, before each offer of a scenario. Stock is `UNLIMITED` and
  the context 0 where they do not apply.
- `choose(state, means, probs) -> (price, count, ticket)` writes the first `count` means and probabilities.
  The ticket is any integer by which the learner will know the offer again, such as its arm.
- `learn(state, ticket, outcome)`, where the outcome is a plain tuple of `Outcome`'s fields.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import kernel, record_type, specialise
from .._model.offer import Offer
from .._model.signals import arrange, is_consistent, plan_swaps
from .._model.situation import Situation
from .._rounds.buyers import Buyers, buyers_of, sell
from .._rounds.ledger import Ledger, Log, log_round
from .._scenarios.course import UNLIMITED, Course, Schedule, market_at

Choice = tuple[float, int, int]
Sale = tuple[float, float, float, bool]

_PROGRESS = record_type(
    round="i8", stock="i8", reward="f8", price="f8", size="i8", count="i8", swaps="i8", ticket="i8"
)
_PAUSED, _LOG_IS_FULL, _REFUSED = range(3)


@kernel
def _ignore(state: Any, rounds_left: int, stock: int, context: int) -> None:
    """For learners that make no use of the situation."""


class Kernels(NamedTuple):
    choose: Callable[..., Choice]
    learn: Callable[..., None]
    observe: Callable[..., None] = _ignore


class CompiledRun:
    """One episode, which may be played a stretch at a time."""

    def __init__(self, course: Course, key: int, ledger: Ledger) -> None:
        self.course, self.key, self._ledger, self._buyers = course, key, ledger, buyers_of(course)
        self._progress = np.zeros(1, _PROGRESS)
        self._progress["stock"] = course.schedule.units
        self.rounds, self.stock, self.reward = 0, course.schedule.units, 0.0

    @property
    def over(self) -> bool:
        return self.rounds == self.course.schedule.horizon or self.stock == 0

    def situation(self) -> Situation:
        return self.course.situation(
            self.rounds, self.stock, market_at(self.course.schedule, self.key, self.rounds)
        )

    def play(self, kernels: Kernels, state: Any, offer: tuple[Floats, Floats, Records], until: int) -> None:
        """Play up to a round, or until sold out. `offer` is room for means, probabilities and signals."""
        loop, ledger = _loop_for(kernels), self._ledger
        ledger.make_room(offer[0].size)
        while self.rounds < until and self.stock > 0:
            reason = loop(
                state, offer, self._buyers, self.course.schedule, self.key, until, self._progress, ledger.log
            )
            self.rounds, self.stock, self.reward, price, size, *_ = self._progress.item()
            if reason == _LOG_IS_FULL:
                ledger.settle()
            elif reason == _REFUSED:
                self.course.setting.check(Offer(price, offer[0][:size], offer[1][:size]))
                raise ArithmeticError("a compiled learner's offer is infeasible by more than rounding")


@cache
def _loop_for(kernels: Kernels) -> Callable[..., Any]:
    return specialise(_play, _choose=kernels.choose, _learn=kernels.learn, _observe=kernels.observe)


_choose: Callable[..., Choice]
_learn: Callable[..., None]
_observe: Callable[..., None]


def _play(
    state: Any,
    offer: tuple[Floats, Floats, Records],
    buyers: Buyers,
    schedule: Schedule,
    key: int,
    until: int,
    progress: Records,
    log: Log,
) -> int:
    """Say why it stopped. An offer that the environment would refuse is left in `progress`."""
    (means, probs, signals), now = offer, progress[0]
    while now.round < until and now.stock > 0:
        market, left = market_at(schedule, key, now.round), schedule.horizon - now.round
        if schedule.batch == 1 or now.round % schedule.batch == 0:
            if schedule.is_scenario:
                _observe(state, left, now.stock, market * schedule.shows_market)  # noqa: F821 (see _loop_for)
            now.price, now.size, now.ticket = _choose(state, means, probs)  # noqa: F821
            now.count = arrange(buyers.prior, means, probs, now.size, signals)
            allowed = 0 <= now.price <= buyers.max_price + buyers.tie
            if not (allowed and is_consistent(buyers.prior, signals, now.count)):
                return _REFUSED
            now.swaps = plan_swaps(buyers.prior, signals, now.count)
        price, stock = now.price, now.stock
        quality, mean, purchased = sell(buyers, market, key, now.round, price, signals, now.count, now.swaps)
        _learn(state, now.ticket, (price, quality, mean, purchased))  # noqa: F821
        now.round += 1
        now.reward += price if purchased else 0.0
        now.stock -= purchased and stock != UNLIMITED
        sold_out = now.stock == 0
        if log_round(
            log.entries, log.signals, log.cursor, price, signals, now.count, market, left, stock, sold_out
        ):
            return _LOG_IS_FULL
    return _PAUSED
