"""Learners in plain Python whose offers stand for many rounds, which are played in compiled code."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.jit import kernel
from ..._base.validation import as_whole
from ..._data.logged_counts import Counts
from ..._model.outcome import KernelOutcome, Outcome, OutcomeCheck
from ..._model.scheme import Action, Scheme
from ..._model.setting import Setting, action_as_played
from ..._model.signals import make_signals
from .agent import Agent, after_round, refuse_log, replay
from .compiled import Choice, CompiledEpisode, Scratch, overrides


class BatchAgent(Agent):
    """A learner that overrides `plan` and `learn`, and is then nearly as quick as a compiled one.

    Stepped through `act` and `update`, it gives the same run. The last batch is cut where the episode
    ends. In a scenario with a `batch` of its own, a plan is lengthened to a whole number of those.

    Args:
        setting: What the seller knows.
        rng: A NumPy generator.

    Example:
        >>> import persuasion_gym as pg
        >>> class Weekly(pg.BatchAgent):
        ...     def plan(self):
        ...         return pg.Offer(1.0, [self.setting.prior.mean()], [1.0]), 700
        ...     def learn(self, outcomes):
        ...         print(outcomes.purchased.size, "rounds")
        >>> run = pg.simulate(Weekly, "uniform", horizon=1000)
        700 rounds
        300 rounds
    """

    _bypassed_methods: ClassVar[tuple[str, ...]] = ("act", "update", "run")

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        self.__check = OutcomeCheck(setting)
        self.__outcomes: list[Outcome] = []
        self.__planned = self.__standing = 0  # The rounds of this batch, and those not yet offered.
        self.__offered = self.__seen = self.__sold = 0  # In this episode.
        self.__replaying = False

    def plan(self) -> tuple[Action, int]:
        """An offer or a scheme, and the number of rounds for which it stands."""
        raise NotImplementedError(f"{type(self).__name__} does not define plan()")

    def learn(self, outcomes: Outcome) -> None:
        """Learn from a batch. The attributes of `outcomes` are arrays, with an entry for each round."""

    def act(self) -> Action:
        if self.__standing <= 0:
            self.__learn_pending()
            self.__offer, self.__planned = self.__checked_plan(self.__offered)
            self.__standing = self.__planned
        rounds = min(self.setting.batch, self.__standing)
        self.__standing -= rounds
        self.__offered = (self.__offered + rounds) % self.setting.horizon
        return self.__offer

    def update(self, outcome: Outcome) -> None:
        """An outcome that comes late goes to `learn` with the next batch."""
        self.__outcomes.append(outcome := self.__check(outcome))
        if self.__replaying:  # A logged visitor takes neither a round nor a unit of stock.
            if self.setting.contexts:
                self.__learn_pending()
            return
        self.__sold += outcome.purchased
        self.__seen += 1
        if self.__sold == self.setting.stock:
            self.__start_episode()
        elif self.__standing <= 0 and 0 < self.__planned <= len(self.__outcomes):
            self.__learn_pending()
        if self.__seen == self.setting.horizon:
            self.__sold = self.__seen = 0

    def run(self, env: gymnasium.Env[Any, Any]) -> None:
        self.__start_episode()
        super().run(env)
        self.__start_episode()

    def _play_on(self, setting: Setting) -> None:
        super()._play_on(setting)
        self.__check = OutcomeCheck(setting)

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        """The log is one batch, or with contexts one for each visitor. The episode is left as it was."""
        if overrides(self, BatchAgent, "run"):
            refuse_log(self, "it owns its loop through run")
        if not (overrides(self, BatchAgent, "learn") or overrides(self, BatchAgent, "update")):
            refuse_log(self, "it does not define learn")
        check, outcomes = self.__check, self.__outcomes
        self.__check = OutcomeCheck(replace(self.setting, max_price=price.max(initial=0.0)))
        self.__outcomes, self.__replaying = [], True
        try:
            replay(self, Counts(context, price, mean, visitors, sales))
            self.__learn_pending()
        finally:
            self.__check, self.__outcomes, self.__replaying = check, outcomes, False

    def __start_episode(self) -> None:
        self.__standing = self.__planned = self.__offered = self.__sold = self.__seen = 0
        self.__learn_pending()

    def __learn_pending(self) -> None:
        if self.__outcomes:
            outcomes, self.__outcomes = self.__outcomes, []
            self.learn(_as_arrays(outcomes))

    def __checked_plan(self, played: int) -> tuple[Action, int]:
        plan, name, batch = self.plan(), type(self).__name__, self.setting.batch
        if not (isinstance(plan, tuple | list) and len(plan) == 2):
            raise ValueError(f"{name}.plan must return an offer and its number of rounds, not {plan!r}")
        rounds = as_whole(f"the number of rounds in {name}'s batch", plan[1])
        return action_as_played(self.setting, plan[0]), min(
            -(-rounds // batch) * batch, self.setting.horizon - played
        )

    def _play_compiled(self, episode: CompiledEpisode) -> None:
        self.__start_episode()
        observes = episode.instance.is_scenario and overrides(self, Agent, "observe")
        while not episode.over:
            first, stock = episode.rounds, episode.stock
            if observes:
                self.observe(episode.instance.situation(first, stock, episode.market_in(first)))
            played = _play_batch(episode, *self.__checked_plan(first))
            if observes:  # Show the situations that stepping would have shown while the offer stood.
                stocks, batch = (stock - np.cumsum(played.purchased)).tolist(), self.setting.batch
                for index in range(first + batch, episode.rounds, batch):
                    self.observe(
                        episode.instance.situation(index, stocks[index - first - 1], episode.market_in(index))
                    )
            after_round(self.learn, played)


def _as_arrays(outcomes: list[Outcome]) -> Outcome:
    columns: list[Any] = [np.array(column) for column in zip(*outcomes, strict=True)]
    signals = [outcome.signal for outcome in outcomes]
    columns.append(None if None in signals else np.array(signals))
    return Outcome(*columns)


def _play_batch(episode: CompiledEpisode, offer: Action, rounds: int) -> Outcome:
    first = episode.rounds
    if isinstance(offer, Scheme):
        return episode.repeat_scheme(offer, first + rounds)
    columns = np.empty(rounds), np.empty(rounds), np.empty(rounds, np.bool_), np.empty(rounds, np.int64)
    scratch = Scratch(offer.means.copy(), offer.probs.copy(), make_signals(offer.means.size))
    episode.play(_FixedOffer(offer.price, *columns, np.zeros(1, np.int64)), scratch, first + rounds)
    played: list[Any] = [each[: episode.rounds - first] for each in (np.full(rounds, offer.price), *columns)]
    return Outcome(*played)


class _FixedOffer(NamedTuple):
    """Repeats the offer in the loop's scratch arrays, and collects the outcomes."""

    price: float
    qualities: Floats
    means: Floats
    purchases: Flags
    signals: Ints
    filled: Ints  # One entry.

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        return self.price, len(means), 0

    @kernel
    def note_signal(self, signal: int) -> None:
        self.signals[self.filled[0]] = signal

    @kernel
    def learn(self, action: int, outcome: KernelOutcome) -> None:
        row = self.filled[0]
        self.qualities[row], self.means[row] = outcome.quality, outcome.posterior_mean
        self.purchases[row] = outcome.purchased
        self.filled[0] += 1
