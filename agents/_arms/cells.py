"""Cells of the pass/fail square, made by halving, each with one arm.

The arm is the cell's lowest corner. Revenue rises gently with the price but can fall off a cliff, so
only the lowest price of a cell bounds what the others earn. It also makes silence an arm.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._for_agents import Ints, Records, as_number, kernel, record_type

from .pass_fail import Square, has_one_quality, make_square, price_at
from .ucb1 import is_kl, sale_bound

_MOST_CELLS = 2**15  # Past this, the arms that there are play on.
_LEAST_WIDTH = 2.0**-30

_CELL = record_type(
    markup="f8",
    cut="f8",
    width="f8",
    height="f8",
    price="f8",
    tries="i8",
    sales="i8",
)


class Cells(NamedTuple):
    square: Square
    rows: Records
    used: Ints  # One entry: how many rows are in use.
    cut_weight: float  # The length of the square's side of cuts, where that of markups is 1.
    by_kl: bool


def make_cells(setting: Setting, cut_weight: float, bound: str) -> Cells:
    """One cell, the whole square."""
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
def assess(cells: Cells, number: int, radius: float, spread: float) -> tuple[float, float]:
    """A bound on revenue in a cell, as a share of the top price; and how far its doubt exceeds its `spread`.

    Hoeffding's bound takes revenue to vary by the spread. The other takes the price to, so that it is free
    of the scale of sales: higher prices than the arm's sell no more often than it does.
    """
    cell = cells.rows[number]
    price, sales = (
        cell.price / cells.square.top_price,
        sale_bound(cell.sales, cell.tries, radius, cells.by_kl),
    )
    if not cells.by_kl:
        return price * sales + spread, radius - spread
    doubt = radius * math.sqrt(2 * sales)  # The radius at this rate.
    return (price + spread) * sales, (price + 2 * spread) * doubt - spread * sales


@kernel
def can_halve(cells: Cells, number: int) -> bool:
    """There must be room to `duplicate` the cell as well."""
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
        far.markup += far.width
    else:
        near.height = far.height = near.height / 2
        far.cut += far.height
    far.price, far.tries, far.sales = price_at(cells.square, far.markup, far.cut), 0, 0
