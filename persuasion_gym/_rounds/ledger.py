"""Regret accounting. Kernels log the offers played, and SciPy prices them a batch at a time."""

import numpy as np

from .._base.arrays import Floats, Ints, Records
from .._base.jit import kernel, record_type
from .._markets.market import Market
from .._model.demand import sale_chance

# An offer takes a row for each signal. Its first row counts the rounds that it was played in a row.
_ENTRY = record_type(price="f8", mean="f8", prob="f8", rounds="i8")
_ROWS_USED, _LAST_OFFER, _ROUNDS_LOGGED = range(3)
_BATCH_ROUNDS = 2**14
_BATCH_ROWS = 2**16


class Ledger:
    """Adds up regret round by round, so that the total does not depend on where batches end."""

    def __init__(self, market: Market, checkpoints: Ints | None = None) -> None:
        self._setting, self._types = market.setting(1), market.types
        self._best = market.optimum().revenue
        self._checkpoints = np.empty(0, np.int64) if checkpoints is None else checkpoints
        self.curve: Floats = np.zeros(self._checkpoints.size)
        self.log: Records = np.zeros(_BATCH_ROWS, _ENTRY)
        self.cursor: Ints = np.zeros(3, np.int64)
        self.rounds = 0
        self.regret = 0.0

    def make_room(self, signals: int) -> None:
        """Let the log take offers with this many signals."""
        if 4 * signals > self.log.size:
            self.settle()
            self.log = np.zeros(4 * signals, _ENTRY)

    def charge(self, price: float, signals: Records, count: int) -> None:
        """Charge a round that was played from Python."""
        self.make_room(count)
        if log_round(self.log, self.cursor, price, signals, count):
            self.settle()

    def settle(self) -> None:
        """Charge the logged rounds and empty the log."""
        entries = self.log[: self.cursor[_ROWS_USED]]
        if entries.size == 0:
            return
        firsts = np.flatnonzero(entries["rounds"])
        chances = sale_chance(self._setting, self._types, entries["price"], entries["mean"])
        sales = np.add.reduceat(entries["prob"] * chances, firsts)
        gaps = np.repeat(self._best - entries["price"][firsts] * sales, entries["rounds"][firsts])
        gaps[0] += self.regret
        totals = np.cumsum(gaps)
        due = (self._checkpoints > self.rounds) & (self._checkpoints <= self.rounds + totals.size)
        self.curve[due] = totals[self._checkpoints[due] - self.rounds - 1]
        self.rounds += totals.size
        self.regret = float(totals[-1])
        self.cursor[:] = 0


@kernel
def log_round(log: Records, cursor: Ints, price: float, signals: Records, count: int) -> bool:
    """Log a round's offer, and say whether the ledger must settle before the next."""
    last, used = cursor[_LAST_OFFER], cursor[_ROWS_USED]
    repeated = used - last == count and log[last].price == price
    for index in range(count):
        entry, signal = log[last + index], signals[index]
        repeated = repeated and entry.mean == signal.mean and entry.prob == signal.prob
    if not repeated:
        for index in range(count):
            entry, signal = log[used + index], signals[index]
            entry.price, entry.mean, entry.prob, entry.rounds = price, signal.mean, signal.prob, 0
        cursor[_LAST_OFFER], cursor[_ROWS_USED] = used, used + count
    log[cursor[_LAST_OFFER]].rounds += 1
    cursor[_ROUNDS_LOGGED] += 1
    return cursor[_ROUNDS_LOGGED] >= _BATCH_ROUNDS or 2 * cursor[_ROWS_USED] > len(log)
