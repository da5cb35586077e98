"""The markets follow one another, unannounced."""

import numpy as np

from .._base.arrays import Floats
from .._base.jit import kernel
from .._base.searching import first_at_least


def phase_ends(weights: Floats, horizon: int) -> Floats:
    """The number of rounds played when each phase ends."""
    return np.append(np.round(np.cumsum(weights[:-1]) * horizon), horizon)


@kernel
def phase_at(ends: Floats, round_index: int) -> int:
    return min(first_at_least(ends, round_index + 1.0), len(ends) - 1)
