"""Proposals for reversible-jump Metropolis-Hastings (Green, 1995).

Each changes a copy of the state in place. It returns the posterior odds of the new state, times the odds of
the reverse proposal and any Jacobian, but without the likelihood and the prior on the weights. Steps are
drawn from all scales, since the posterior narrows as the data grow.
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
    Prior,
    centre_density,
    draw_centre,
    draw_response,
    draw_shape,
    segment_density,
)

MOST_ROWS = 24

_LEAST_WEIGHT = 1e-9
_NEARBY = 0.01  # A new segment's distance from its donor is log-uniform above this.
_RESPONSE_MOVES = 0.25  # The share of proposals that change a response, if it is not known.


class Proposer(NamedTuple):
    guess: Guess
    prior: Prior
    stream: Ints
    finest: float  # The least relative step that matters.


@kernel
def pick(stream: Ints, low: int, high: int) -> int:
    return low + int(uniform(stream) * (high - low))


@inline_kernel
def propose(by: Proposer, cells: Floats, state: Floats, size: int) -> tuple[float, int, int]:
    """The odds, the row that changed, and the new size. Row 0 stands for all. A death leaves no weight."""
    row, other = pick(by.stream, 1, size), pick(by.stream, 0, size - 1)
    other += other >= row
    if by.prior.spikes[0] < 1 and uniform(by.stream) < _RESPONSE_MOVES:
        row *= uniform(by.stream) < 0.6
        return _change_response(by, cells, state, size, row), row, size
    move, segment = uniform(by.stream), state[row]
    if move < 0.16:
        return _birth(by, state, size) if size < MOST_ROWS else 0.0, size, size + 1
    if move < 0.32:
        state[other, WEIGHT] += segment[WEIGHT]
        odds = 1 / _birth_odds(by, segment, state[other], other == 0) if size > 2 else 0.0
        segment[WEIGHT] = 0.0
        return odds, row, size - 1
    if move < 0.4:
        return _change_shape(by, segment), row, size
    before, odds = segment_density(by.prior, segment), 1.0
    if move < 0.6:
        odds = _trade_weight(by, segment, state[other])
    elif move < 0.8 or segment[SHAPE] == ATOM:
        least = by.finest * (by.finest / 4 if segment[SHAPE] == ATOM else segment[WIDTH])
        odds = _slide(segment, jitter(by.stream, least, 0.5 if move < 0.8 else 0.05))
    else:  # Stretch about a random depth, since sales pin a bell's level far better than its slope.
        growth = math.exp(jitter(by.stream, 3 * by.finest, 1.0))
        odds = growth * _slide(segment, (2 * uniform(by.stream) - 1) * segment[WIDTH] * (growth - 1))
        segment[WIDTH] *= growth
    return odds * segment_density(by.prior, segment) / before, row, size


@kernel
def _slide(segment: Floats, step: float) -> float:
    """Move the centre, in the scale of the width. Return the Jacobian."""
    factor = math.exp(step) if segment[SHAPE] == LOG_BELL else 1.0
    segment[CENTRE] = segment[CENTRE] * factor if segment[SHAPE] == LOG_BELL else segment[CENTRE] + step
    return factor


@inline_kernel
def _change_shape(by: Proposer, segment: Floats) -> float:
    """Draw a shape and a width from the prior. Unless a log-bell is involved, a random depth stays put."""
    before, shape, width = centre_density(by.prior, segment), segment[SHAPE], segment[WIDTH]
    draw_shape(by.prior, segment, by.stream)
    if shape != LOG_BELL and segment[SHAPE] != LOG_BELL:
        segment[CENTRE] += (2 * uniform(by.stream) - 1) * (segment[WIDTH] - width)
    return centre_density(by.prior, segment) / before


@inline_kernel
def _trade_weight(by: Proposer, segment: Floats, other: Floats) -> float:
    """A random walk on the log ratio of two weights. Half the time the centre slides to make up for it."""
    old, old_other = segment[WEIGHT], other[WEIGHT]
    ratio = old / old_other * math.exp(jitter(by.stream, by.finest, 2.0))
    other[WEIGHT] = (old + old_other) / (1 + ratio)
    segment[WEIGHT] = other[WEIGHT] * ratio
    if min(segment[WEIGHT], other[WEIGHT]) < _LEAST_WEIGHT:
        return 0.0
    odds, slide = segment[WEIGHT] / old * other[WEIGHT] / old_other, 4 * uniform(by.stream) - 1
    return (
        odds * _slide(segment, slide * segment[WIDTH] * math.log(segment[WEIGHT] / old))
        if slide < 1
        else odds
    )


@inline_kernel
def _birth(by: Proposer, state: Floats, size: int) -> float:
    """A new segment takes an arcsine share of a donor's weight, and starts near any donor but row 0.

    Half the time a share of row 0 is scaled by the share of buyers, which suits a shop where few buy.
    """
    row, share = pick(by.stream, 0, size), math.sin(math.pi / 2 * uniform(by.stream)) ** 2
    new, donor = state[size], state[row]
    draw_shape(by.prior, new, by.stream)
    for column in range(SLOPE, COLUMNS):
        new[column] = draw_response(by.prior, column, 1, by.stream)
    if row == 0:
        new[CENTRE] = draw_centre(by.prior, new, by.stream)
        share *= 1 - donor[WEIGHT] if uniform(by.stream) < 0.5 else 1.0
    else:
        new[CENTRE] = donor[CENTRE] + jitter(by.stream, _NEARBY, 1.0)
    new[WEIGHT] = share * donor[WEIGHT]
    if min(new[WEIGHT], donor[WEIGHT] - new[WEIGHT]) < _LEAST_WEIGHT:
        return 0.0
    odds = _birth_odds(by, new, donor, row == 0)
    donor[WEIGHT] -= new[WEIGHT]
    return odds


@kernel
def _birth_odds(by: Proposer, new: Floats, donor: Floats, is_idle: bool) -> float:
    """The prior density of a segment over that of `_birth` giving it, from a donor that has its weight."""
    density, distance = centre_density(by.prior, new), abs(new[CENTRE] - donor[CENTRE])
    whole = _arcsine_density(new[WEIGHT], donor[WEIGHT])
    if is_idle:
        return (
            2 * (density > 0) / (whole + _arcsine_density(new[WEIGHT], donor[WEIGHT] * (1 - donor[WEIGHT])))
        )
    return density * 2 * math.log1p(1 / _NEARBY) * (distance + _NEARBY) / whole if distance < 1 else math.inf


@kernel
def _arcsine_density(value: float, highest: float) -> float:
    return 1 / (math.pi * math.sqrt(value * (highest - value))) if value < highest else 0.0


@kernel
def _change_response(by: Proposer, cells: Floats, state: Floats, size: int, row: int) -> float:
    """Change one number of a response, and move each centre along with the critical type of a random cell."""
    column, odds = pick(by.stream, SLOPE, COLUMNS), 1.0
    old = new = state[row, column]
    if uniform(by.stream) < 0.5:
        new = draw_response(by.prior, column, min(row, 1), by.stream)
    elif old:
        new += jitter(by.stream, 2 * by.finest, 0.7)
        odds = math.exp((abs(old) - abs(new)) / by.prior.slabs[3 * min(row, 1) + column - SLOPE])
    if new == old:
        return 0.0
    for moved in range(row or 1, row + 1 if row else size):
        pivot = pick(by.stream, 0, cells.shape[1])
        odds /= centre_density(by.prior, state[moved])
        state[row, column] = old
        state[moved, CENTRE] -= _critical_at(by.guess, cells, pivot, state[0], state[moved])
        state[row, column] = new
        state[moved, CENTRE] += _critical_at(by.guess, cells, pivot, state[0], state[moved])
        odds *= centre_density(by.prior, state[moved])
    return odds


@kernel
def _critical_at(guess: Guess, cells: Floats, cell: int, shared: Floats, own: Floats) -> float:
    g = perceived(cells[LOGIT, cell], shared[BIAS] + own[BIAS], math.exp(shared[STEEPNESS] + own[STEEPNESS]))
    y = math.exp(shared[SLOPE] + own[SLOPE]) * (g - guess.mean)
    return critical(guess, cells[LEVEL, cell], cells[WORTH, cell], y)
