"""Draws from a Beta distribution, for kernels."""

import math

from persuasion_gym._base.arrays import Ints
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.streams import uniform


@kernel
def beta(stream: Ints, a: float, b: float) -> float:
    """A draw from Beta(a, b), for a and b of at least 1."""
    first = _gamma(stream, a)
    return first / (first + _gamma(stream, b))


@kernel
def _gamma(stream: Ints, shape: float) -> float:
    """A draw from Gamma(shape), by Marsaglia and Tsang's rejection method on Box-Muller normals."""
    centre = shape - 1 / 3
    while True:
        normal = math.sqrt(-2 * math.log(1 - uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
        cube, coin = (1 + normal / math.sqrt(9 * centre)) ** 3, uniform(stream)
        if cube > 0 and (
            coin < 1 - 0.0331 * normal**4  # Their squeeze test, which usually avoids the logarithms.
            or math.log(coin) < normal**2 / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre * cube
