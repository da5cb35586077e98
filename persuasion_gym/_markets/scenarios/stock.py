"""Limited stock, and the best seller's dynamic program.

With t rounds and n units left, V(t, n) = V(t - 1, n) + g(c), where c = V(t - 1, n) - V(t - 1, n - 1) is the
bid price, or the worth of keeping a unit, and g is the `Frontier` of that round. A large table stores only
checkpoint rows, and recomputes the others in a band around the stock that is asked about.
"""

import math
import numbers
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.jit import kernel
from ..._base.limits import MAX_HORIZON
from ..._base.searching import first_at_least
from ..._base.validation import as_number, as_whole
from ..._solver.frontier import Frontier

_KEPT_VALUES = 2**23  # 64 MB.


def as_stock(stock: Any) -> int | float:
    """A count, or a share of the horizon."""
    number = as_number("stock", stock)
    if number <= 0 or (number > 1 and number != int(number)):
        raise ValueError(
            f"stock must be a whole number of units, or a share of the horizon below 1, not {stock!r}"
        )
    if number == 1 and not isinstance(stock, numbers.Integral):
        warnings.warn(
            f"stock={stock!r} is read as 1 unit, and not as a share of 100% of the horizon. Write "
            "stock=1 for one unit, or leave stock out for as many units as rounds.",
            stacklevel=3,
        )
    return number if number < 1 else as_whole("stock", stock, most=MAX_HORIZON)


def units_of(stock: int | float, horizon: int) -> int:
    return max(round(stock * horizon), 1) if stock < 1 else int(stock)


class _Margins(NamedTuple):
    """The frontiers of the stages end to end. Stage i has the lines from `firsts[i]` to `firsts[i + 1]`."""

    ends: Floats
    firsts: Ints
    starts: Floats
    revenues: Floats
    sales: Floats


class StockTable:
    """V for `stages` that end after `ends` rounds. The memory budget is divided among so many `tables`."""

    def __init__(self, stages: list[Frontier], ends: Floats, units: int, tables: int = 1) -> None:
        horizon = int(ends[-1])
        firsts = np.cumsum([0, *(stage.starts.size for stage in stages)])
        self._margins = _Margins(ends, firsts, *map(np.concatenate, zip(*stages, strict=True)))
        self._gap = min(math.ceil(horizon * (units + 1) * tables / _KEPT_VALUES), math.isqrt(horizon))
        self._rows = np.zeros((horizon // self._gap + 1, units + 1))
        self._lines = np.zeros(units + 1, np.int64)
        row = np.zeros(units + 1)
        _fill(self._margins, self._gap, self._rows, row, self._lines)
        self.best_revenue = float(row[-1])

    def bid_prices(self, rounds_left: Ints, stock: Ints) -> Floats:
        """c in each of these states. It is quickest for states in the order of a run."""
        values, band = np.empty(stock.size), np.empty((self._gap, min(2 * self._gap + 2, self._lines.size)))
        _look_up(self._margins, self._rows, band, self._lines.copy(), rounds_left, stock, values)
        return values


@kernel
def _add_round(margins: _Margins, left: int, restart: bool, row: Floats, lines: Ints) -> None:
    """Turn V(left - 1, ·) into V(left, ·), but for its first entry. `lines` warm-starts the search of g."""
    round_index = int(margins.ends[-1]) - left
    stage = first_at_least(margins.ends, round_index + 1.0)
    own = slice(margins.firsts[stage], margins.firsts[stage + 1])
    starts, revenues, sales = margins.starts[own], margins.revenues[own], margins.sales[own]
    if restart or round_index + 1 == margins.ends[stage]:
        for unit in range(1, len(row)):
            lines[unit] = max(first_at_least(starts, row[unit] - row[unit - 1]) - 1, 0)
    below = row[0]
    for unit in range(1, len(row)):
        bid_price, line = row[unit] - below, lines[unit]
        while line + 1 < len(starts) and starts[line + 1] <= bid_price:
            line += 1
        while line > 0 and starts[line] > bid_price:
            line -= 1
        below, lines[unit] = row[unit], line
        row[unit] += revenues[line] - bid_price * sales[line]


@kernel
def _fill(margins: _Margins, gap: int, rows: Floats, row: Floats, lines: Ints) -> None:
    due = gap
    for left in range(1, int(margins.ends[-1]) + 1):
        _add_round(margins, left, False, row, lines)
        if left == due:
            for unit in range(len(row)):
                rows[left // gap, unit] = row[unit]
            due += gap


@kernel
def _look_up(
    margins: _Margins, rows: Floats, band: Floats, lines: Ints, rounds_left: Ints, stock: Ints, values: Floats
) -> None:
    """A band's first entry is not updated, so each row has one more wrong entry. The band allows for that."""
    gap, width = band.shape
    block, lowest = -1, 0
    for state in range(len(stock)):
        (wanted, step), units = divmod(rounds_left[state] - 1, gap), stock[state]
        if step == 0:
            values[state] = rows[wanted, units] - rows[wanted, units - 1]
            continue
        if wanted != block or units >= lowest + width or (lowest > 0 and units <= lowest + gap):
            block, lowest = wanted, max(units + 1 - width, 0)
            for row in range(min(gap, int(margins.ends[-1]) - block * gap)):
                for unit in range(width):
                    band[row, unit] = band[row - 1, unit] if row else rows[block, lowest + unit]
                if row:
                    _add_round(margins, block * gap + row, row == 1, band[row], lines)
        values[state] = band[step, units - lowest] - band[step, units - lowest - 1]
