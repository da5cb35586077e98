"""Agents made of kernels, which Python can step and a compiled loop can call just as well."""

import warnings
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._base.direct import direct
from .._model.offer import Offer
from .._model.outcome import Outcome, OutcomeCheck
from .._model.setting import Setting
from .._model.signals import make_signals
from .._model.situation import Situation, checked_situation
from .._scenarios.course import UNLIMITED
from .agent import Agent, inherits_all
from .loop import CompiledRun, Kernels
from .offer_book import OfferBook


class CompiledAgent(Agent):
    """An agent whose memory is a `state`, a named tuple of arrays and numbers, and which acts by `_kernels`.

    Numba tells named tuples apart by their names and fields, so give each state a name of its own.
    """

    _kernels: Kernels
    _learns_from_logs: ClassVar[bool] = False

    def __init__(self, setting: Setting, rng: np.random.Generator, state: Any, most_means: int) -> None:
        super().__init__(setting, rng)
        self._state = state
        self._means, self._probs = np.zeros(most_means), np.zeros(most_means)

    @cached_property
    def _check(self) -> OutcomeCheck:
        return OutcomeCheck(self.setting)

    @cached_property
    def _book(self) -> OfferBook:
        return OfferBook(self._check)

    @cached_property
    def _stepped(self) -> Kernels:
        choose, learn, observe = self._kernels
        return Kernels(
            direct(choose, self._state, self._means, self._probs),
            direct(learn, self._state, 0, (0.0, 0.0, 0.0, False)),
            direct(observe, self._state, 0, 0, 0),
        )

    def observe(self, situation: Situation) -> None:
        rounds_left, stock, context = checked_situation(self.setting, situation)
        self._stepped.observe(self._state, rounds_left, UNLIMITED if stock is None else stock, context or 0)

    def act(self) -> Offer:
        price, count, ticket = self._stepped.choose(self._state, self._means, self._probs)
        return self._book.enter(price, self._means, self._probs, count, ticket, self.setting.batch)

    def update(self, outcome: Outcome) -> None:
        """Credit an outcome to the offer that it came from. It may be late, out of order or rounded."""
        outcome = self._check(outcome)
        # Taking a stranger's offer for a similar one of our own would be a last resort.
        own = self._book.claim(outcome, answered_too=not self._learns_from_logs)
        if own is None:
            self._learn_from_log(outcome)
        else:
            ticket, price, mean = own
            self._stepped.learn(self._state, ticket, (price, outcome.quality, mean, outcome.purchased))

    def _learn_from_log(self, outcome: Outcome) -> None:
        refusal = f"{type(self).__name__} cannot learn from an offer that it did not make"
        if type(self).act is not CompiledAgent.act:  # Making other offers is the point of such a subclass.
            warnings.warn(
                f"{refusal}, so it ignores those of its subclass's act()", RuntimeWarning, stacklevel=3
            )
            return
        raise ValueError(
            f"{refusal}, and none of its recent offers has the price {outcome.price} and the posterior mean "
            f"{outcome.posterior_mean}. isotonic-ucb can learn from a log"
        )

    def __play_compiled__(self, run: CompiledRun) -> bool:
        """Play the whole run, unless a subclass has changed a method, which the kernels would not know of."""
        if not inherits_all(self, CompiledAgent, ("observe", "act", "update", "run")):
            return False
        offer = self._means, self._probs, make_signals(self._means.size)
        run.play(self._kernels, self._state, offer, self.setting.horizon)
        return True
