"""Steps in demand that are too small for a segment, as a Gaussian process on top of the segments' curve.

The process is Ornstein-Uhlenbeck in the share of buyers who buy, and not in the type, so it needs no scale
and vanishes where there are no buyers. On an even grid its precision matrix is tridiagonal.
"""

import math

import numpy as np

from persuasion_gym._base.arrays import Floats
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.searching import interpolate
from persuasion_gym._inference.model import LEVEL, REFUSALS, SALES

# Tuned on generated markets.
_LENGTH = 0.02  # Over which deviations are correlated, as a share of the buyers.
_BONUS = 0.9  # In standard deviations.

# Chosen by hand.
_MOST_SPREAD = 0.02  # That the bonus counts. With more, the learner would test prices to the end.
_STEPS = 256
_CORRELATION = math.exp(-1 / (_STEPS * _LENGTH))  # Between neighbours.


def deviations(types: Floats, mean: Floats, cells: Floats, roughness: float, elapsed: float) -> Floats:
    """How far demand lies above the draws' `mean` at these types, with a bonus where that is uncertain."""
    scratch, found = np.zeros((2, _STEPS + 1)), np.empty(types.size)
    _write_deviations(types, mean, cells, roughness, _BONUS * (1 - elapsed), scratch, found)
    return found


@kernel
def _write_deviations(
    types: Floats, mean: Floats, cells: Floats, roughness: float, bonus: float, scratch: Floats, found: Floats
) -> None:
    buyers, precisions, values = mean[0] + 1e-9, scratch[0], scratch[1]
    for cell in range(cells.shape[1]):
        expected = interpolate(types, mean, cells[LEVEL, cell])
        visitors = cells[SALES, cell] + cells[REFUSALS, cell]
        point = int(min(expected / buyers, 1.0) * _STEPS + 0.5)
        share = point / _STEPS
        # The binomial variance is kept above 0.
        weight = _scale(share) / ((share + 1 / _STEPS) * (1 + 1 / _STEPS - buyers * share))
        precisions[point] += weight * visitors * buyers * _scale(share)
        values[point] += weight * (cells[SALES, cell] - visitors * expected)
    _smooth(precisions, values, roughness)
    for point in range(_STEPS + 1):
        values[point] += bonus * min(math.sqrt(precisions[point]), _MOST_SPREAD)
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
def _smooth(precisions: Floats, values: Floats, roughness: float) -> None:
    """The Kalman smoother. Observed precisions become variances, and precision-weighted values means."""
    innovation = 1 / (max(roughness * roughness, 1e-100) * (1 - _CORRELATION * _CORRELATION))
    pull, gain, value = innovation * _CORRELATION, 0.0, 0.0
    for point in range(len(values)):
        precisions[point] += innovation + pull * (_CORRELATION - gain)
        values[point] = value = values[point] + gain * value
        gain = pull / precisions[point]
    mean = variance = 0.0
    for point in range(len(values) - 1, -1, -1):
        own = 1 / precisions[point]
        values[point] = mean = own * (values[point] + pull * mean)
        precisions[point] = variance = own * (1 + pull * pull * own * variance)
