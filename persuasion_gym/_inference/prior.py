"""The prior over segments, as densities and as draws.

Row 0 of a state holds the weight of the visitors who never buy, and the response that all segments share.
Each other row is a segment, whose own response is added to that. Each number of a response has a
spike-and-slab prior: exactly 0 with some chance, and else Laplace. The number of segments is geometric, and
their weights are Dirichlet(½).
"""

import math
from typing import NamedTuple

from .._base.arrays import Floats, Ints
from .._base.fast_math import fast_exp, fast_log
from .._base.jit import kernel
from .._base.streams import uniform
from .model import ATOM, ATOM_WIDTH, BELL, CENTRE, LOG_BELL, SHAPE, SLOPE, WEIGHT, WIDTH

_NARROWEST, _WIDEST = 0.002, 0.6  # Between them, the root of a bell's width is uniform,
_LOG_NARROWEST, _LOG_WIDEST = 0.3, 6.0  # and likewise for a log-bell's.
# Tuned on generated markets.
_LOG_BELLS = 0.4  # The share of bells that are in the logarithm of the type.
_LOG_CENTRES = 0.3, 0.05, 0.8  # For each shape, the chance that its centre is log-uniform.
_SPARSE = 0.05  # The chance that the share of buyers is log-uniform, and not near 1.
_SPIKES = 0.3, 0.55, 0.55, 0.65, 0.85, 0.85
_SLABS = 0.45, 0.7, 0.4, 0.4, 0.7, 0.4

# Chosen by hand.
_MARGIN = 0.05  # A centre may lie this far outside the range of types.
HIGHEST = 1 + _MARGIN
_KNEE = 0.003  # A log-uniform prior is flat below this.
_TILT = 2.0  # A centre is e to this power likelier at 0 than at 1, as price caps are set with room.
_IDLE_POWER = 1 / 8  # Where most visitors buy, the idle share is Beta(this, 1). Three roots raise to it.


class Prior(NamedTuple):
    lowest: float  # Of a centre.
    one_more: float  # The chance of a further segment.
    shapes: tuple[float, float, float]  # The chances of an atom, a bell and a log-bell.
    spikes: tuple[float, ...]  # The chances of 0: three for the shared response, and three for a segment's.
    slabs: tuple[float, ...]  # The mean sizes otherwise.
    sparse: float = _SPARSE  # The chance that few visitors ever buy: their share is then log-uniform.


def make_prior(lowest: float, is_trusted: bool, one_more: float, atoms: float) -> Prior:
    """`lowest` is the least type that matters. If the valuation `is_trusted`, every response is 0."""
    shapes = atoms, (1 - atoms) * (1 - _LOG_BELLS), (1 - atoms) * _LOG_BELLS
    spikes = (1.0,) * 6 if is_trusted else _SPIKES
    return Prior(float(lowest) - _MARGIN, one_more, shapes, spikes, _SLABS)


@kernel
def log_weights_density(prior: Prior, state: Floats, size: int) -> float:
    """Of the weights in the first `size` rows, and of there being that many."""
    idle = state[0, WEIGHT]
    dense = (1 - prior.sparse) * _IDLE_POWER * math.sqrt(math.sqrt(math.sqrt(idle))) / idle
    density = (dense + prior.sparse / math.log1p(1 / _KNEE) / (1 - idle + _KNEE)) * (1 - idle)
    gamma, next_gamma, product = math.sqrt(math.pi), 1.0, 1.0  # Γ(k / 2), by its recursion.
    factor = math.pi * (1 - idle) / prior.one_more**2
    for row in range(1, size):
        product *= factor * state[row, WEIGHT]
        if row > 1:
            gamma, next_gamma = next_gamma, gamma * (row - 1) / 2
    return fast_log(density * gamma / math.sqrt(product))


@kernel
def segment_density(prior: Prior, segment: Floats) -> float:
    """Of its shape, centre and width."""
    shape = int(segment[SHAPE])
    density = prior.shapes[shape] * centre_density(prior, segment)
    if shape != ATOM:
        low, high = (_NARROWEST, _WIDEST) if shape == BELL else (_LOG_NARROWEST, _LOG_WIDEST)
        above = segment[WIDTH] - low
        density *= 0.5 / math.sqrt(above * (high - low)) if 0 < above < high - low else 0.0
    return density


@kernel
def centre_density(prior: Prior, segment: Floats) -> float:
    centre, in_logs = segment[CENTRE], _LOG_CENTRES[int(segment[SHAPE])]
    if not (0.0 if segment[SHAPE] == LOG_BELL else prior.lowest) < centre < HIGHEST:
        return 0.0
    total = 2 - fast_exp(_TILT * prior.lowest) - math.exp(-_TILT * HIGHEST)
    tilted = _TILT * fast_exp(-_TILT * abs(centre)) / total
    return (1 - in_logs) * tilted + in_logs * (centre > 0) / (abs(centre) + _KNEE) / math.log1p(
        HIGHEST / _KNEE
    )


@kernel
def draw_response(prior: Prior, column: int, is_own: int, stream: Ints) -> float:
    if uniform(stream) < prior.spikes[3 * is_own + column - SLOPE]:
        return 0.0
    size = prior.slabs[3 * is_own + column - SLOPE] * math.log(1 - uniform(stream))
    return size if uniform(stream) < 0.5 else -size


@kernel
def draw_shape(prior: Prior, segment: Floats, stream: Ints) -> None:
    """Write a shape and a width."""
    draw, root = uniform(stream), uniform(stream)
    if draw < prior.shapes[ATOM]:
        segment[SHAPE], segment[WIDTH] = ATOM, ATOM_WIDTH
    elif draw < prior.shapes[ATOM] + prior.shapes[BELL]:
        segment[SHAPE], segment[WIDTH] = BELL, _NARROWEST + (_WIDEST - _NARROWEST) * root**2
    else:
        segment[SHAPE], segment[WIDTH] = LOG_BELL, _LOG_NARROWEST + (_LOG_WIDEST - _LOG_NARROWEST) * root**2


@kernel
def draw_centre(prior: Prior, segment: Floats, stream: Ints) -> float:
    if uniform(stream) < _LOG_CENTRES[int(segment[SHAPE])]:
        return _KNEE * math.expm1(uniform(stream) * math.log1p(HIGHEST / _KNEE))
    below, above = -math.expm1(_TILT * prior.lowest), -math.expm1(-_TILT * HIGHEST)
    draw = uniform(stream) * (below + above) - below
    return math.copysign(math.log1p(-abs(draw)) / _TILT, draw)
