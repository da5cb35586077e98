"""Draws from a posterior over demand curves, by reversible-jump Metropolis-Hastings (Green, 1995).

In the prior the inner knots are a Poisson process, the heights are sorted uniforms, and each piece is
flat with a fixed chance. The posterior moves slowly, so the chain carries on from one draw to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._for_agents import Ints, Records, kernel

from .._shared.draws import jitter, make_stream, uniform
from .._shared.evidence import BOUGHT, moments
from .curves import KNOT, fit_piece, is_falling, slope_of

_MOST_KNOTS = 128
_MOVES_PER_DRAW = 400
_REJECT = -np.inf

Proposal = tuple[int, int, int, float]  # The new size, the first and last piece changed, and the log-odds.


class CurveChain(NamedTuple):
    knots: Records
    trial: Records
    size: Ints  # One entry: the number of knots.
    stream: Ints
    expected_knots: float
    flat_share: float


def make_chain(points: int, expected_knots: float, flat_share: float, rng: np.random.Generator) -> CurveChain:
    knots = np.zeros(_MOST_KNOTS + 1, KNOT)
    knots[:2] = [(0, 0.99, True, 0), (points - 1, 0.01, False, 0)]
    return CurveChain(knots, knots.copy(), np.array([2]), make_stream(rng), expected_knots, flat_share)


@kernel
def advance(chain: CurveChain, evidence: Records, rounds: int, weight: float) -> None:
    """Move on to the next draw, given the evidence of so many `rounds`, counted `weight` times."""
    knots, trial, size = chain.knots, chain.trial, chain.size[0]
    for knot in range(size):
        knots[knot].fit = fit_piece(evidence, knots, size, knot)
    finest = 0.3 / math.sqrt(rounds + 10)
    for _ in range(_MOVES_PER_DRAW):
        _copy(knots, trial, size)
        new_size, first, last, log_odds = _propose(chain, evidence, size, finest)
        # The rounding of corners carries a change one piece further each way.
        first, last = max(first - 1, 0), min(last + 1, new_size - 1)
        if log_odds == _REJECT or not is_falling(trial, first, last):
            continue
        for knot in range(first, last + 1):
            trial[knot].fit = fit_piece(evidence, trial, new_size, knot)
            log_odds += weight * trial[knot].fit
        for knot in range(first, last + 1 + size - new_size):
            log_odds -= weight * knots[knot].fit
        if log_odds > math.log(1 - uniform(chain.stream)):
            _copy(trial, knots, new_size)
            size = new_size
    chain.size[0] = size


@kernel
def _propose(chain: CurveChain, evidence: Records, size: int, finest: float) -> Proposal:
    """Change the trial curve."""
    trial, move = chain.trial, uniform(chain.stream)
    if move < 0.2:
        return _add_knot(chain, size, finest)
    if move < 0.4:
        return _drop_knot(chain, size, finest)
    if move < 0.65:
        return _slide_knot(chain, size)
    if move < 0.85:
        knot = _pick(chain, 0, size)
        trial[knot].height += jitter(chain.stream, finest, 0.5)
        return size, knot, knot + 1, 0.0
    knot = _pick(chain, 1, size)
    if move < 0.93:
        _tilt_piece(trial, evidence, knot, jitter(chain.stream, finest, 0.5))
        return size, knot - 1, knot + 1, 0.0
    trial[knot].flat = uniform(chain.stream) < chain.flat_share
    return size, knot, knot, 0.0


@kernel
def _tilt_piece(trial: Records, evidence: Records, knot: int, tilt: float) -> None:
    """Turn a piece about its sales, which pin its level there far better than its slope."""
    left, right = trial[knot - 1], trial[knot]
    share = (moments(evidence, BOUGHT, left.point, right.point)[1] - left.point) / (right.point - left.point)
    left.height += tilt * share
    right.height -= tilt * (1 - share)


@kernel
def _slide_knot(chain: CurveChain, size: int) -> Proposal:
    """Move an inner knot along the line of one of its two pieces."""
    if size == 2:
        return size, 0, 0, _REJECT
    trial, knot = chain.trial, _pick(chain, 1, size - 1)
    here, before, after = trial[knot], trial[knot - 1].point, trial[knot + 1].point
    point = here.point + round(jitter(chain.stream, 1.0, float(after - before)))
    if point == here.point or not before < point < after:
        return size, 0, 0, _REJECT
    piece, anchor = (knot, before) if uniform(chain.stream) < 0.5 else (knot + 1, after)
    jacobian = 1.0 if trial[piece].flat else (point - anchor) / (here.point - anchor)
    here.height += slope_of(trial, piece) * (point - here.point)
    here.point = point
    return size, knot, knot + 1, math.log(jacobian)


@kernel
def _add_knot(chain: CurveChain, size: int, finest: float) -> Proposal:
    """Split a piece near its present line. One half keeps its kind, and the other draws one."""
    trial, knot = chain.trial, _pick(chain, 1, size)
    left, right = trial[knot - 1], trial[knot]
    if size == _MOST_KNOTS or right.point - left.point < 2:
        return size, 0, 0, _REJECT
    point, step = (
        _pick(chain, left.point + 1, right.point),
        jitter(chain.stream, finest, left.height - right.height),
    )
    height = right.height + slope_of(trial, knot) * (point - right.point) + step
    log_odds = _log_odds_of_adding(chain, size, knot, step, finest)
    for later in range(size, knot, -1):
        trial[later] = trial[later - 1]
    trial[knot].point, trial[knot].height = point, height
    trial[_pick(chain, knot, knot + 2)].flat = uniform(chain.stream) < chain.flat_share
    return size + 1, knot, knot + 1, log_odds


@kernel
def _drop_knot(chain: CurveChain, size: int, finest: float) -> Proposal:
    """The reverse of `_add_knot`."""
    if size == 2:
        return size, 0, 0, _REJECT
    trial, knot = chain.trial, _pick(chain, 1, size - 1)
    point, height = trial[knot].point, trial[knot].height
    trial[knot + 1].flat = trial[_pick(chain, knot, knot + 2)].flat
    for later in range(knot, size - 1):
        trial[later] = trial[later + 1]
    step = height - trial[knot].height - slope_of(trial, knot) * (point - trial[knot].point)
    return size - 1, knot, knot, -_log_odds_of_adding(chain, size - 1, knot, step, finest)


@kernel
def _log_odds_of_adding(chain: CurveChain, size: int, piece: int, step: float, finest: float) -> float:
    """Prior over proposal, for a new knot `step` above a piece of the trial, which has `size` knots."""
    left, right = chain.trial[piece - 1], chain.trial[piece]
    places = chain.expected_knots * (right.point - left.point - 1) / chain.trial[size - 1].point
    density = 1 / (2 * math.log1p((left.height - right.height) / finest) * (abs(step) + finest))
    return math.log(places * (size + 1) / density)


@kernel
def _pick(chain: CurveChain, low: int, high: int) -> int:
    return low + int(uniform(chain.stream) * (high - low))


@kernel
def _copy(source: Records, target: Records, size: int) -> None:
    for knot in range(size):
        target[knot] = source[knot]
