"""The posterior for one population of buyers: the outcomes seen so far, and a chain."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, OwnsArrays
from .cells import binned, merged
from .chain import Chain
from .model import LEVEL, ROWS, SALES, SLOPE, WEIGHT, WIDTH, Outcomes, sale_chances, types_at, unit_segment
from .prior import Prior
from .units import Units

# Chosen by hand.
_FLAT_VISITORS = 50  # Annealing starts as if there were only so many.
_STAGES = 30
_ROUNDING = 1e-8  # A critical type this far above a point of a grid is on it.
_MOST_CELLS = 4096  # Beyond this many, cells are merged for good, in bins
_FINENESS = 16.0  # up to this many times finer than the chain's.
_NARROW = 0.12  # A segment up to this wide bends
_CORNERS = np.array([1.5, 0.7, 0.35, -1.1])  # at these depths. A wider one of the last draw bends
_ACROSS = np.linspace(-0.2, 0.9, 12)  # at these.


class Draws(NamedTuple):
    """Draws from a posterior. Each is an array of segments, of which the last rows have no weight."""

    units: Units
    segments: Floats
    cells: Floats = np.zeros((ROWS, 0))  # The outcomes that they rest on.

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(*self.cells)

    @property
    def buyers(self) -> float:
        """The share of visitors who buy at some price, in the last draw."""
        return float(self.segments[-1, :, WEIGHT].sum())

    def typical_response(self) -> Floats:
        """That of the last draw's heaviest segment, as a `unit_segment`."""
        last = self.segments[-1]
        return unit_segment(last[last[:, WEIGHT].argmax(), SLOPE:])

    def bends(self) -> Floats:
        """Types at which to work out demand, so that straight lines between them follow the draws."""
        every, last = self.segments.reshape(-1, self.segments.shape[2]), self.segments[-1]
        corners = types_at(every.compress((every[:, WIDTH] > 0) & (every[:, WIDTH] < _NARROW), 0), _CORNERS)
        across = types_at(last.compress(last[:, WIDTH] >= _NARROW, 0), _ACROSS)
        return np.concatenate([corners.ravel(), across.ravel()])

    def sale_chances(self, price: Floats | float, means: Floats) -> Floats:
        """A row for each draw."""
        return sale_chances(self.units.guess, self.segments, self.units.cells(price, means))

    def average(self) -> Floats:
        """One array of segments, whose demand is the mean of the draws'."""
        segments = self.segments[self.segments[:, :, WEIGHT] > 0]
        segments[:, WEIGHT] /= len(self.segments)
        return segments


class Posterior(OwnsArrays):
    def __init__(self, units: Units, prior: Prior, rng: np.random.Generator) -> None:
        self.units, self.chain = units, Chain(units.guess, prior, rng)
        self.cells = np.zeros((ROWS, 0))
        self.grid: Floats | None = None  # If it is set, each critical type is rounded up to it.
        self._caught_up = 0.0  # The visitors at the last `catch_up`.

    @property
    def visitors(self) -> float:
        return float(self.cells[SALES:].sum())

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes(*self.cells)

    def discount(self, factor: Floats | float) -> None:
        """Count each outcome so far as this share of one. There may be a factor for each cell."""
        self.cells[SALES:] *= factor

    def add(self, cells: Floats) -> None:
        """Add outcomes. If there are then too many cells, neighbouring ones are merged."""
        self.cells = cells = np.concatenate([self.cells, cells], axis=1)
        if self.grid is not None:
            points = np.searchsorted(self.grid, cells[LEVEL] - _ROUNDING)
            beyond = 2 * self.grid[-1] - self.grid[-2]  # Stands for every type above the grid.
            cells[LEVEL] = np.append(self.grid, beyond)[points]
            self.cells = merged(cells, cells[LEVEL]) if points.size > _MOST_CELLS else cells
        elif cells.shape[1] > _MOST_CELLS:
            fineness = _FINENESS
            while self.cells.shape[1] > _MOST_CELLS / 2:
                self.cells = binned(self.units.guess, self.chain.segments, cells, fineness)
                fineness /= 1.5

    def catch_up(self, steps: int, power: float) -> None:
        """Burn the chain in, if most of the data are new."""
        visitors = self.visitors
        for heat in annealing(self._caught_up, visitors):
            self.draw(1, 2 * steps, heat * power)
        self._caught_up = visitors

    def draw(self, count: int, steps: int, power: float = 1.0, fineness: float = 1.0) -> Draws:
        """So many draws, `steps` apart, with the likelihood raised to a `power`."""
        bins = binned(self.units.guess, self.chain.segments, self.cells, fineness)
        return Draws(self.units, self.chain.draw(bins, count, steps, power), self.cells)


def annealing(before: float, visitors: float) -> Floats:
    """Powers of the likelihood that rise to 1. There are none, unless the visitors have more than doubled."""
    if visitors < 2 * before + 2 * _FLAT_VISITORS:
        return np.empty(0)
    return np.append(np.geomspace(_FLAT_VISITORS / visitors, 1, _STAGES), np.ones(_STAGES // 3))
