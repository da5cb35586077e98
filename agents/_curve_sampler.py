"""Draws from a posterior over falling demand curves, by reversible-jump Metropolis-Hastings.

A curve joins a few knots on the grid of types. The piece that ends at a knot is a straight slope, or
it is flat, which puts an atom of buyers at the knot before. In the prior the inner knots are a Poisson
process and the heights are sorted uniforms. Few knots fit smooth demand and sharp segments alike, so
evidence is shared as widely as the data allow. The chain carries on from one draw to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._jit import kernel
from persuasion_gym._quantiles import Records
from persuasion_gym._validation import Floats, Ints

from ._evidence import BOUGHT, REFUSED, moments

_KNOT = np.dtype([("point", "i8"), ("height", "f8"), ("flat", "i8"), ("fit", "f8")])
_MOST_KNOTS = 128
_DROP_PER_BLOCK = 0.04
_REJECT = -np.inf


class CurveChain(NamedTuple):
    knots: Records  # `fit` is the log-likelihood of the evidence on the piece that ends at the knot.
    trial: Records
    size: Ints  # One entry: the number of knots.
    expected_knots: float
    flat_share: float
    temper: float


def make_chain(points: int, expected_knots: float, flat_share: float, temper: float) -> CurveChain:
    knots = np.zeros(_MOST_KNOTS + 1, _KNOT)
    knots[:2] = [(0, 0.99, True, 0), (points - 1, 0.01, False, 0)]
    return CurveChain(knots, knots.copy(), np.array([2]), expected_knots, flat_share, temper)


@kernel
def advance(chain: CurveChain, evidence: Records, rounds: int, moves: int, rng: np.random.Generator) -> None:
    """Make `moves` proposals, given the evidence of so many `rounds`."""
    knots, trial, size = chain.knots, chain.trial, chain.size[0]
    for knot in range(size):
        knots[knot].fit = _fit(evidence, knots, knot)
    finest = 0.3 / math.sqrt(rounds + 10)
    for _ in range(moves):
        _copy(knots, trial, size)
        new_size, first, last, log_odds = _propose(chain, evidence, size, finest, rng)
        last = min(last, new_size - 1)
        if log_odds == _REJECT or not _is_falling(trial, first, last):
            continue
        gain = 0.0
        for knot in range(first, last + 1):
            trial[knot].fit = _fit(evidence, trial, knot)
            gain += trial[knot].fit
        for knot in range(first, last + 1 + size - new_size):
            gain -= knots[knot].fit
        if log_odds + chain.temper * gain > -rng.standard_exponential():
            _copy(trial, knots, new_size)
            size = new_size
    chain.size[0] = size


@kernel
def raise_to_curve(chain: CurveChain, index: Floats) -> None:
    """Lift the index to the chain's present curve wherever that is higher."""
    index[0] = max(index[0], chain.knots[0].height)
    for knot in range(1, chain.size[0]):
        left, right = chain.knots[knot - 1], chain.knots[knot]
        slope, end, height = _slope(chain.knots, knot), right.point, right.height
        for point in range(left.point + 1, end + 1):
            index[point] = max(index[point], height + slope * (point - end))


@kernel
def _slope(knots: Records, knot: int) -> float:
    if knot == 0 or knots[knot].flat:
        return 0.0
    return (knots[knot].height - knots[knot - 1].height) / (knots[knot].point - knots[knot - 1].point)


@kernel
def _fit(evidence: Records, knots: Records, knot: int) -> float:
    """The log-likelihood on a piece, in time that does not depend on the number of types tested.

    Within a block where demand changes little, outcomes count as if half were seen one standard
    deviation either side of their mean, which is right to second order.
    """
    after, end = knots[knot - 1].point if knot > 0 else -1, knots[knot].point
    slope, start = _slope(knots, knot), after
    blocks = 1 + int(-slope * (end - start) / _DROP_PER_BLOCK)
    total = 0.0
    for block in range(1, blocks + 1):
        last = start + (end - start) * block // blocks
        for outcome in (REFUSED, BOUGHT):
            seen, mean, variance = moments(evidence, outcome, after, last)
            if seen > 0:
                demand = knots[knot].height + slope * (mean - end)
                chance = demand if outcome == BOUGHT else 1 - demand
                total += seen / 2 * math.log(max(chance**2 - variance * slope**2, chance**2 / 4, 1e-300))
        after = last
    return total


@kernel
def _is_falling(knots: Records, first: int, last: int) -> bool:
    for knot in range(first, last + 1):
        if not 0 < knots[knot].height < (knots[knot - 1].height if knot > 0 else 1):
            return False
        if knot > 0 and knots[knot].point <= knots[knot - 1].point:
            return False
    return True


@kernel
def _copy(source: Records, target: Records, size: int) -> None:
    for knot in range(size):
        target[knot] = source[knot]


@kernel
def _pick(rng: np.random.Generator, low: int, high: int) -> int:
    return low + int(rng.random() * (high - low))


@kernel
def _jitter(rng: np.random.Generator, finest: float, widest: float) -> float:
    """A symmetric step of any scale between the two: its density is `_jitter_density`."""
    draw = 2 * rng.random() - 1
    return math.copysign(finest * math.expm1(abs(draw) * math.log1p(widest / finest)), draw)


@kernel
def _jitter_density(step: float, finest: float, widest: float) -> float:
    return 1 / (2 * math.log1p(widest / finest) * (abs(step) + finest))


@kernel
def _propose(
    chain: CurveChain, evidence: Records, size: int, finest: float, rng: np.random.Generator
) -> tuple[int, int, int, float]:
    """Change the trial; return its size, the first and last piece changed, and the Hastings log-odds."""
    trial, move = chain.trial, rng.random()
    if move < 0.2:
        return _add_knot(chain, size, finest, rng)
    if move < 0.4:
        return _drop_knot(chain, size, finest, rng)
    if move < 0.65:
        return _slide_knot(trial, size, rng)
    if move < 0.85:
        knot = _pick(rng, 0, size)
        trial[knot].height += _jitter(rng, finest, 0.5)
        return size, knot, knot + 1, 0.0
    knot = _pick(rng, 1, size)
    if move < 0.93:
        _tilt_piece(trial, evidence, knot, _jitter(rng, finest, 0.5))
        return size, knot - 1, knot + 1, 0.0
    trial[knot].flat = rng.random() < chain.flat_share
    return size, knot, knot, 0.0


@kernel
def _tilt_piece(trial: Records, evidence: Records, knot: int, tilt: float) -> None:
    """Turn a piece about its sales, which pin its level there far better than its slope."""
    left, right = trial[knot - 1], trial[knot]
    share = (moments(evidence, BOUGHT, left.point, right.point)[1] - left.point) / (right.point - left.point)
    left.height += tilt * share
    right.height -= tilt * (1 - share)


@kernel
def _slide_knot(trial: Records, size: int, rng: np.random.Generator) -> tuple[int, int, int, float]:
    """Move an inner knot along the line of one of its two pieces."""
    if size == 2:
        return size, 0, 0, _REJECT
    knot = _pick(rng, 1, size - 1)
    here, before, after = trial[knot], trial[knot - 1].point, trial[knot + 1].point
    point = here.point + round(_jitter(rng, 1.0, after - before))
    if point == here.point or not before < point < after:
        return size, 0, 0, _REJECT
    piece, anchor = (knot, before) if rng.random() < 0.5 else (knot + 1, after)
    stretch = 1.0 if trial[piece].flat else (point - anchor) / (here.point - anchor)
    here.height += _slope(trial, piece) * (point - here.point)
    here.point = point
    return size, knot, knot + 1, math.log(stretch)


@kernel
def _add_knot(chain: CurveChain, size: int, finest: float, rng: np.random.Generator) -> tuple[int, int, int, float]:
    """Split a piece near its present line. One half keeps its kind, and the other draws one."""
    trial, knot = chain.trial, _pick(rng, 1, size)
    left, right = trial[knot - 1], trial[knot]
    if size == _MOST_KNOTS or right.point - left.point < 2:
        return size, 0, 0, _REJECT
    point, step = _pick(rng, left.point + 1, right.point), _jitter(rng, finest, left.height - right.height)
    height = right.height + _slope(trial, knot) * (point - right.point) + step
    log_odds = _log_odds_of_adding(chain, size, knot, step, finest)
    for later in range(size, knot, -1):
        trial[later] = trial[later - 1]
    trial[knot].point, trial[knot].height = point, height
    trial[knot + (rng.random() < 0.5)].flat = rng.random() < chain.flat_share
    return size + 1, knot, knot + 1, log_odds


@kernel
def _drop_knot(chain: CurveChain, size: int, finest: float, rng: np.random.Generator) -> tuple[int, int, int, float]:
    """The reverse of `_add_knot`."""
    if size == 2:
        return size, 0, 0, _REJECT
    trial, knot = chain.trial, _pick(rng, 1, size - 1)
    point, height = trial[knot].point, trial[knot].height
    trial[knot + 1].flat = trial[knot + (rng.random() < 0.5)].flat
    for later in range(knot, size - 1):
        trial[later] = trial[later + 1]
    step = height - trial[knot].height - _slope(trial, knot) * (point - trial[knot].point)
    return size - 1, knot, knot, -_log_odds_of_adding(chain, size - 1, knot, step, finest)


@kernel
def _log_odds_of_adding(chain: CurveChain, size: int, piece: int, step: float, finest: float) -> float:
    """Prior over proposal, for a new knot `step` above a piece of the trial, which has `size` knots."""
    left, right = chain.trial[piece - 1], chain.trial[piece]
    places = chain.expected_knots * (right.point - left.point - 1) / chain.trial[size - 1].point
    return math.log(places * (size + 1) / _jitter_density(step, finest, left.height - right.height))
