"""Playing a learner in a compiled loop, in place of stepping an environment from Python.

The loop plays a learner's *state*: a named tuple of arrays and numbers that overrides the kernels `choose`,
`learn` and perhaps `observe`. A learner that has one implements `CompiledPlay`.
"""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..._base.arrays import Floats, Records
from ..._base.jit import direct, kernel_method, lazy_kernel_if, record_type
from ..._markets.scenarios.instance import ProblemInstance
from ..._markets.scenarios.variations import market_at
from ..._model.offer import Offer
from ..._model.outcome import KernelOutcome, Outcome
from ..._model.quantiles import quantile_at
from ..._model.scheme import Scheme
from ..._model.signals import arrange, is_consistent, plan_swaps
from ..history import make_history, outcomes_in
from ..plain import PlainRounds
from ..regret import Log, RegretTracker, log_offer
from ..step import Simulator, draw_round, play_round, simulator_of

Choice = tuple[float, int, int]  # What `choose` returns.

_PROGRESS = record_type(
    round="i8", stock="i8", reward="f8", price="f8", size="i8", count="i8", swaps="i8", action="i8"
)
_PAUSED, _LOG_IS_FULL, _INFEASIBLE, _NO_OFFER = range(4)
_LITTLE_WORK = 10_000  # Rounds times means, which take about half a second as Python.


class Scratch(NamedTuple):
    """Room for an offer."""

    means: Floats
    probs: Floats
    signals: Records


@kernel_method
def observe(state: Any, rounds_left: int, stock: int, context: int) -> None:
    """Called before each offer of a scenario. Where they do not apply, stock is `UNLIMITED` and context 0."""


@kernel_method
def choose(state: Any, means: Floats, probs: Floats) -> Choice:
    """Write an offer's means and probabilities. Return its price, their number, and an action id.

    The action id is any integer by which the learner knows the offer again, such as its arm. With 0 means,
    the loop returns to Python before playing the round, so that the learner can plan there.
    """
    raise NotImplementedError


@kernel_method
def note_signal(state: Any, signal: int) -> None:
    """Called by the loop before `learn`, with the index of the signal sent."""


@kernel_method
def learn(state: Any, action: int, outcome: KernelOutcome) -> None:
    """Learn from a round that was played with this action."""
    raise NotImplementedError


@runtime_checkable
class CompiledPlay(Protocol):
    """A learner that can play an episode in the compiled loop, with the same result as when stepped."""

    _bypassed_methods: ClassVar[tuple[str, ...]]  # Those that the loop never calls.

    def _play_compiled(self, episode: "CompiledEpisode") -> None: ...


def overrides(agent: object, base: type, method: str) -> bool:
    return method in vars(agent) or getattr(type(agent), method) is not getattr(base, method)


def can_play_compiled(agent: object) -> bool:
    """False if a subclass overrides a method that the loop would bypass. `Run.compiled` tells the user."""
    if not isinstance(agent, CompiledPlay):
        return False
    base = next(cls for cls in type(agent).__mro__ if "_play_compiled" in vars(cls))
    return not any(overrides(agent, base, method) for method in agent._bypassed_methods)


class CompiledEpisode:
    """One episode, which may be played a stretch at a time."""

    def __init__(self, instance: ProblemInstance, key: int, tracker: RegretTracker, history: Records) -> None:
        self.instance, self._key, self._tracker, self._history = instance, key, tracker, history
        self.rounds, self.stock, self.reward = 0, instance.units, 0.0
        self._progress = np.zeros(1, _PROGRESS)
        self._progress["stock"] = self.stock
        self._simulator = simulator_of(instance)
        self._state_type: type | None = None

    @property
    def over(self) -> bool:
        return self.rounds == self.instance.setting.horizon or self.stock == 0

    def market_in(self, round_index: int) -> int:
        schedule = self.instance.variation.schedule
        return market_at(schedule, self._key, round_index) if self.instance.setting.vary else 0

    def play(self, state: Any, scratch: Scratch, until: int) -> None:
        """Play up to a round, until sold out, or until the learner has no offer."""
        instance, setting, tracker = self.instance, self.instance.setting, self._tracker
        rules = self._key, until, setting.batch, instance.is_scenario, setting.contexts > 0
        tracker.make_room(scratch.means.size)
        arguments = state, scratch, self._simulator, rules, self._progress, self._history
        if type(state) is not self._state_type:  # Checking the types takes longer than a short stretch.
            self._state_type, self._play = type(state), direct(_play, *arguments, tracker.log)
        while self.rounds < until and self.stock > 0:
            reason = self._play(*arguments, tracker.log)
            self.rounds, self.stock, self.reward, price, size, *_ = self._progress.item()
            if reason == _LOG_IS_FULL:
                tracker.flush()
            elif reason == _NO_OFFER:
                return
            elif reason == _INFEASIBLE:
                setting.check(Offer(price, scratch.means[:size], scratch.probs[:size]))
                raise ArithmeticError("a compiled learner's offer is infeasible by more than rounding")

    def repeat_scheme(self, scheme: Scheme, until: int) -> Outcome:
        """Play a checked scheme up to a round or until sold out. The outcome's attributes are arrays."""
        first, market = self.rounds, self.market_in(self.rounds)
        rows = self._history[first:until] if self._history.size else make_history(until - first)
        while self.rounds < until and self.stock > 0:
            before = market, self.instance.setting.horizon - self.rounds, self.stock
            result, posted = self._plain.play_scheme((self._key, self.rounds, market, self.stock), scheme)
            rows[self.rounds - first] = market, self.stock, scheme.price, *result[:5]
            reward, market, self.stock = result[4:]
            self.rounds, self.reward = self.rounds + 1, self.reward + reward
            self._tracker.record_sales(scheme, posted.sales, (*before, self.stock == 0))
        self._progress[["round", "stock", "reward"]] = self.rounds, self.stock, self.reward
        return outcomes_in(rows[: self.rounds - first])

    @cached_property
    def _plain(self) -> PlainRounds:
        return PlainRounds(self.instance)


def _is_short(state: Any, scratch: Scratch, simulator: Simulator, *_: object) -> bool:
    """A state says by `is_lazy` that its kernels keep the rules for running as Python."""
    return getattr(state, "is_lazy", False) and simulator.horizon * scratch.means.size <= _LITTLE_WORK


@lazy_kernel_if(_is_short)
def _play(
    state: Any,
    scratch: Scratch,
    simulator: Simulator,
    rules: tuple[int, int, int, bool, bool],
    progress: Records,
    history: Records,
    log: Log,
) -> int:
    """Return why it stopped. An offer that an environment would refuse is left in `progress`."""
    (means, probs, signals), now, prior = scratch, progress[0], simulator.prior
    key, until, batch, is_scenario, has_contexts = rules
    market = market_at(simulator.schedule, key, now.round)
    while now.round < until and now.stock > 0:
        left, stock = simulator.horizon - now.round, now.stock
        if batch == 1 or now.round % batch == 0:
            if is_scenario:
                observe(state, left, stock, market * has_contexts)
            now.price, now.size, now.action = choose(state, means, probs)
            if now.size == 0:
                return _NO_OFFER
            now.count = arrange(prior, means, probs, now.size, signals)
            if not (
                0 <= now.price <= simulator.max_price + simulator.tie
                and is_consistent(prior, signals, now.count)
            ):
                return _INFEASIBLE
            now.swaps = plan_swaps(prior, signals, now.count)
        quality, mean, purchased, signal, reward, next_market, now.stock = play_round(
            simulator, (key, now.round, market, stock), now.price, signals, now.count, now.swaps
        )
        note_signal(state, signal)
        learn(state, now.action, KernelOutcome(now.price, quality, mean, purchased))
        if now.round < len(history):
            row = history[now.round]
            row.context, row.stock, row.price = market, stock, now.price
            # Found again, so that the compiler can still drop `quality` where the learner ignores it.
            row.quality = quantile_at(prior, draw_round(key, now.round)[0])
            row.posterior_mean, row.purchased, row.signal, row.reward = mean, purchased, signal, reward
        now.round += 1
        now.reward += reward
        if log_offer(log, now.price, signals, now.count, market, left, stock, now.stock == 0):
            return _LOG_IS_FULL
        market = next_market
    return _PAUSED
