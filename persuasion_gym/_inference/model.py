"""The family of demand functions over which the posterior ranges.

Buyers are a mixture of segments, and of visitors who never buy. A segment's types are an atom, a Beta(3, 3)
bell, or such a bell in the logarithm of the type. Types are scaled so that the highest that matters is 1, and
posterior means x so that they span [0, 1]. The critical type of an offer is then

    u = (level - worth y) / (1 + β y)
    y = exp(slope) (g(x) - x̄)
    logit g(x) = bias + exp(steepness) logit x

`level` is the critical type at the prior's mean x̄, and `worth` and β come from the told valuation. A
segment's *response* is its slope, bias and steepness. If all three are 0, it obeys the told valuation. The
curve g is linear in log odds, so it can be concave, convex or S-shaped.

The offer's *depth* in a segment of centre c and width s is (c - u) / s, or log(c / u) / s for a log-bell.
The share of the segment that buys is the Beta(3, 3) distribution function, on [-1, 1], of the depth.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.fast_math import fast_exp, fast_log
from .._base.jit import inline_kernel, kernel

# The columns of an array of segments. A width is half the bell's, and an atom has next to none.
WEIGHT, CENTRE, WIDTH, SHAPE, SLOPE, BIAS, STEEPNESS, COLUMNS = range(8)
ATOM, BELL, LOG_BELL = range(3)
ATOM_WIDTH = 1e-7

# The rows of an array of cells. A cell is an offer's price with one of its means, and the outcomes there.
LEVEL, WORTH, MEAN, LOGIT, ROUND, SALES, REFUSALS, ROWS = range(8)

MOST_LOGIT = 40.0  # Stands for the infinite log odds at 0 and 1.
_LEAST_FACTOR = 0.05  # Keeps 1 + βy positive, so that value rises with the type.
_LEAST_TYPE = 1e-12  # Below every log-bell.


class Guess(NamedTuple):
    """The told valuation, in the model's units."""

    worth: float
    beta: float
    mean: float


class Outcomes(NamedTuple):
    """The rows of an array of cells by name, as views: `Outcomes(*cells)`."""

    level: Floats
    worth: Floats
    mean: Floats
    logit: Floats  # Of the mean.
    round: Floats  # In which they were recorded.
    sales: Floats
    refusals: Floats

    @property
    def visitors(self) -> Floats:
        return self.sales + self.refusals


def rescale(guess: Guess, level: Any, worth: Any, shift: Any, scale: Any) -> tuple[Any, Any]:
    """A level and a worth, or arrays of them, in units with the origin `shift` and the unit `scale`."""
    return (level - shift) / scale, (worth + guess.beta * shift) / scale


def rescaled(guess: Guess, cells: Floats, shift: Floats | float, scale: Floats | float) -> Floats:
    """A copy of the cells in such units."""
    cells = cells.copy()
    cells[LEVEL], cells[WORTH] = rescale(guess, cells[LEVEL], cells[WORTH], shift, scale)
    return cells


def shifted(
    segments: Floats, by: Floats | float, lowest: float = -math.inf, highest: float = math.inf
) -> Floats:
    """A copy with the centres moved, but for those that would leave these limits or a log-bell's own."""
    segments = segments.copy()
    centres = segments[..., CENTRE] + by
    is_inside = (centres > np.where(segments[..., SHAPE] == LOG_BELL, 0.0, lowest)) & (centres < highest)
    segments[..., CENTRE][is_inside] = centres[is_inside]
    return segments


def logit(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.clip(np.log(x) - np.log1p(-x), -MOST_LOGIT, MOST_LOGIT)


@inline_kernel
def perceived(x_logit: float, bias: float, power: float) -> float:
    """g(x), where `power` is exp(steepness)."""
    return 1 / (1 + fast_exp(-bias - power * x_logit))


@inline_kernel
def critical(guess: Guess, level: float, worth: float, y: float) -> float:
    """u."""
    return (level - worth * y) / max(1 + guess.beta * y, _LEAST_FACTOR)


@inline_kernel
def share_buying(depth: float) -> float:
    """The Beta(3, 3) distribution function, on [-1, 1]."""
    depth = min(max(depth, -1.0), 1.0)
    return 0.5 + depth * (15 / 16 + depth * depth * (3 / 16 * depth * depth - 10 / 16))


@kernel
def write_depths(guess: Guess, segment: Floats, cells: Floats, depths: Floats) -> None:
    """How far into a segment each cell sells: to nobody at -1 or below, and to all from 1 up."""
    level, worth, x, x_logit = cells[LEVEL], cells[WORTH], cells[MEAN], cells[LOGIT]
    centre, steep, bias = segment[CENTRE], 1 / segment[WIDTH], segment[BIAS]
    slope = math.exp(segment[SLOPE]) if segment[SLOPE] else 1.0
    if bias or segment[STEEPNESS]:
        power = math.exp(segment[STEEPNESS])
        for cell in range(len(depths)):
            y = slope * (perceived(x_logit[cell], bias, power) - guess.mean)
            depths[cell] = critical(guess, level[cell], worth[cell], y)
    elif guess.beta:
        for cell in range(len(depths)):
            depths[cell] = critical(guess, level[cell], worth[cell], slope * (x[cell] - guess.mean))
    else:  # The same, without a division.
        for cell in range(len(depths)):
            depths[cell] = level[cell] - worth[cell] * slope * (x[cell] - guess.mean)
    if segment[SHAPE] == LOG_BELL:
        centre = fast_log(centre)
        for cell in range(len(depths)):
            depths[cell] = fast_log(max(depths[cell], _LEAST_TYPE))
    for cell in range(len(depths)):
        depths[cell] = (centre - depths[cell]) * steep


@kernel
def add_chances(guess: Guess, segments: Floats, cells: Floats, depths: Floats, chances: Floats) -> None:
    """Add each cell's chance of a sale to these segments. `depths` is a scratch array."""
    for segment in segments:
        weight = segment[WEIGHT]
        if weight > 0:
            write_depths(guess, segment, cells, depths)
            for cell in range(len(depths)):
                chances[cell] += weight * share_buying(depths[cell])


def unit_segment(response: Floats) -> Floats:
    """A segment with this slope, bias and steepness, whose depth at a cell is minus the critical type."""
    return np.array([1, 0, 1, BELL, *response.tolist()], float)


def critical_types(guess: Guess, segment: Floats, cells: Floats) -> Floats:
    """Of buyers with the response of a `unit_segment`."""
    depths, unused = np.empty(cells.shape[1]), np.zeros((1, cells.shape[1]))
    # This leaves the depths behind, which saves compiling `write_depths` by itself.
    _add_each(guess, segment[None, None], cells, depths, unused)
    return -depths


def types_at(segments: Floats, depths: Floats) -> Floats:
    """The types at these depths: a row for each depth, and a column for each segment."""
    offsets, centres = -depths[:, None] * segments[:, WIDTH], segments[:, CENTRE]
    return np.where(segments[:, SHAPE] == LOG_BELL, centres * np.exp(offsets), centres + offsets)


def sale_chances(guess: Guess, draws: Floats, cells: Floats) -> Floats:
    """A row for each draw of segments, and a column for each cell."""
    chances = np.zeros((len(draws), cells.shape[1]))
    _add_each(guess, draws, cells, np.empty(cells.shape[1]), chances)
    return chances


@kernel
def _add_each(guess: Guess, draws: Floats, cells: Floats, depths: Floats, chances: Floats) -> None:
    for draw in range(len(draws)):
        add_chances(guess, draws[draw], cells, depths, chances[draw])
