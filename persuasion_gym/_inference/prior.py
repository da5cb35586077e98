"""The prior over the segments of `model.py`, as densities and as draws.

    K, the number of segments       geometric, up to 23
    b, the share of buyers          with the chance `sparse`, of density ∝ 1 / (b + knee); else Beta(1, ⅛);
                                    all times (b + knee)^-scarcity
    the weights, over b             Dirichlet(½, …, ½)
    a shape                         an atom, a bell or a log-bell, with the chances `shapes`
    a width                         narrowest + (widest - narrowest) U², for a uniform U
    a centre c                      of density ∝ 1 / (c + knee), or else ∝ exp(-2 |c|)
    each number of a response       0 with the chance `spikes`, and else Laplace

A segment's response is the sum of its own and of one that all segments share. A *state* is an array with a
row for each segment, from row 1. Row 0 has the weight 1 - b of those who never buy, and the shared response.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.fast_math import fast_exp, fast_log
from .._base.jit import kernel
from .._base.streams import uniform
from .model import ATOM, ATOM_WIDTH, BELL, CENTRE, LOG_BELL, SHAPE, SLOPE, WEIGHT, WIDTH


class Tuned(NamedTuple):
    """On generated markets. docs/tune_samplers.py tunes them again, as the group `prior`."""

    log_bells: float = 0.4  # The share of bells that are in the logarithm of the type.
    # The rest are fields of `Prior`.
    log_centres: tuple[float, ...] = 0.3, 0.05, 0.8
    sparse: float = 0.05
    spikes: tuple[float, ...] = 0.3, 0.55, 0.55, 0.65, 0.85, 0.85
    slabs: tuple[float, ...] = 0.45, 0.7, 0.4, 0.4, 0.7, 0.4


TUNED = Tuned()

# Chosen by hand.
MOST_ROWS = 24  # Of a state.
_BELL_WIDTHS, _LOG_BELL_WIDTHS = (0.002, 0.6), (0.3, 6.0)  # The narrowest and the widest.
_MARGIN = 0.05  # A centre may lie this far outside the range of types.
HIGHEST = 1 + _MARGIN
_KNEE = 0.003  # A log-uniform prior is flat below this.
_TILT = 2.0  # Low centres are likelier, since price caps are set with room to spare.
_SHOP_SPARSE, _SHOP_SCARCITY = 0.5, 1.0  # Chosen on generated price tests.

_GAMMA_OF_HALF = np.array([math.inf, *(math.gamma(count / 2) for count in range(1, MOST_ROWS))])


class Prior(NamedTuple):
    lowest: float  # Of a centre.
    one_more: float  # The chance of a further segment.
    shapes: tuple[float, float, float]  # The chances of an atom, a bell and a log-bell.
    log_centres: tuple[float, ...]  # For each shape, the chance that its centre is log-uniform.
    sparse: float  # The chance that few visitors ever buy: their share is then log-uniform.
    spikes: tuple[float, ...]  # The chances of 0: three for the shared response, and three for a segment's.
    slabs: tuple[float, ...]  # The mean sizes otherwise.
    scarcity: float = 0.0  # The larger, the fewer buyers it expects beyond those that the outcomes show.


def make_prior(lowest: float, is_trusted: bool, one_more: float, atoms: float) -> Prior:
    """`lowest` is the least type that matters. If the valuation `is_trusted`, every response is 0."""
    shapes = atoms, (1 - atoms) * (1 - TUNED.log_bells), (1 - atoms) * TUNED.log_bells
    spikes = (1.0,) * 6 if is_trusted else TUNED.spikes
    return Prior(
        float(lowest) - _MARGIN, one_more, shapes, TUNED.log_centres, TUNED.sparse, spikes, TUNED.slabs
    )


def for_shop(prior: Prior, weight: float) -> Prior:
    """The prior for a seller who has a sales log, with a `weight` from 0 to 1.

    A log says nothing of prices below its lowest. The usual prior expects nearly all visitors to be buyers,
    and so puts a crowd there. Under this one, b has a Pareto tail above the highest rate of sale in the log.
    """
    return prior._replace(
        sparse=prior.sparse + weight * (_SHOP_SPARSE - prior.sparse), scarcity=weight * _SHOP_SCARCITY
    )


@kernel
def log_weights_density(prior: Prior, state: Floats, size: int) -> float:
    """Of there being K = `size` - 1 segments, and of their weights w, up to a constant.

    The density is p(b) b Γ(K / 2) ∏ one_more / √(π b w).
    """
    idle = state[0, WEIGHT]
    factor, product = math.pi * (1 - idle) / prior.one_more**2, 1.0
    for row in range(1, size):
        product *= factor * state[row, WEIGHT]
    return fast_log(_buyers_density(prior, idle) * (1 - idle) * _GAMMA_OF_HALF[size - 1] / math.sqrt(product))


@kernel
def _buyers_density(prior: Prior, idle: float) -> float:
    """p(b), where b = 1 - `idle`."""
    # Beta(1, ⅛) has the density ⅛ idle^⅛ / idle. Three square roots give that power faster than `**`.
    most_buy = math.sqrt(math.sqrt(math.sqrt(idle))) / (8 * idle)
    few_buy = 1 / math.log1p(1 / _KNEE) / (1 - idle + _KNEE)
    density = (1 - prior.sparse) * most_buy + prior.sparse * few_buy
    return density * fast_exp(-prior.scarcity * fast_log(1 - idle + _KNEE)) if prior.scarcity else density


@kernel
def segment_density(prior: Prior, segment: Floats) -> float:
    """Of its shape, centre and width."""
    shape = int(segment[SHAPE])
    density = prior.shapes[shape] * centre_density(prior, segment)
    if shape != ATOM:
        low, high = _BELL_WIDTHS if shape == BELL else _LOG_BELL_WIDTHS
        above = segment[WIDTH] - low
        density *= 0.5 / math.sqrt(above * (high - low)) if 0 < above < high - low else 0.0
    return density


@kernel
def centre_density(prior: Prior, segment: Floats) -> float:
    """Given its shape. A log-bell's centre must be positive."""
    centre, in_logs = segment[CENTRE], prior.log_centres[int(segment[SHAPE])]
    if not (0.0 if segment[SHAPE] == LOG_BELL else prior.lowest) < centre < HIGHEST:
        return 0.0
    total = 2 - fast_exp(_TILT * prior.lowest) - math.exp(-_TILT * HIGHEST)
    tilted = _TILT * fast_exp(-_TILT * abs(centre)) / total
    log_uniform = 1 / (centre + _KNEE) / math.log1p(HIGHEST / _KNEE) if centre > 0 else 0.0
    return (1 - in_logs) * tilted + in_logs * log_uniform


@kernel
def spike_and_slab(prior: Prior, column: int, is_own: bool) -> tuple[float, float]:
    """For one number of a segment's own response, or of the shared one."""
    place = column - SLOPE + (3 if is_own else 0)
    return prior.spikes[place], prior.slabs[place]


@kernel
def draw_response(prior: Prior, column: int, is_own: bool, stream: Ints) -> float:
    spike, slab = spike_and_slab(prior, column, is_own)
    if uniform(stream) < spike:
        return 0.0
    size = slab * math.log(1 - uniform(stream))
    return size if uniform(stream) < 0.5 else -size


@kernel
def draw_shape(prior: Prior, segment: Floats, stream: Ints) -> None:
    """Write a shape and a width."""
    draw, root = uniform(stream), uniform(stream)
    if draw < prior.shapes[ATOM]:
        segment[SHAPE], segment[WIDTH] = ATOM, ATOM_WIDTH
    else:
        is_bell = draw < prior.shapes[ATOM] + prior.shapes[BELL]
        low, high = _BELL_WIDTHS if is_bell else _LOG_BELL_WIDTHS
        segment[SHAPE], segment[WIDTH] = BELL if is_bell else LOG_BELL, low + (high - low) * root**2


@kernel
def draw_centre(prior: Prior, segment: Floats, stream: Ints) -> float:
    """By inverting the distribution function of one of the two parts of `centre_density`."""
    if uniform(stream) < prior.log_centres[int(segment[SHAPE])]:
        return _KNEE * math.expm1(uniform(stream) * math.log1p(HIGHEST / _KNEE))
    below, above = -math.expm1(_TILT * prior.lowest), -math.expm1(-_TILT * HIGHEST)  # The masses beside 0.
    draw = uniform(stream) * (below + above) - below
    return math.copysign(math.log1p(-abs(draw)) / _TILT, draw)
