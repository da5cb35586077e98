"""The best offer under an index, whose segments may each respond to the mean in their own way."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.searching import first_at_least
from persuasion_gym._inference.model import (
    ATOM,
    BIAS,
    CENTRE,
    LEVEL,
    LOGIT,
    MEAN,
    MOST_LOGIT,
    SHAPE,
    SLOPE,
    STEEPNESS,
    WEIGHT,
    types_at,
)
from persuasion_gym._inference.units import Units
from persuasion_gym._model.distributions import Finite
from persuasion_gym._model.valuation import critical_type
from persuasion_gym._solver.basis import BASIS_ROW, Program, make_work, write_solution
from persuasion_gym._solver.columns import Listed, list_columns
from persuasion_gym._solver.simplex import maximise, start_basis

from .index import SCRATCH_ROWS, Index, write_index

# Chosen by hand.
_DEPTHS = np.array(
    [1.5, 0.75, 0.55, 0.35, 0.1]
)  # A bell's corners: demand is concave there. An atom has the first.
_MOST_CORNERS = 128  # Those of the heaviest segments.
_SAME_MEAN = 1e-9  # Of the range.


class SegmentSeller(NamedTuple):
    """At each price it solves the persuasion program over a grid of means, and those at which corners tie."""

    units: Units
    assumed: Index
    corners: Floats  # Copies of segments, with a type at which demand bends in place of the centre.
    grid: Floats  # It includes the qualities.
    program: Program
    cells: Floats  # The rest are scratch arrays.
    scratch: Floats
    ties: Floats
    sources: Ints
    basis: Records
    work: Records

    @kernel
    def sales_at(self, price: float) -> float:
        return _solve(self, price)[0]

    @kernel
    def write_offer(self, price: float, means: Floats, probs: Floats) -> int:
        return write_solution(self.basis, _solve(self, price)[1], self.program.means, means, probs)

    def sale_chances(self, price: float, means: Floats) -> Floats:
        return self.assumed.at(self.units.cells(price, means))


def segment_seller(units: Units, index: Index, prior: Finite, steps: int) -> SegmentSeller:
    (qualities, masses), (low, high) = prior.atoms(), prior.support()
    inner = np.append(np.linspace(low, high, steps + 1), prior.mean())
    grid = np.union1d(qualities, inner[np.abs(inner[:, None] - qualities).min(axis=1) > 1e-6 * units.span])
    segments = index.draws[index.draws[:, :, WEIGHT] > 0]
    heaviest = segments[np.argsort(-segments[:, WEIGHT], kind="stable")]
    types, has_one = types_at(heaviest, _DEPTHS).T, (heaviest[:, SHAPE, None] != ATOM) | (_DEPTHS > 1)
    corners = heaviest[np.nonzero(has_one)[0][:_MOST_CORNERS]]
    corners[:, CENTRE] = types[has_one][:_MOST_CORNERS]
    room = grid.size + len(corners)
    program = Program(qualities, masses, np.empty(room), np.empty(room))
    scratch = (
        units.cells(0.0, np.full(room, low)),
        np.empty((SCRATCH_ROWS, room)),
        np.empty(len(corners)),
        np.empty(room, np.int64),
        np.zeros(masses.size, BASIS_ROW),
        make_work(masses.size),
    )
    return SegmentSeller(units, index, corners, grid, program, *scratch)


@kernel
def _solve(seller: SegmentSeller, price: float) -> tuple[float, int]:
    """The best chance of a sale, and the size of its basis."""
    units, cells, (qualities, masses, means, payoffs) = seller.units, seller.cells, seller.program
    level = (critical_type(units.valuation, price, units.mean) - units.origin) / units.unit
    count = _list_means(seller, level)
    for cell in range(count):
        x = min(max((means[cell] - units.low) / units.span, 0.0), 1.0)
        cells[LEVEL, cell], cells[MEAN, cell] = level, x
        cells[LOGIT, cell] = min(
            max(math.log(x / (1 - x)) if x > 0 else -MOST_LOGIT, -MOST_LOGIT), MOST_LOGIT
        )
    write_index(seller.assumed, cells, seller.scratch, payoffs[:count])
    largest = max(payoffs[count - 1], 1e-9)
    for cell in range(count):
        payoffs[cell] /= largest  # The simplex method's tolerances suit payoffs near 1.
    program = Program(qualities, masses, means[:count], payoffs[:count])
    value, size = maximise(program, seller.basis, start_basis(program, seller.basis), seller.work)
    return value * largest, size


@kernel
def _list_means(seller: SegmentSeller, level: float) -> int:
    """The columns: the grid, and the means at which the corners tie. Return how many there are."""
    units, guess, ties, count = seller.units, seller.assumed.guess, seller.ties, 0
    margin = _SAME_MEAN * units.span
    for corner in seller.corners:
        # Invert the model: the y, and then the x, at which the critical type is the corner's.
        y = (level - corner[CENTRE]) / (guess.worth + guess.beta * corner[CENTRE])
        x = y * math.exp(-corner[SLOPE]) + guess.mean
        if 0 < x < 1 and (corner[BIAS] or corner[STEEPNESS]):
            x = 1 / (1 + math.exp((corner[BIAS] - math.log(x / (1 - x))) * math.exp(-corner[STEEPNESS])))
        if 0 < x < 1:
            count = _insert(ties, count, units.low + units.span * x, margin)
    return list_columns(seller.grid, Listed(ties, margin), count, seller.program.means, seller.sources)


@kernel
def _insert(ascending: Floats, count: int, mean: float, margin: float) -> int:
    """Unless a heavier segment's mean, which came first, is within the margin. Return the new count."""
    place = first_at_least(ascending[:count], mean - margin)
    if place < count and ascending[place] <= mean + margin:
        return count
    for index in range(count, place, -1):
        ascending[index] = ascending[index - 1]
    ascending[place] = mean
    return count + 1
