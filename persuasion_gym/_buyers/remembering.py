"""Buyers who follow a rule of memory, whose every answer is checked."""

import reprlib
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._model.memory import Memory
from .._model.setting import Setting

_ROUNDING = 1e-6  # It allows for a rule that computes in float32.

Response = tuple[float, Any, Any]  # The chance of a sale, the next state without one, and that with one.


class Recall(NamedTuple):
    """What an action does in one state. The lists have an entry for each signal."""

    state: Hashable
    means: list[float]
    probs: list[float]
    responses: list[Response]

    def next_state(self, mean: float, purchased: bool) -> Hashable:
        _, unsold, sold = self.responses[self.means.index(mean)]
        return sold if purchased else unsold


class RememberingBuyers:
    def __init__(self, setting: Setting, market: Any, rule: Memory, is_discrete: bool) -> None:
        self.is_discrete = is_discrete  # Whether the market's own buyers are only atoms.
        self.rule, self._prices, self._market = rule, setting.prices or (), market
        self._low, self._high = setting.prior.support()
        self.start()

    def start(self) -> Hashable:
        state = self.rule.start(self._market, self._prices)
        self._require_hashable("start", state)
        return state

    def respond(self, state: Hashable, price: float, mean: float) -> Response:
        """The rule is not asked about an outcome that cannot occur, which gets the other's next state."""
        rule, market, mean = self.rule, self._market, min(max(mean, self._low), self._high)
        try:
            chance = rule.sale_chance(market, state, price, mean)
        except Exception as error:
            raise self._fault(
                "sale_chance", f"raised {type(error).__name__} ({error})", state, price, mean
            ) from error
        if not (isinstance(chance, float) and 0 <= chance <= 1):
            chance = self._as_chance(chance, state, price, mean)
        try:
            unsold = rule.next_state(market, state, price, mean, bool(chance == 1))
            sold = rule.next_state(market, state, price, mean, True) if 0 < chance < 1 else unsold
        except Exception as error:
            raise self._fault(
                "next_state", f"raised {type(error).__name__} ({error})", state, price, mean
            ) from error
        self._require_hashable("next_state", (unsold, sold))
        return chance, unsold, sold

    def _as_chance(self, answer: Any, state: Hashable, price: float, mean: float) -> float:
        array = np.asarray(answer) if np.isscalar(answer) or hasattr(answer, "shape") else np.empty(0)
        if array.size == 1 and array.dtype.kind in "biuf" and -_ROUNDING <= array.item() <= 1 + _ROUNDING:
            return min(max(float(array.item()), 0.0), 1.0)
        raise self._fault(
            "sale_chance",
            f"must return one probability, but gives {reprlib.repr(answer)}",
            state,
            price,
            mean,
        )

    def _require_hashable(self, method: str, states: Any) -> None:
        try:
            hash(states)
        except TypeError as error:
            raise ValueError(
                f"{type(self.rule).__name__}.{method} must return a hashable state, such as a tuple ({error})"
            ) from None

    def _fault(self, method: str, what: str, state: Hashable, price: float, mean: float) -> ValueError:
        return ValueError(
            f"{type(self.rule).__name__}.{method} {what} in the state {reprlib.repr(state)}, at the price "
            f"{price:.10g} and the mean {mean:.10g}"
        )
