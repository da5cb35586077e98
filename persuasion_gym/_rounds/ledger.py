"""Regret accounting. Kernels log the offers played, and SciPy prices them a batch at a time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Records
from .._base.direct import direct
from .._base.grouping import groups
from .._base.jit import kernel, record_type
from .._model.demand import sale_chance
from .._model.offer import Offer
from .._model.signals import make_signals
from .._scenarios.course import Course

# What is charged for: the price and the chance of a sale; the market; the rounds and the units left
# before the round; and whether it sold the last unit.
ROUND = record_type(price="f8", sales="f8", market="i8", left="i8", stock="i8", sold_out="?")

# An offer takes a row of the log for each signal, and one entry for as long as nothing else changes.
_SIGNAL = record_type(mean="f8", prob="f8")
_ENTRY = record_type(price="f8", market="i8", left="i8", stock="i8", sold_out="?", first="i8", rounds="i8")
_ROWS_USED, _ENTRIES_USED, _ROUNDS_LOGGED = range(3)
_BATCH_ROUNDS = 2**14
_FIRST_ROWS, _MOST_ROWS = 2**10, 2**16


class Log(NamedTuple):
    entries: Records
    signals: Records
    cursor: Ints


class Totals(NamedTuple):
    """Numbers for one environment, or arrays for many. `best` is what the best seller was due."""

    regret: Any
    rounds: Any
    best: Any

    @property
    def percent(self) -> Any:
        return 100 * self.regret / np.where(self.best > 0, self.best, np.inf)


class Ledger:
    """Adds up regret round by round, so that the total does not depend on where batches end."""

    def __init__(self, course: Course, checkpoints: Ints | None = None) -> None:
        course.require_solvable()
        self._course, self._totals = course, Totals(0.0, 0, 0.0)
        self._checkpoints = np.empty(0, np.int64) if checkpoints is None else checkpoints
        self.curve: list[float] = []  # The regret and the offer at each checkpoint that has been reached.
        self.offers: list[Offer] = []
        self.last_offer = Offer(0, [course.setting.prior.mean()], [1])
        self._open_log(_FIRST_ROWS if checkpoints is None else _MOST_ROWS)

    def _open_log(self, rows: int) -> None:
        entries = np.zeros(min(rows // 2 + 1, _BATCH_ROUNDS), _ENTRY)
        self.log = Log(entries, np.zeros(rows, _SIGNAL), np.zeros(3, np.int64))

    def make_room(self, signals: int) -> None:
        """Let the log take offers with this many signals."""
        if 4 * signals > self.log.signals.size:
            self.settle()
            self._open_log(4 * signals)

    @cached_property
    def _log_round(self) -> Callable[..., bool]:
        return direct(log_round, *self.log, 0.0, make_signals(0), 0, 0, 0, 0, False)

    def charge(self, price: float, signals: Records, count: int, state: tuple[int, int, int, bool]) -> None:
        """Charge a round that was played from Python."""
        if 4 * count > len(self.log.signals):
            self.make_room(count)
        if self._log_round(*self.log, price, signals, count, *state):
            self.settle()
            if self.log.signals.size < _MOST_ROWS:  # It starts small, as there may be thousands of ledgers.
                self._open_log(2 * self.log.signals.size)

    def totals(self) -> Totals:
        self.settle()
        return self._totals

    def settle(self) -> None:
        """Charge the logged rounds and empty the log."""
        entries = self.log.entries[: self.log.cursor[_ENTRIES_USED]]
        signals = self.log.signals[: self.log.cursor[_ROWS_USED]]
        if entries.size == 0:
            return
        bounds = np.append(entries["first"], signals.size)
        gaps, dues = self._charges(entries, self._sales(entries, signals, np.diff(bounds)))
        before = self._totals
        gaps[0] += before.regret
        regrets = np.cumsum(gaps)
        self._totals = Totals(float(regrets[-1]), before.rounds + gaps.size, before.best + dues)
        if self._checkpoints.size:
            reached = self._checkpoints[len(self.curve) :] - before.rounds - 1
            reached = reached[reached < gaps.size]
            self.curve += regrets[reached].tolist()
            for number in [
                *np.searchsorted(np.cumsum(entries["rounds"]), reached, side="right"),
                entries.size - 1,
            ]:
                sent = signals[bounds[number] : bounds[number + 1]]
                self.offers.append(Offer(entries["price"][number], sent["mean"], sent["prob"]))
            self.last_offer = self.offers.pop()
        self.log.cursor[:] = 0

    def _sales(self, entries: Records, signals: Records, counts: Ints) -> Floats:
        """Each entry's chance of a sale."""
        course, prices, chances = self._course, np.repeat(entries["price"], counts), np.empty(signals.size)
        for market, these in groups(np.repeat(entries["market"], counts)):
            types = course.markets[market].types
            chances[these] = sale_chance(course.setting, types, prices[these], signals["mean"][these])
        return np.add.reduceat(signals["prob"] * chances, entries["first"])

    def _charges(self, entries: Records, sales: Floats) -> tuple[Floats, float]:
        """Each round's regret, and what the best seller was due in all."""
        rounds, repeats = np.empty(entries.size, ROUND), entries["rounds"]
        for name in ROUND.names or ():
            rounds[name] = sales if name == "sales" else entries[name]
        if not self._course.is_scarce:
            gaps, dues = self._course.charges(rounds)
            return np.repeat(gaps, repeats), float(np.sum(dues * repeats))
        rounds = np.repeat(rounds, repeats)
        rounds["left"] -= np.arange(rounds.size) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        gaps, dues = self._course.charges(rounds)
        return gaps, float(dues.sum())


@kernel
def log_round(
    entries: Records,
    rows: Records,
    cursor: Ints,
    price: float,
    signals: Records,
    count: int,
    market: int,
    left: int,
    stock: int,
    sold_out: bool,
) -> bool:
    """Log a round's offer, and say whether the ledger must settle before the next."""
    used, entry = cursor[_ROWS_USED], entries[max(cursor[_ENTRIES_USED] - 1, 0)]
    repeated = used > 0 and used - entry.first == count and entry.price == price and not sold_out
    repeated = (
        repeated and entry.market == market and entry.stock == stock and entry.left - entry.rounds == left
    )
    for index in range(count if repeated else 0):
        row, signal = rows[entry.first + index], signals[index]
        repeated = repeated and row.mean == signal.mean and row.prob == signal.prob
    if not repeated:
        entry = entries[cursor[_ENTRIES_USED]]
        entry.price, entry.market, entry.left, entry.stock = price, market, left, stock
        entry.sold_out, entry.first, entry.rounds = sold_out, used, 0
        for index in range(count):
            rows[used + index].mean, rows[used + index].prob = signals[index].mean, signals[index].prob
        cursor[_ENTRIES_USED], cursor[_ROWS_USED] = cursor[_ENTRIES_USED] + 1, used + count
    entry.rounds += 1
    cursor[_ROUNDS_LOGGED] += 1
    full = cursor[_ENTRIES_USED] == len(entries) or 4 * cursor[_ROWS_USED] > 3 * len(rows)
    return full or cursor[_ROUNDS_LOGGED] >= _BATCH_ROUNDS
