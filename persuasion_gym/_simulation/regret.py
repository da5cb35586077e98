"""The regret tracker. Rounds are recorded as they are played, and evaluated many at a time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, OwnsArrays, Records
from .._base.grouping import groups
from .._base.jit import direct, lazy_kernel, record_type
from .._buyers.remembering import Recall
from .._markets.scenarios.instance import ProblemInstance
from .._model.offer import Offer
from .._model.scheme import Action
from .._model.signals import make_signals

ROUND = record_type(
    price="f8",
    sales="f8",  # The chance of a sale.
    outlook="f8",  # With memory, `Oracle.outlook`.
    left="i8",  # The rounds left before this one, or 0 for an environment that played none in this step.
    stock="i8",  # Before the round.
    market="i4",
    first="i4",  # For `log_offer`: where the offer's signals start,
    repeats="i4",  # and for how many rounds in a row nothing changed.
    sold_out="?",
)
_SIGNAL = record_type(mean="f8", prob="f8")
_STEPS_USED, _SIGNALS_USED, _ROUNDS_LOGGED = range(3)
_MOST_ROUNDS = 2**14  # Between flushes. Enough to hide NumPy's overhead.
_FIRST_SIGNALS, _MOST_SIGNALS = 2**10, 2**16  # The log starts small, as there may be thousands of trackers.


class Log(NamedTuple):
    rounds: Records  # A row for each step, a column for each environment.
    signals: Records
    cursor: Ints


class Totals(NamedTuple):
    """Each has an entry for each environment. `best` is the best seller's revenue in those rounds."""

    regret: Any
    rounds: Any
    best: Any

    @property
    def percent(self) -> Any:
        return percent_of(self.regret, self.best)


def percent_of(regret: Any, best: Any) -> Floats:
    """Where nothing can be earned, it is 100 for a seller who loses money, and else 0."""
    return np.where(best > 0, 100 * regret / np.where(best > 0, best, 1), 100.0 * (regret > 0))


class RegretTracker(OwnsArrays):
    """The regret of `envs` environments that step together.

    A single environment records its offers, with `record` or `log_offer`. A vector environment, for which
    that would be too slow, works out the chances of a sale itself and writes them into `next_step()`.
    The plain path knows that chance already, and calls `record_sales`.
    """

    def __init__(self, instance: ProblemInstance, envs: int = 1, checkpoints: Ints | None = None) -> None:
        instance.oracle.require_solvable()
        self._instance, self._checkpoints = instance, checkpoints
        self._totals = Totals(np.zeros(envs), np.zeros(envs, np.int64), np.zeros(envs))
        self.curve: list[float] = []  # The regret at each checkpoint that has been reached.
        self.offers: list[Action] = []  # The offer at each of them, and then the latest.
        self.by_round: Floats | None = None  # If set, it gets one episode's regret up to each round.
        self._recall: Recall | None = None  # Of the last round.
        self._actions: dict[int, Action] = {}  # By their steps in the log, those from `record_sales`.
        self._allocate(_FIRST_SIGNALS if envs == 1 and checkpoints is None else _MOST_SIGNALS)

    def _allocate(self, signals: int) -> None:
        envs = self._totals.regret.size
        rounds = np.zeros((max(min(signals // 2, _MOST_ROUNDS) // envs, 1), envs), ROUND)
        rounds["repeats"] = 1
        self.log = Log(rounds, np.zeros(signals, _SIGNAL), np.zeros(3, np.int64))

    def make_room(self, signals: int) -> None:
        """Let the log take offers with this many signals."""
        if 4 * signals > self.log.signals.size:
            self.flush()
            self._allocate(4 * signals)

    @cached_property
    def _log_offer(self) -> Callable[..., bool]:
        return direct(log_offer, self.log, 0.0, make_signals(0), 0, 0, 0, 0, False)

    def record(self, price: float, signals: Records, count: int, state: tuple[int, int, int, bool]) -> None:
        """`log_offer`, from Python."""
        if 4 * count > len(self.log.signals):
            self.make_room(count)
        if self._log_offer(self.log, price, signals, count, *state):
            self._flush_and_grow()

    def record_sales(
        self, action: Action, sales: float, state: tuple[int, int, int, bool], recall: Recall | None = None
    ) -> None:
        """Log a round whose chance of a sale is known. `state` is as for `record`."""
        (market, left, stock, sold_out), cursor = state, self.log.cursor
        step, first, logged = cursor.tolist()
        outlook, self._recall = self._instance.oracle.outlook(recall) if recall else 0.0, recall
        self.log.rounds[step, 0] = action.price, sales, outlook, left, stock, market, first, 1, sold_out
        cursor[_STEPS_USED], cursor[_ROUNDS_LOGGED] = step + 1, logged + 1
        if self._checkpoints is not None:
            self._actions[step] = action
        if step + 1 == len(self.log.rounds):
            self._flush_and_grow()

    def _flush_and_grow(self) -> None:
        self.flush()
        if self.log.signals.size < _MOST_SIGNALS:
            self._allocate(2 * self.log.signals.size)

    def next_step(self) -> Records:
        """The records of one step, for the caller to fill in."""
        if self.log.cursor[_STEPS_USED] == len(self.log.rounds):
            self.flush()
        self.log.cursor[_STEPS_USED] += 1
        return self.log.rounds[self.log.cursor[_STEPS_USED] - 1]

    def unearned(self) -> float:
        """With memory, the worth of the state that the last round left, which regret counts as if earned."""
        return self._instance.oracle.next_worth(self._recall) if self._recall else 0.0

    def totals(self) -> Totals:
        self.flush()
        return Totals(*(total.copy() for total in self._totals))

    def flush(self) -> None:
        """Add the logged rounds to the totals, and empty the log."""
        cursor = self.log.cursor
        rounds, signals = self.log.rounds[: cursor[_STEPS_USED]], self.log.signals[: cursor[_SIGNALS_USED]]
        if rounds.size == 0:
            return
        if signals.size:
            has_signals = np.diff(rounds["first"][:, 0], append=signals.size) > 0
            rounds["sales"][has_signals, 0] = self._sale_chances(rounds[has_signals, 0], signals)
        repeats, before = rounds["repeats"][:, 0].astype(np.int64), self._totals
        gaps, shares = self._instance.oracle.regret(rounds, repeats)
        gaps[0] += before.regret  # Summed in order, so that the total does not depend on when it is read.
        regrets = gaps.cumsum(axis=0) if gaps.shape[1] == 1 else gaps.sum(axis=0, keepdims=True)
        played = np.einsum("i,ij->j", repeats, rounds["left"] > 0)
        self._totals = Totals(regrets[-1].copy(), before.rounds + played, before.best + shares.sum(axis=0))
        if self.by_round is not None:
            self.by_round[before.rounds.item() :][: len(regrets)] = regrets[:, 0]
        if self._checkpoints is not None:
            reached = self._checkpoints[len(self.curve) :] - before.rounds - 1
            reached = reached[reached < len(regrets)]
            del self.offers[len(self.curve) :]
            self.curve += regrets[reached, 0].tolist()
            bounds = np.append(rounds["first"], signals.size)
            for step in [*np.searchsorted(np.cumsum(repeats), reached, side="right"), len(rounds) - 1]:
                sent = signals[bounds[step] : bounds[step + 1]]
                known = self._actions.get(step)
                self.offers.append(known or Offer(rounds["price"][step, 0], sent["mean"], sent["prob"]))
            self._actions.clear()
        cursor[:] = 0

    def _sale_chances(self, rounds: Records, signals: Records) -> Floats:
        counts = np.diff(rounds["first"], append=signals.size)
        prices, chances = np.repeat(rounds["price"], counts), np.empty(signals.size)
        for market, these in groups(np.repeat(rounds["market"], counts)):
            chances[these] = self._instance.buyers[market].sale_chance(prices[these], signals["mean"][these])
        return np.add.reduceat(signals["prob"] * chances, rounds["first"])


@lazy_kernel
def log_offer(
    log: Log, price: float, signals: Records, count: int, market: int, left: int, stock: int, sold_out: bool
) -> bool:
    """Log a round, with run-length encoding. Return whether the tracker must flush before the next."""
    cursor = log.cursor
    used, entry = cursor[_SIGNALS_USED], log.rounds[max(cursor[_STEPS_USED] - 1, 0), 0]
    repeated = used > 0 and used - entry.first == count and entry.price == price and not sold_out
    repeated = repeated and (entry.market == market) & (entry.stock == stock) & (
        entry.left - entry.repeats == left
    )
    for index in range(count if repeated else 0):
        logged = log.signals[entry.first + index]
        repeated = repeated and logged.mean == signals[index].mean and logged.prob == signals[index].prob
    if not repeated:
        entry = log.rounds[cursor[_STEPS_USED], 0]
        entry.price, entry.market, entry.left, entry.stock = price, market, left, stock
        entry.sold_out, entry.first, entry.repeats = sold_out, used, 0
        for index in range(count):
            logged = log.signals[used + index]
            logged.mean, logged.prob = signals[index].mean, signals[index].prob
        cursor[_STEPS_USED], cursor[_SIGNALS_USED] = cursor[_STEPS_USED] + 1, used + count
    entry.repeats += 1
    cursor[_ROUNDS_LOGGED] += 1
    full = cursor[_STEPS_USED] == len(log.rounds) or 4 * cursor[_SIGNALS_USED] > 3 * len(log.signals)
    return full or cursor[_ROUNDS_LOGGED] >= _MOST_ROUNDS
