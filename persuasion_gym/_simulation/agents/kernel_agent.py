"""Learners whose methods are kernels, which Python can step and the compiled loop can call."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..._base.arrays import Floats, Ints, OwnsArrays
from ..._base.jit import direct
from ..._data.sales_log import SalesLog
from ..._model.distributions import Distribution, table_of
from ..._model.offer import Offer
from ..._model.outcome import KernelOutcome, Outcome, OutcomeCheck
from ..._model.setting import Setting
from ..._model.signals import make_signals
from ..._model.situation import UNLIMITED, Situation, checked_situation
from .agent import Agent, refuse_log
from .compiled import Choice, CompiledEpisode, Scratch, choose, learn, observe
from .offer_history import OfferHistory
from .playing_on import demand_changes, require_alike, warn_of_restart

_CACHED = "_offers_made", "_observe_kernel", "_choose_kernel", "_learn_kernel"


class _TableOf:
    """Unpickles as a prior's table of quantiles, which takes megabytes if the prior is continuous."""

    def __init__(self, prior: Distribution) -> None:
        self._prior = prior

    def __reduce__(self) -> tuple[Any, ...]:
        return table_of, (self._prior,)


class KernelAgent(Agent, OwnsArrays):
    """A learner with a `state` as `compiled.py` defines it, whose offers have at most `most_means`."""

    _bypassed_methods: ClassVar[tuple[str, ...]] = ("observe", "act", "update", "run")
    _learns_off_policy: ClassVar[bool] = False
    _paces_stock: ClassVar[bool] = False
    # A baseline's own constructor, with its parameters bound. Calling that one, and not a subclass's, starts
    # it afresh and leaves the subclass's attributes alone.
    _restart: Callable[[Any, Setting, np.random.Generator], None] | None = None

    def __init__(self, setting: Setting, rng: np.random.Generator, state: Any, most_means: int) -> None:
        super().__init__(setting, rng)
        self._has_played = False
        self._set_state(state, most_means)

    def _set_state(self, state: Any, most_means: int) -> None:
        """Take a state of any type that was made for `self.setting`, and forget the offers made so far."""
        self._state, self._made_for, self._check = state, self.setting, OutcomeCheck(self.setting)
        self._means, self._probs = np.zeros(most_means), np.zeros(most_means)
        for name in _CACHED:
            vars(self).pop(name, None)

    def _stand_ins(self) -> dict[int, Any]:
        prior = self._made_for.prior
        return {id(table_of(prior)): _TableOf(prior)}

    @cached_property
    def _offers_made(self) -> OfferHistory:
        self._has_played = True
        return OfferHistory(self._check)

    @cached_property
    def _observe_kernel(self) -> Callable[..., None]:
        return direct(observe, self._state, 0, 0, 0)

    @cached_property
    def _choose_kernel(self) -> Callable[..., Choice]:
        return direct(choose, self._state, self._means, self._probs)

    @cached_property
    def _learn_kernel(self) -> Callable[..., None]:
        return direct(learn, self._state, 0, KernelOutcome(0.0, 0.0, 0.0, False))

    def observe(self, situation: Situation) -> None:
        rounds_left, stock, context = checked_situation(self.setting, situation)
        self._require_contexts((context or 0) + 1)
        self._observe_kernel(self._state, rounds_left, UNLIMITED if stock is None else stock, context or 0)

    def act(self) -> Offer:
        price, count, action = self._choose_kernel(self._state, self._means, self._probs)
        return self._offers_made.add(price, self._means, self._probs, count, action, self.setting.batch)

    def update(self, outcome: Outcome) -> None:
        """Credit an outcome to the offer that it came from. It may be late, out of order or rounded."""
        outcome = self._check(outcome)
        # Agents that learn off-policy match only pending offers.
        own = self._offers_made.match(outcome, answered_too=not self._learns_off_policy)
        if own is None:
            self._learn_from_log(outcome)
        else:
            action, price, mean = own
            if price != outcome.price or mean != outcome.posterior_mean:
                outcome = outcome._replace(price=price, posterior_mean=mean)
            self._learn_kernel(self._state, action, outcome)

    def _learn_from_log(self, outcome: Outcome) -> None:
        refusal = f"{type(self).__name__} cannot learn from an offer that it did not make"
        if type(self).act is not KernelAgent.act:  # Such a subclass makes other offers on purpose.
            warnings.warn(
                f"{refusal}, so it ignores those of its subclass's act()", RuntimeWarning, stacklevel=3
            )
            return
        raise ValueError(
            f"{refusal}, and none of its recent offers has the price {outcome.price} and the posterior mean "
            f"{outcome.posterior_mean}. isotonic-ucb can learn from a log"
        )

    def warm_start(self, log: SalesLog) -> None:
        self._require_contexts(self.setting.contexts)
        super().warm_start(log)

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        refuse_log(self, "it learns only from offers that it made")

    def _play_on(self, setting: Setting) -> None:
        self._require_contexts(setting.contexts)
        require_alike(type(self).__name__, self.setting, setting, self._must_be_alike)
        if self._restart is not None and (reason := self._reason_to_restart(setting)):
            if self._has_played:
                warn_of_restart(self, reason)
            self._restart(self, setting, self.rng)
        self.setting = setting

    def _reason_to_restart(self, setting: Setting) -> str | None:
        if setting.horizon > self._made_for.horizon:
            return f"it was sized for {self._made_for.horizon:,} rounds, and is to play {setting.horizon:,}"
        if self._has_played and demand_changes(setting):
            return f"with vary={setting.vary!r}, demand may have changed since its last round"
        if self._has_played and setting.stock is not None and not self._paces_stock:
            return "it ignores stock, so what it has learned may only make it sell out sooner"
        return None

    def _require_contexts(self, contexts: int) -> None:
        """Kernels do not check their indices, and a user can assign any `setting`."""
        if contexts > self._made_for.contexts > 0:
            raise ValueError(
                f"this {type(self).__name__} was made for another setting, which has only "
                f"{self._made_for.contexts} contexts"
            )

    def _play_compiled(self, episode: CompiledEpisode) -> None:
        setting = episode.instance.setting
        self._require_contexts(setting.contexts)
        self._has_played = True
        scratch = Scratch(self._means, self._probs, make_signals(self._means.size))
        episode.play(self._state, scratch, setting.horizon)
