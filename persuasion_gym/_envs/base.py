"""What the environments share: everything but the form of an action."""

import json
import math
import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np

from .._base.arrays import Ints, OwnsArrays, Records
from .._base.jit import direct, lazy_kernel
from .._base.streams import new_key
from .._base.validation import as_choice, refuse_options
from .._markets.loading import load_market
from .._markets.scenarios.instance import ProblemInstance
from .._markets.scenarios.scenario import instance_of
from .._model.offer import Offer
from .._model.outcome import Outcome
from .._model.scheme import Scheme, offer_of
from .._model.signals import make_signals
from .._model.situation import show_situation
from .._simulation.plain import PlainRounds, Posted
from .._simulation.regret import RegretTracker, Totals
from .._simulation.step import Result, Simulator, State, play_round, simulator_of
from .observations import Observation, observation_layout, observe, observe_round, observe_start
from .render import RENDERERS

Step = tuple[Observation, float, bool, bool, dict[str, Any]]

DEFAULT_MARKET = "five-grades"
DEFAULT_HORIZON = 10_000

# The `info` of a reset. Minari needs a step's keys and types there, so it has numbers that no round has.
# They are not NaN, with which Gymnasium's `data_equivalence` would find any two resets different.
NO_ROUND = {
    "price": math.inf,
    "quality": math.inf,
    "posterior_mean": math.inf,
    "purchased": False,
    "signal": -1,
}


class Simulated(OwnsArrays):
    """The base of the single and the vector environments, which report their rounds to regret trackers.

    Regret gives demand away, so the methods for it are private. Trackers go by name, since a wrapper may be
    in another process than its environments.
    """

    _spec: Any = None

    def __init__(self, instance: ProblemInstance, envs: int) -> None:
        self.setting, self._instance, self._envs = instance.setting, instance, envs
        self._simulator, self._trackers = simulator_of(instance), dict[str, RegretTracker]()
        self._width, self._contexts = observation_layout(instance)
        self._paid: Any = 0  # The tracked rounds that gave a reward, for each environment.

    @property
    def spec(self) -> Any:
        """Gymnasium's record of how this was made, with plain data for arguments, so that it can be JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        self._spec = spec and replace(
            spec, kwargs={name: _plain(name, each) for name, each in spec.kwargs.items()}
        )

    def _track_regret(self, name: str, tracker: RegretTracker | None = None) -> None:
        self._trackers[name] = tracker or RegretTracker(self._instance, self._envs)

    def _regret_totals(self, name: str) -> Totals:
        return self._trackers[name].totals()

    def _paid_rounds(self) -> Ints:
        return np.zeros(self._envs, np.int64) + self._paid


def _plain(name: str, argument: Any) -> Any:
    """A market file gives its contents, since a stored spec outlives the file.

    A market that holds a function, or a distribution with no name, has no plain form and stays as it is.
    """
    is_path = isinstance(argument, str | os.PathLike) and os.path.isfile(os.path.expanduser(argument))
    if name == "market" and (is_path or not _is_json(argument)):
        with suppress(ValueError, NotImplementedError):
            return load_market(argument).to_dict()
    return argument.item() if isinstance(argument, np.generic) else argument


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


class MarketEnv(Simulated, gymnasium.Env[Observation, Any]):
    """A subclass says how to `_commit` to the offer that an action stands for."""

    metadata = {"render_modes": list(RENDERERS), "render_fps": 4}  # noqa: RUF012 (Gymnasium's convention)

    def __init__(self, market: Any, horizon: int, render_mode: str | None) -> None:
        super().__init__(instance_of(load_market(market), horizon), envs=1)
        self.render_mode = None if render_mode is None else as_choice("render_mode", render_mode, RENDERERS)
        self.metadata = dict(self.metadata)  # Some of Gymnasium's vector environments write to it.
        self.observation_space = gymnasium.spaces.Box(0, 1, (self._width,), np.float32)
        self._key, self._round, self._stock, self._market, self._over = 0, 0, 0, 0, True
        self._horizon, self._batch = self.setting.horizon, self.setting.batch
        self._result: Result | None = None
        self._memory: Hashable = None  # Its state, if the buyers have one.
        # The committed offer: its price, and the first `_count` signals with `_swaps` swaps planned.
        self._price, self._signals, self._count, self._swaps = 0.0, make_signals(0), 0, 0
        self._scheme: Scheme | None = None  # If there is one, it stands in place of those signals.
        self._is_compiled = self._instance.is_compiled
        samples = (0, 0, 0, 0), 0.0, self._signals, 0, 0, self._contexts, np.zeros(1, np.float32)
        self._play = direct(_play_and_observe, self._simulator, *samples)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        refuse_options(options, known=["minari_autoseed"])  # Minari passes its own option on.
        super().reset(seed=seed)
        self._key, self._round, self._result = new_key(self.np_random), 0, None
        self._stock, self._over, self._memory = self._instance.units, False, self._instance.first_state()
        seen, info = np.zeros(self._width, np.float32), dict(NO_ROUND)
        if self._instance.is_scenario:
            self._market = observe_start(self._simulator, self._contexts, self._key, seen)
            show_situation(self.setting, self._horizon, self._stock, self._market, info)
        return seen, info

    def step(self, action: Any) -> Step:
        if self._over:
            raise gymnasium.error.ResetNeeded("call reset() before the first step, and after the last round")
        if self._round % self._batch == 0:
            self._commit(action)
        state = _, played, market, stock = self._key, self._round, self._market, self._stock
        price, seen = self._price, np.empty(self._width, np.float32)
        if self._is_compiled and self._scheme is None:
            posted, result = (
                None,
                self._play(
                    self._simulator,
                    state,
                    price,
                    self._signals,
                    self._count,
                    self._swaps,
                    self._contexts,
                    seen,
                ),
            )
        else:
            result, posted, self._memory = self._play_plainly(state, self._memory, seen)
        quality, mean, purchased, signal, reward, self._market, self._stock = self._result = result
        self._round, left, sold_out = played + 1, self._horizon - played, self._stock == 0
        info = {
            "price": price,
            "quality": quality,
            "posterior_mean": mean,
            "purchased": purchased,
            "signal": signal,
        }
        if self._instance.is_scenario:
            show_situation(self.setting, left - 1, self._stock, self._market, info)
        if self._trackers:
            self._paid += reward != 0
            for tracker in self._trackers.values():
                if posted is None:
                    tracker.record(price, self._signals, self._count, (market, left, stock, sold_out))
                else:
                    tracker.record_sales(
                        posted.action, posted.sales, (market, left, stock, sold_out), posted.recall
                    )
        self._over = sold_out or left == 1
        return seen, reward, sold_out, left == 1, info

    def _play_plainly(
        self, state: State, memory: Hashable, seen: Observation
    ) -> tuple[Result, Posted, Hashable]:
        """Also return the next state of the buyers' memory."""
        if self._scheme is None:
            result, posted = self._plain.play_offer(
                state, self._price, self._signals, self._count, self._swaps, memory
            )
        else:
            result, posted = self._plain.play_scheme(state, self._scheme, memory)
        self._observe(self._simulator, self._contexts, state[1] + 1, self._price, result, seen)
        _, mean, purchased, *_ = result
        return result, posted, posted.recall and posted.recall.next_state(mean, purchased)

    @cached_property
    def _plain(self) -> PlainRounds:
        return PlainRounds(self._instance)

    @cached_property
    def _observe(self) -> Callable[..., None]:
        result = 0.0, 0.0, False, 0, 0.0, 0, 0
        return direct(observe_round, self._simulator, self._contexts, 0, 0.0, result, np.zeros(1, np.float32))

    def _commit(self, action: Any) -> None:
        raise NotImplementedError

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() has nothing to do: pass a render_mode to gymnasium.make")
            return None
        situation = self._instance.situation(self._round, self._stock, self._market)
        if self._result is None:
            return RENDERERS[self.render_mode](self.setting, situation, None)
        signals = self._signals[: self._count]
        action = self._scheme or Offer(self._price, signals["mean"], signals["prob"])
        last = offer_of(self.setting.prior, action), Outcome(self._price, *self._result[:4])
        return RENDERERS[self.render_mode](self.setting, situation, last)


@lazy_kernel
def _play_and_observe(
    simulator: Simulator,
    state: State,
    price: float,
    signals: Records,
    count: int,
    swaps: int,
    contexts: Observation,
    seen: Observation,
) -> Result:
    _, round_index, _, _ = state
    result = play_round(simulator, state, price, signals, count, swaps)
    observe(simulator, contexts, round_index + 1, price, result, seen)
    return result
