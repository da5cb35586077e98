"""Learners in plain Python whose offers stand for many rounds, which are played in compiled code."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._base.jit import kernel
from .._base.validation import as_whole
from .._model.offer import Offer
from .._model.outcome import Outcome, OutcomeCheck
from .._model.setting import Setting, as_played
from .._model.signals import make_signals
from .agent import Agent, inherits_all
from .loop import Choice, CompiledRun, Kernels, Sale


class BatchAgent(Agent):
    """A learner that overrides `plan` and `learn`, and is then nearly as quick as a compiled one.

    Stepped through `act` and `update`, it gives the same run. The last batch is cut where the episode
    ends. In a scenario with a `batch` of its own, a plan is lengthened to a whole number of those.
    """

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        self.__check = OutcomeCheck(setting)
        self.__outcomes: list[Outcome] = []
        self.__planned = self.__standing = 0  # The rounds of this batch, and those not yet offered.
        self.__offered = self.__seen = self.__sold = 0  # In this episode.

    def plan(self) -> tuple[Offer, int]:
        """An offer, and the number of rounds for which it stands."""
        raise NotImplementedError(f"{type(self).__name__} does not define plan()")

    def learn(self, outcomes: Outcome) -> None:
        """Learn from a batch. The four fields of `outcomes` are arrays, with an entry for each round."""

    def act(self) -> Offer:
        if self.__standing <= 0:
            self.__hand_over()
            self.__offer, self.__planned = self.__checked_plan(self.__offered)
            self.__standing = self.__planned
        rounds = min(self.setting.batch, self.__standing)
        self.__standing -= rounds
        self.__offered = (self.__offered + rounds) % self.setting.horizon
        return self.__offer

    def update(self, outcome: Outcome) -> None:
        """An outcome that comes late goes to `learn` with the next batch."""
        self.__outcomes.append(outcome := self.__check(outcome))
        self.__sold += outcome.purchased
        self.__seen += 1
        if self.__sold == self.setting.stock:
            self.__start_episode()
        elif self.__standing <= 0 and 0 < self.__planned <= len(self.__outcomes):
            self.__hand_over()
        if self.__seen == self.setting.horizon:
            self.__sold = self.__seen = 0

    def run(self, env: gymnasium.Env[Any, Any]) -> None:
        self.__start_episode()
        super().run(env)
        self.__start_episode()

    def __start_episode(self) -> None:
        self.__standing = self.__planned = self.__offered = self.__sold = self.__seen = 0
        self.__hand_over()

    def __hand_over(self) -> None:
        if self.__outcomes:
            columns: list[Any] = [np.array(column) for column in zip(*self.__outcomes, strict=True)]
            self.__outcomes = []
            self.learn(Outcome(*columns))

    def __checked_plan(self, played: int) -> tuple[Offer, int]:
        plan, name, batch = self.plan(), type(self).__name__, self.setting.batch
        if not (isinstance(plan, tuple | list) and len(plan) == 2):
            raise ValueError(f"{name}.plan must return an offer and its number of rounds, not {plan!r}")
        rounds = as_whole(f"the number of rounds in {name}'s batch", plan[1])
        return as_played(self.setting, plan[0]), min(
            -(-rounds // batch) * batch, self.setting.horizon - played
        )

    def __play_compiled__(self, run: CompiledRun) -> bool:
        if not inherits_all(self, BatchAgent, ("act", "update", "run")):
            return False
        self.__start_episode()
        observes = run.course.is_scenario and not inherits_all(self, Agent, ("observe",))
        while not run.over:
            first, stock = run.rounds, run.stock
            if observes:
                self.observe(run.situation())
            offer, rounds = self.__checked_plan(first)
            columns = np.empty(rounds), np.empty(rounds), np.empty(rounds, np.bool_)
            room = offer.means.copy(), offer.probs.copy(), make_signals(offer.means.size)
            run.play(_KERNELS, _Standing(offer.price, *columns, np.zeros(1, np.int64)), room, first + rounds)
            played: list[Any] = [
                column[: run.rounds - first] for column in (np.full(rounds, offer.price), *columns)
            ]
            if observes:
                self.__observe_batch(run, first, stock - np.cumsum(played[-1]))
            self.learn(Outcome(*played))
        return True

    def __observe_batch(self, run: CompiledRun, first: int, stocks: Ints) -> None:
        """Show the situations that stepping would have shown while the offer stood."""
        markets = run.course.markets_from(run.key, first, stocks.size).tolist()
        for offset in range(self.setting.batch, stocks.size, self.setting.batch):
            self.observe(run.course.situation(first + offset, stocks.item(offset - 1), markets[offset]))


class _Standing(NamedTuple):
    price: float
    qualities: Floats
    means: Floats
    purchases: Flags
    filled: Ints  # One entry.


@kernel
def _choose(state: _Standing, means: Floats, probs: Floats) -> Choice:
    return state.price, len(means), 0


@kernel
def _learn(state: _Standing, ticket: int, outcome: Sale) -> None:
    row = state.filled[0]
    _, state.qualities[row], state.means[row], state.purchases[row] = outcome
    state.filled[0] += 1


_KERNELS = Kernels(_choose, _learn)
