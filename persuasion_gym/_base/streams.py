"""Random streams that can be read at any position: SplitMix64, used as a counter-based generator."""

import math

import numpy as np

from .arrays import Ints
from .fast_math import fast_exp, fast_log
from .jit import kernel

_KEY, _DRAWN = range(2)


def new_key(rng: np.random.Generator) -> int:
    """The key of a new stream, whose draws are independent of those of an equally seeded `rng`."""
    return int(rng.integers(2**63))


@kernel
def uniform_at(key: int, position: int) -> float:
    """A draw from [0, 1)."""
    bits = np.uint64(key) + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


def make_stream(rng: np.random.Generator) -> Ints:
    """A generator for kernels: a key, and the draws so far. Passing them a NumPy `Generator` takes 100 µs."""
    # Hashed again, so that an agent and an environment given one seed do not share their draws.
    return np.array([new_key(np.random.default_rng(new_key(rng))), 0], np.int64)


@kernel
def uniform(stream: Ints) -> float:
    """A draw from [0, 1)."""
    stream[_DRAWN] += 1
    return uniform_at(stream[_KEY], stream[_DRAWN])


@kernel
def jitter(stream: Ints, finest: float, widest: float) -> float:
    """A symmetric Metropolis proposal of size up to `widest`, with density ∝ 1 / (|step| + finest)."""
    draw = 2 * uniform(stream) - 1
    return math.copysign(finest * (fast_exp(abs(draw) * fast_log(1 + widest / finest)) - 1), draw)
