"""Steps in demand that are too small for a segment, as a Gaussian process on top of the segments' curve.

The process is Ornstein-Uhlenbeck in the share of buyers who buy, and not in the type, so it needs no scale
and vanishes where there are no buyers. On an even grid its precision matrix is tridiagonal.
"""

import math

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from persuasion_gym._for_agents import LEVEL, REFUSALS, SALES, Floats

# Tuned on generated markets.
_LENGTH = 0.02  # Over which deviations are correlated, as a share of the buyers.
_BONUS = 0.7  # In standard deviations.

# Chosen by hand.
_MOST_SPREAD = 0.02  # That the bonus counts. With more, the learner would test prices to the end.
_STEPS = 256
_SHARES = np.linspace(0, 1, _STEPS + 1)
_SCALES = 2 * np.sqrt(_SHARES * (1 - _SHARES))  # Of the deviation, which is 0 where none or all buy.


def deviations(types: Floats, mean: Floats, cells: Floats, roughness: float, elapsed: float) -> Floats:
    """How far demand lies above the draws' `mean` at these types, with a bonus where that is uncertain."""
    buyers = mean[0] + 1e-9
    expected, visitors = np.interp(cells[LEVEL], types, mean), cells[SALES] + cells[REFUSALS]
    points = (expected * (_STEPS / buyers) + 0.5).astype(int)
    seen = np.bincount(points, visitors, _STEPS + 1)
    surplus = np.bincount(points, cells[SALES] - visitors * expected, _STEPS + 1)
    # A unit of the process adds `sizes` to the chance of a sale, whose binomial variance is kept above 0.
    sizes = buyers * _SCALES
    weights = _SCALES / ((_SHARES + 1 / _STEPS) * (1 + 1 / _STEPS - buyers * _SHARES))
    found, spread = _posterior(seen * weights * sizes, surplus * weights, roughness)
    bonus = _BONUS * (1 - elapsed) * np.minimum(spread, _MOST_SPREAD)
    return np.interp(mean / buyers, _SHARES, sizes * (found + bonus))


def _posterior(precisions: Floats, scores: Floats, roughness: float) -> tuple[Floats, Floats]:
    """Means and standard deviations, given each point's observed precision and precision-weighted value."""
    correlation = math.exp(-1 / (_STEPS * _LENGTH))
    innovation = 1 / (max(roughness**2, 1e-100) * (1 - correlation**2))
    diagonal, beside = (
        precisions + innovation * (1 + correlation**2),
        np.full(_STEPS, -innovation * correlation),
    )
    forward, factors, _ = dpttrf(diagonal, beside)
    backward = dpttrf(diagonal[::-1], beside)[0][::-1]
    return dpttrs(forward, factors, scores)[0], (forward + backward - diagonal) ** -0.5
