"""The index: the chance of a sale that a seller assumes, given draws from the posterior.

It is the mean of the draws, plus a bonus for exploration. The mean keeps clear of steps in demand, but alone
it would never try what only one draw believes, or none. So the bonus moves it towards the highest draw, or
towards a confidence bound: the further, the fewer outcomes it takes to tell the two apart.

    index = mean + the larger, for the highest draw and for the bound, of (high - mean) H² / (H² + margin²)

H is the Hellinger distance between the two chances of a sale, so it takes about 1 / H² outcomes.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats
from persuasion_gym._base.jit import inline_kernel, kernel
from persuasion_gym._base.searching import interpolate
from persuasion_gym._inference.model import LEVEL, ROWS, Guess, add_chances, unit_segment, write_depths

SCRATCH_ROWS = 3


class Bounds(NamedTuple):
    """Upper bounds on demand, at ascending critical types of buyers with the response of a `unit_segment`."""

    segment: Floats = unit_segment(np.zeros(3))
    types: Floats = np.array([0.0, 1.0])
    demand: Floats = np.zeros(2)
    margin: float = math.inf


class Index(NamedTuple):
    """A margin is the Hellinger distance at which the bonus goes half the way. An infinite one gives none."""

    guess: Guess
    draws: Floats
    margin: float = math.inf
    bounds: Bounds = Bounds()

    def at(self, cells: Floats) -> Floats:
        return self._with_mean_at(cells)[0]

    def curves(self, types: Floats) -> tuple[Floats, Floats]:
        """The index and the mean of the draws at these critical types, where the valuation is trusted."""
        cells = np.zeros((ROWS, types.size))
        cells[LEVEL] = types
        return self._with_mean_at(cells)

    def _with_mean_at(self, cells: Floats) -> tuple[Floats, Floats]:
        scratch, chances = np.empty((SCRATCH_ROWS, cells.shape[1])), np.empty(cells.shape[1])
        write_index(self, cells, scratch, chances)
        return chances, scratch[1]


@kernel
def write_index(index: Index, cells: Floats, scratch: Floats, chances: Floats) -> None:
    """For as many cells as there are `chances`. It leaves the mean of the draws in `scratch[1]`."""
    count, bounds = len(chances), index.bounds
    depths, drawn, highest = scratch[0, :count], scratch[1, :count], scratch[2, :count]
    for cell in range(count):
        chances[cell] = highest[cell] = drawn[cell] = 0.0
    for draw in range(len(index.draws)):
        add_chances(index.guess, index.draws[draw], cells, depths, drawn)
        for cell in range(count):
            chances[cell] += drawn[cell]
            highest[cell], drawn[cell] = max(highest[cell], drawn[cell]), 0.0
    write_depths(index.guess, bounds.segment, cells, depths)
    for cell in range(count):
        drawn[cell] = mean = chances[cell] / len(index.draws)
        towards_bound = _bonus(mean, interpolate(bounds.types, bounds.demand, -depths[cell]), bounds.margin)
        chances[cell] = mean + max(_bonus(mean, highest[cell], index.margin), towards_bound)


@inline_kernel
def _bonus(mean: float, high: float, margin: float) -> float:
    # `gap` is H². Rounding can put a chance just outside [0, 1].
    gap = 2 - 2 * (math.sqrt(max(mean * high, 0.0)) + math.sqrt(max((1 - mean) * (1 - high), 0.0)))
    return gap / (gap + margin**2) * (high - mean)
