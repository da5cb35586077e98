"""Falling demand curves through a few knots on the grid of types, and how well they fit the evidence.

The piece that ends at a knot is a slope, or it is flat, which puts an atom of buyers at the knot before.
Every corner but an atom's is rounded off by a parabola. So a few knots fit smooth demand and sharp
segments alike.
"""

import math
from typing import NamedTuple

from persuasion_gym._for_agents import Floats, Records, kernel, record_type

from .._shared.evidence import BOUGHT, REFUSED, moments

# `fit` is the log-likelihood of the evidence on the piece that ends at the knot.
KNOT = record_type(point="i8", height="f8", flat="i8", fit="f8")
_DROP_PER_BLOCK = 0.04


class _Corner(NamedTuple):
    reach: float
    curvature: float


class _Piece(NamedTuple):
    """The curve on the points in (after, end]."""

    after: int
    end: int
    height: float
    slope: float
    left: _Corner
    right: _Corner


@kernel
def slope_of(knots: Records, knot: int) -> float:
    if knot == 0 or knots[knot].flat:
        return 0.0
    return (knots[knot].height - knots[knot - 1].height) / (knots[knot].point - knots[knot - 1].point)


@kernel
def is_falling(knots: Records, first: int, last: int) -> bool:
    for knot in range(first, last + 1):
        if not 0 < knots[knot].height < (knots[knot - 1].height if knot > 0 else 1):
            return False
        if knot > 0 and knots[knot].point <= knots[knot - 1].point:
            return False
    return True


@kernel
def write_curve(knots: Records, size: int, demand: Floats) -> None:
    for knot in range(size):
        piece = _piece(knots, size, knot)
        for point in range(piece.after + 1, piece.end + 1):
            demand[point] = _demand(piece, float(point))


@kernel
def fit_piece(evidence: Records, knots: Records, size: int, knot: int) -> float:
    """The log-likelihood on a piece, in time that does not depend on the number of types tested."""
    piece = _piece(knots, size, knot)
    after, total = piece.after, 0.0
    for end in (piece.after + int(piece.left.reach), piece.end - int(piece.right.reach), piece.end):
        start, drop = after, _demand(piece, float(after)) - _demand(piece, float(end))
        blocks = min(1 + int(drop / _DROP_PER_BLOCK), end - start)
        for block in range(1, blocks + 1):
            last = start + (end - start) * block // blocks
            total += _fit_block(evidence, piece, after, last)
            after = last
    return total


@kernel
def _fit_block(evidence: Records, piece: _Piece, after: int, last: int) -> float:
    """Outcomes count as if seen one standard deviation either side of their mean: right to second order."""
    total = 0.0
    for outcome in (REFUSED, BOUGHT):
        seen, mean, variance = moments(evidence, outcome, after, last)
        if seen > 0:
            spread = min(math.sqrt(variance), mean - after - 1, last - mean)
            lower, upper = _demand(piece, mean - spread), _demand(piece, mean + spread)
            chances = lower * upper if outcome == BOUGHT else (1 - lower) * (1 - upper)
            total += seen / 2 * math.log(max(chances, 1e-300))
    return total


@kernel
def _piece(knots: Records, size: int, knot: int) -> _Piece:
    after, here = knots[knot - 1].point if knot > 0 else -1, knots[knot]
    left, right = _corner(knots, size, knot - 1), _corner(knots, size, knot)
    return _Piece(after, here.point, here.height, slope_of(knots, knot), left, right)


@kernel
def _corner(knots: Records, size: int, knot: int) -> _Corner:
    """The parabola at a knot, which reaches halfway along the shorter of its two pieces."""
    if knot <= 0 or knot >= size - 1 or knots[knot + 1].flat:
        return _Corner(0.0, 0.0)
    reach = min(knots[knot].point - knots[knot - 1].point, knots[knot + 1].point - knots[knot].point) / 2
    return _Corner(reach, (slope_of(knots, knot + 1) - slope_of(knots, knot)) / (4 * reach))


@kernel
def _demand(piece: _Piece, point: float) -> float:
    left = piece.left.curvature * max(piece.left.reach - (point - piece.after), 0.0) ** 2
    right = piece.right.curvature * max(piece.right.reach - (piece.end - point), 0.0) ** 2
    return piece.height + piece.slope * (point - piece.end) + left + right
