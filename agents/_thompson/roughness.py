"""Steps in demand that are too small for a segment, as a Gaussian process on top of the segments' curve.

The process is Ornstein-Uhlenbeck in the share of buyers who buy, and not in the type, so it needs no scale
and vanishes where there are no buyers. On an even grid its precision matrix is tridiagonal.

Where the share s of the buyers buy, demand is buyers × (s + 2 √(s (1 - s)) f(s)). The process f has the
covariance roughness² exp(-|s - s'| / length), and the sales are normal with their binomial variance.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.searching import interpolate
from persuasion_gym._inference.model import LEVEL, REFUSALS, SALES


class Tuned(NamedTuple):
    """On generated markets. docs/tune_samplers.py tunes them again, as the group `roughness`."""

    length: float = 0.02  # Over which deviations are correlated, as a share of the buyers.
    bonus: float = 0.9  # In standard deviations.


TUNED = Tuned()

# Chosen by hand.
_MOST_SPREAD = 0.02  # That the bonus counts. With more, the learner would test prices to the end.
_STEPS = 256


class _Process(NamedTuple):
    roughness: float
    correlation: float  # Between neighbours on the grid.


def deviations(types: Floats, mean: Floats, cells: Floats, roughness: float, elapsed: float) -> Floats:
    """How far demand lies above the draws' `mean` at these types, with a bonus where that is uncertain."""
    scratch, found = np.zeros((2, _STEPS + 1)), np.empty(types.size)
    process = _Process(roughness, math.exp(-1 / (_STEPS * TUNED.length)))
    _write_deviations(types, mean, cells, process, TUNED.bonus * (1 - elapsed), scratch, found)
    return found


@kernel
def _write_deviations(
    types: Floats,
    mean: Floats,
    cells: Floats,
    process: _Process,
    bonus: float,
    scratch: Floats,
    found: Floats,
) -> None:
    buyers, precisions, values = mean[0] + 1e-9, scratch[0], scratch[1]
    for cell in range(cells.shape[1]):  # Each is an observation of f, at the nearest point of the grid.
        expected = interpolate(types, mean, cells[LEVEL, cell])
        visitors = cells[SALES, cell] + cells[REFUSALS, cell]
        point = int(min(expected / buyers, 1.0) * _STEPS + 0.5)
        share = point / _STEPS
        # The slope of demand in f, over the binomial variance, which is kept above 0.
        weight = _scale(share) / ((share + 1 / _STEPS) * (1 + 1 / _STEPS - buyers * share))
        precisions[point] += weight * visitors * buyers * _scale(share)
        values[point] += weight * (cells[SALES, cell] - visitors * expected)
    _smooth(precisions, values, process)
    variances = precisions
    for point in range(_STEPS + 1):
        values[point] += bonus * min(math.sqrt(variances[point]), _MOST_SPREAD)
        values[point] *= buyers * _scale(point / _STEPS)
    for index in range(len(found)):
        place = mean[index] / buyers * _STEPS
        below = int(min(place, _STEPS - 0.5))
        found[index] = values[below] + (place - below) * (values[below + 1] - values[below])


@kernel
def _scale(share: float) -> float:
    """Of the deviation, which is 0 where none or all of the buyers buy."""
    return 2 * math.sqrt(share * (1 - share))


@kernel
def _smooth(precisions: Floats, values: Floats, process: _Process) -> None:
    """The Kalman smoother. In place, observed precisions become variances, and weighted values means."""
    roughness, correlation = process
    innovation = 1 / (max(roughness * roughness, 1e-100) * (1 - correlation * correlation))
    pull, gain, value = innovation * correlation, 0.0, 0.0
    for point in range(len(values)):
        precisions[point] += innovation + pull * (correlation - gain)
        values[point] = value = values[point] + gain * value
        gain = pull / precisions[point]
    mean = variance = 0.0
    for point in range(len(values) - 1, -1, -1):
        own = 1 / precisions[point]
        values[point] = mean = own * (values[point] + pull * mean)
        precisions[point] = variance = own * (1 + pull * pull * own * variance)
