"""The moves of the chain in `chain.py`: proposals for reversible-jump Metropolis-Hastings (Green, 1995).

Each changes a copy θ' of the state θ in place, and returns its own factor R of the acceptance ratio,

    R = prior(θ') / prior(θ) × q(θ | θ') / q(θ' | θ) × |Jacobian|,

where the prior leaves out K and the weights, which the chain accounts for. R is 0 if the move is impossible.
Below, a segment has the weight w, the centre c and the width s. p(c) is `centre_density`, and p(c, s) is
`segment_density`. `jitter` draws a symmetric step from all scales, as the posterior narrows with data.
"""

import math
from typing import NamedTuple

from .._base.arrays import Floats, Ints
from .._base.jit import inline_kernel, kernel
from .._base.streams import jitter, uniform
from .model import (
    ATOM,
    BIAS,
    CENTRE,
    COLUMNS,
    LEVEL,
    LOG_BELL,
    LOGIT,
    SHAPE,
    SLOPE,
    STEEPNESS,
    WEIGHT,
    WIDTH,
    WORTH,
    Guess,
    critical,
    perceived,
)
from .prior import (
    MOST_ROWS,
    Prior,
    centre_density,
    draw_centre,
    draw_response,
    draw_shape,
    segment_density,
    spike_and_slab,
)

SHARED = 0  # The row of the shared response, and of the visitors who never buy.

# Chosen by hand. They change how fast the chain mixes, and not what it converges to.
_RESPONSE_MOVES = 0.25  # The share of moves that change a response, unless the valuation is trusted.
_OWN_RESPONSES = 0.6  # The share of those that change a segment's own.
# Of the other moves, the cumulative shares. The rest stretch. Births and deaths must be equally likely.
_BIRTH, _DEATH, _RESHAPE, _TRADE, _SLIDE = 0.16, 0.32, 0.4, 0.6, 0.8
_NEARBY = 0.01  # A new segment's distance from its donor is log-uniform above this.
_LEAST_WEIGHT = 1e-9


class Proposer(NamedTuple):
    guess: Guess
    prior: Prior
    stream: Ints
    finest: float  # The least relative step that matters.


class Move(NamedTuple):
    ratio: float  # R.
    row: int  # The one that changed, was born or died. A change to `SHARED` changes every segment.
    size: int  # The rows in use afterwards.


@kernel
def pick(stream: Ints, low: int, high: int) -> int:
    """A uniform draw from `range(low, high)`."""
    return low + int(uniform(stream) * (high - low))


@inline_kernel
def propose(by: Proposer, cells: Floats, state: Floats, size: int) -> Move:
    """Make a random move on a state that has `size` rows in use."""
    row, other = pick(by.stream, 1, size), pick(by.stream, 0, size - 1)
    other += other >= row  # Any row but `row`.
    if by.prior.spikes[0] < 1 and uniform(by.stream) < _RESPONSE_MOVES:
        row = row if uniform(by.stream) < _OWN_RESPONSES else SHARED
        return Move(_change_response(by, cells, state, size, row), row, size)
    draw, segment = uniform(by.stream), state[row]
    if draw < _BIRTH:
        return Move(_birth(by, state, size) if size < MOST_ROWS else 0.0, size, size + 1)
    if draw < _DEATH:
        return Move(_death(by, segment, state[other], other == SHARED) if size > 2 else 0.0, row, size - 1)
    if draw < _RESHAPE:
        ratio = _reshape(by, segment)
    elif draw < _TRADE:
        ratio = _trade_weight(by, segment, state[other])
    elif draw < _SLIDE or segment[SHAPE] == ATOM:  # An atom cannot stretch, and takes a short slide instead.
        ratio = _slide(by, segment, 0.5 if draw < _SLIDE else 0.05)
    else:
        ratio = _stretch(by, segment)
    return Move(ratio, row, size)


@inline_kernel
def _birth(by: Proposer, state: Floats, size: int) -> float:
    """Add a segment, which takes part of the weight of a random row, its donor.

        R = p(c) / (q(c | donor) q(w | donor))

    Its shape, width and response are drawn from the prior, and so cancel. `_birth_ratio` gives the two q.
    """
    row, share = pick(by.stream, 0, size), math.sin(math.pi / 2 * uniform(by.stream)) ** 2  # Arcsine.
    new, donor = state[size], state[row]
    draw_shape(by.prior, new, by.stream)
    for column in range(SLOPE, COLUMNS):
        new[column] = draw_response(by.prior, column, True, by.stream)
    if row == SHARED:
        new[CENTRE] = draw_centre(by.prior, new, by.stream)
        share *= 1 - donor[WEIGHT] if uniform(by.stream) < 0.5 else 1.0
    else:
        new[CENTRE] = donor[CENTRE] + jitter(by.stream, _NEARBY, 1.0)
    new[WEIGHT] = share * donor[WEIGHT]
    if min(new[WEIGHT], donor[WEIGHT] - new[WEIGHT]) < _LEAST_WEIGHT:
        return 0.0
    ratio = _birth_ratio(by, new, donor, row == SHARED)
    donor[WEIGHT] -= new[WEIGHT]
    return ratio


@inline_kernel
def _death(by: Proposer, segment: Floats, heir: Floats, is_idle: bool) -> float:
    """Remove a segment, and give its weight to another row, its heir.

    R = 1 / (the R of its birth from that heir)
    """
    heir[WEIGHT] += segment[WEIGHT]
    ratio = 1 / _birth_ratio(by, segment, heir, is_idle)
    segment[WEIGHT] = 0.0
    return ratio


@kernel
def _birth_ratio(by: Proposer, new: Floats, donor: Floats, is_idle: bool) -> float:
    """The R of `_birth`, from a donor whose weight W still includes the new segment's.

    From a segment, w is arcsine on (0, W), and q(c) ∝ 1 / (the distance between the centres + `_NEARBY`).
    From the visitors who never buy, q(c) = p(c). Half the time w is then arcsine on (0, W (1 - W)), which
    suits a shop where few buy.
    """
    density, distance = centre_density(by.prior, new), abs(new[CENTRE] - donor[CENTRE])
    of_weight = _arcsine_density(new[WEIGHT], donor[WEIGHT])
    if is_idle:
        of_small_weight = _arcsine_density(new[WEIGHT], donor[WEIGHT] * (1 - donor[WEIGHT]))
        return 2 / (of_weight + of_small_weight) if density > 0 else 0.0
    if distance >= 1:  # No birth goes so far, so no death may undo one.
        return math.inf
    return density * 2 * math.log1p(1 / _NEARBY) * (distance + _NEARBY) / of_weight


@kernel
def _arcsine_density(value: float, highest: float) -> float:
    return 1 / (math.pi * math.sqrt(value * (highest - value))) if value < highest else 0.0


@inline_kernel
def _reshape(by: Proposer, segment: Floats) -> float:
    """Draw a new shape and width from the prior.

        R = p(c') / p(c)

    Unless a log-bell is involved, the centre moves so that the type at a random depth stays where it is.
    """
    before, shape, width = centre_density(by.prior, segment), segment[SHAPE], segment[WIDTH]
    draw_shape(by.prior, segment, by.stream)
    if shape != LOG_BELL and segment[SHAPE] != LOG_BELL:
        segment[CENTRE] += (2 * uniform(by.stream) - 1) * (segment[WIDTH] - width)
    return centre_density(by.prior, segment) / before


@inline_kernel
def _trade_weight(by: Proposer, segment: Floats, other: Floats) -> float:
    """A random walk on log(w / v), where v is another row's weight and w + v stays the same.

        R = w' v' / (w v) × J p(c') / p(c)

    Half the time the centre moves too, by a random multiple of s log(w' / w), to make up for the weight.
    """
    before, old, old_other = centre_density(by.prior, segment), segment[WEIGHT], other[WEIGHT]
    odds = old / old_other * math.exp(jitter(by.stream, by.finest, 2.0))
    other[WEIGHT] = (old + old_other) / (1 + odds)
    segment[WEIGHT] = other[WEIGHT] * odds
    if min(segment[WEIGHT], other[WEIGHT]) < _LEAST_WEIGHT:
        return 0.0
    ratio, multiple = segment[WEIGHT] / old * other[WEIGHT] / old_other, 4 * uniform(by.stream) - 1
    if multiple >= 1:
        return ratio
    jacobian = _move_centre(segment, multiple * segment[WIDTH] * math.log(segment[WEIGHT] / old))
    return ratio * jacobian * centre_density(by.prior, segment) / before


@inline_kernel
def _slide(by: Proposer, segment: Floats, widest: float) -> float:
    """A random walk on the centre.

    R = J p(c') / p(c)
    """
    before = centre_density(by.prior, segment)
    finest = by.finest * (by.finest / 4 if segment[SHAPE] == ATOM else segment[WIDTH])
    jacobian = _move_centre(segment, jitter(by.stream, finest, widest))
    return jacobian * centre_density(by.prior, segment) / before


@inline_kernel
def _stretch(by: Proposer, segment: Floats) -> float:
    """A random walk on log s, about a random depth, since sales pin a bell's level better than its slope.

    R = s' / s × J p(c', s') / p(c, s)
    """
    before, growth = segment_density(by.prior, segment), math.exp(jitter(by.stream, 3 * by.finest, 1.0))
    jacobian = _move_centre(segment, (2 * uniform(by.stream) - 1) * segment[WIDTH] * (growth - 1))
    segment[WIDTH] *= growth
    return growth * jacobian * segment_density(by.prior, segment) / before


@kernel
def _move_centre(segment: Floats, step: float) -> float:
    """Add a step to the centre, or to its logarithm for a log-bell. Return the Jacobian J: 1, or c' / c."""
    if segment[SHAPE] != LOG_BELL:
        segment[CENTRE] += step
        return 1.0
    factor = math.exp(step)
    segment[CENTRE] *= factor
    return factor


@kernel
def _change_response(by: Proposer, cells: Floats, state: Floats, size: int, row: int) -> float:
    """Draw one number r of a response from its prior, or else take a random step within its Laplace slab.

        R = ∏ p(c') / p(c), and for a step, × exp((|r| - |r'|) / slab)

    The product is over the segments that have the response. Each centre moves as far as the critical type
    of a random cell does, so that a bell's sales in that cell stay the same.
    """
    column, ratio, is_own = pick(by.stream, SLOPE, COLUMNS), 1.0, row != SHARED
    old = new = state[row, column]
    if uniform(by.stream) < 0.5:
        new = draw_response(by.prior, column, is_own, by.stream)
    elif old:
        new += jitter(by.stream, 2 * by.finest, 0.7)
        ratio = math.exp((abs(old) - abs(new)) / spike_and_slab(by.prior, column, is_own)[1])
    if new == old:
        return 0.0
    first, end = (row, row + 1) if is_own else (1, size)
    for moved in range(first, end):
        segment, cell = state[moved], pick(by.stream, 0, cells.shape[1])
        ratio /= centre_density(by.prior, segment)
        state[row, column] = old
        segment[CENTRE] -= _critical_at(by.guess, cells, cell, state[SHARED], segment)
        state[row, column] = new
        segment[CENTRE] += _critical_at(by.guess, cells, cell, state[SHARED], segment)
        ratio *= centre_density(by.prior, segment)
    return ratio


@kernel
def _critical_at(guess: Guess, cells: Floats, cell: int, shared: Floats, own: Floats) -> float:
    g = perceived(cells[LOGIT, cell], shared[BIAS] + own[BIAS], math.exp(shared[STEEPNESS] + own[STEEPNESS]))
    y = math.exp(shared[SLOPE] + own[SLOPE]) * (g - guess.mean)
    return critical(guess, cells[LEVEL, cell], cells[WORTH, cell], y)
