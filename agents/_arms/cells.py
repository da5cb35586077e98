"""Adaptive partition of the unit square of pass/fail offers, for `zooming` and `hct`. A cell has one arm.

The arm is the cell's lowest corner. As the price rises, revenue rises gradually but can drop at once, so
only a cell's lowest price bounds what its others earn. This also makes no disclosure (a cut of 0) an arm.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Setting
from persuasion_gym._base.arrays import Ints, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._base.validation import as_number

from .pass_fail import Square, has_one_quality, make_square, price_at
from .recommend import cut_offer, surest_arm
from .ucb1 import is_kl, sale_bound

# Limits on memory and precision, chosen by hand. At either, splitting stops and play goes on.
_MOST_CELLS = 2**15
_LEAST_WIDTH = 2.0**-30

_CELL = record_type(
    price_fraction="f8", cut="f8", width="f8", height="f8", price="f8", pulls="i8", sales="i8"
)


class Cells(NamedTuple):
    square: Square
    rows: Records
    used: Ints  # One entry: how many rows are in use.
    cut_weight: float  # The length of the range of cuts, where that of prices is 1.
    use_kl: bool

    def recommended(self) -> Offer:
        rows = self.rows[: self.used[0]]
        best = rows[surest_arm(rows["price"] - self.square.rule.cost, rows["sales"], rows["pulls"])]
        return cut_offer(self.square.prior, best["price"], best["cut"])


def make_cells(setting: Setting, cut_weight: float, bound: str) -> Cells:
    """A partition whose only cell is the whole square."""
    if not 0 <= as_number("cut_weight", cut_weight) <= 1:
        raise ValueError(f"cut_weight must be between 0 and 1, not {cut_weight!r}")
    square, rows = make_square(setting), np.zeros(_MOST_CELLS, _CELL)
    rows[0]["width"], rows[0]["height"], rows[0]["price"] = 1, 1, price_at(square, 0.0, 0.0)
    return Cells(
        square,
        rows,
        np.ones(1, np.int64),
        0.0 if has_one_quality(setting) else float(cut_weight),
        is_kl(bound),
    )


@kernel
def diameter(cells: Cells, number: int) -> float:
    return max(cells.rows[number].width, cells.cut_weight * cells.rows[number].height)


@kernel
def assess(cells: Cells, number: int, radius: float, variation: float) -> tuple[float, float]:
    """Return a bound on the cell's revenue, and by how much sampling error exceeds discretisation error.

    Revenue is net of the cost, as a share of the top margin. With Hoeffding's bound, `variation` is how much
    revenue may vary in the cell. With the KL bound it is how much the price may vary, which holds at any
    purchase rate, since the cell's higher prices sell no more often than its arm.
    """
    cell = cells.rows[number]
    margin = (cell.price - cells.square.rule.cost) / cells.square.top_margin
    sales = sale_bound(cell.sales, cell.pulls, radius, cells.use_kl)
    if not cells.use_kl:
        return margin * sales + variation, radius - variation
    uncertainty = radius * math.sqrt(2 * sales)  # The approximate width of the KL bound at this rate.
    return (margin + variation) * sales, (margin + 2 * variation) * uncertainty - variation * sales


@kernel
def can_halve(cells: Cells, number: int) -> bool:
    """Whether the cell is wide enough, and two rows are free: `hct` copies a cell before halving it."""
    return cells.used[0] + 2 <= len(cells.rows) and cells.rows[number].width > _LEAST_WIDTH


@kernel
def duplicate(cells: Cells, number: int) -> int:
    """Copy a cell into the next free row, and give that row's number."""
    cells.rows[cells.used[0]] = cells.rows[number]
    cells.used[0] += 1
    return cells.used[0] - 1


@kernel
def halve(cells: Cells, number: int) -> None:
    """Split a cell across its longer side. It keeps its arm, and the far half takes the next free row."""
    near, far = cells.rows[number], cells.rows[duplicate(cells, number)]
    if near.width >= cells.cut_weight * near.height:
        near.width = far.width = near.width / 2
        far.price_fraction += far.width
    else:
        near.height = far.height = near.height / 2
        far.cut += far.height
    far.price, far.pulls, far.sales = price_at(cells.square, far.price_fraction, far.cut), 0, 0
