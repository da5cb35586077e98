"""The persuasion program for values that are not linear in quality, and its simplex method.

    maximise Σ ρ(μ) payoff(μ)   such that   Σ ρ(μ) μ = prior,  ρ ≥ 0

The posteriors at which a type buys are a half-space, whose vertices are sure qualities, and *pairs* of
qualities mixed so that the type is just indifferent. Those are the columns. A pair's payoff is the demand at
its type. Pairs are never listed: each pivot finds the best from the dual values of the qualities.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import kernel, record_type
from .._model.nonlinear import MOST_EXPONENT
from .._model.scheme import Scheme, unchecked_scheme

SURE = -1  # The type of a column that is one quality, which is both its `good` and its `bad`.
# The type would buy the `good` quality alone, and would refuse the `bad` one.
PAIR_ROW = record_type(type="i8", good="i8", bad="i8", good_share="f8", bad_share="f8", prob="f8")
_WORK_ROW = record_type(gain="f8", dual="f8", rate="f8")

_LEAST_GAIN = 1e-12  # To enter, relative to the best payoff. It doubles if rounding keeps the pivots going.
_LEAST_RATE = 1e-11  # To leave.
_LEVEL_ROUNDING = 1e-15


class Pairs(NamedTuple):
    masses: Floats
    values: Floats  # A row for each type, in ascending order, and a column for each quality.
    risk_aversion: float
    demand: Floats  # At each type. It must not rise.
    revealed: Floats  # The payoff of each sure quality.
    matrix: Floats  # Scratch: the basis, and beside it its inverse.
    work: Records


def make_pairs(masses: Floats, values: Floats, risk_aversion: float, demand: Floats) -> Pairs:
    size = masses.size
    scratch = np.zeros(size), np.zeros((size, 2 * size)), np.zeros(size, _WORK_ROW)
    return Pairs(masses, np.ascontiguousarray(values), float(risk_aversion), demand, *scratch)


def posteriors_of(basis: Records) -> Floats:
    """A row for each column of a basis that has some probability."""
    sent = basis[basis["prob"] > 0]
    posteriors, rows = np.zeros((sent.size, basis.size)), np.arange(sent.size)
    posteriors[rows, sent["bad"]] = sent["bad_share"]
    posteriors[rows, sent["good"]] = sent["good_share"]
    return posteriors


def scheme_of(price: float, probs: Floats, posteriors: Floats) -> Scheme:
    """The scheme whose signals have these probabilities and posteriors, which must average to the prior."""
    joint = posteriors.T * probs
    joint[joint.sum(axis=1) == 0, 0] = 1  # A quality so rare that rounding lost it.
    return unchecked_scheme(float(price), joint / joint.sum(axis=1, keepdims=True))


@kernel
def reveal_each(basis: Records) -> None:
    """Set the basis to full information, which is always feasible."""
    for quality in range(len(basis)):
        _set_column(basis, quality, SURE, quality, quality, 1.0, 0.0)


@kernel
def maximise_pairs(program: Pairs, price: float, basis: Records) -> float:
    """Pivot a feasible basis to an optimal one, and return the value. The duals are left in `work`."""
    work, size = program.work, len(basis)
    least_gain = 1e-300
    for payoff in program.revealed:  # No pair sells better than both of its qualities.
        least_gain = max(least_gain, _LEAST_GAIN * payoff)
    for pivot in range(1, 400 * size):
        value = _solve_basis(program, basis)
        least_gain *= 2 if pivot % (20 * size) == 0 else 1
        buyer, good, bad = _choose_entering(program, price, least_gain)
        if good < 0:
            return value
        good_share, bad_share = 1.0, 0.0
        if buyer != SURE:
            _write_gains(program, buyer, price)
            spread = work[good].gain - work[bad].gain
            good_share, bad_share = -work[bad].gain / spread, work[good].gain / spread
        for row in range(size):
            inverse = program.matrix[row, size:]
            work[row].rate = inverse[good] * good_share + inverse[bad] * bad_share
        _set_column(basis, _choose_leaving(basis, work), buyer, good, bad, good_share, bad_share)
    raise ArithmeticError("the simplex method did not converge")


@kernel
def cheapest_pair(program: Pairs, buyer: int, price: float) -> tuple[float, int, int, float]:
    """The least dual value of a type's pairs, that pair's qualities, and the least of a quality that it buys.

    The pair is the edge over gain 0 of the lower convex hull of the points (gain, dual). Each end is moved
    in turn, until neither improves.
    """
    work, good, bad, sure = program.work, -1, -1, math.inf
    _write_gains(program, buyer, price)
    for quality in range(len(work)):
        if work[quality].gain >= 0 and work[quality].dual < sure:
            sure = work[quality].dual
        good, bad = quality if work[quality].gain > 0 else good, quality if work[quality].gain < 0 else bad
    least, improved = math.inf, good >= 0 and bad >= 0
    while improved:
        improved = False
        for quality in range(len(work)):
            if work[quality].gain != 0:
                one, other = (quality, bad) if work[quality].gain > 0 else (good, quality)
                up, down = work[one], work[other]
                cost = (up.gain * down.dual - down.gain * up.dual) / (up.gain - down.gain)
                if cost < least:
                    least, good, bad, improved = cost, one, other, True
    return least, good, bad, sure


@kernel
def _write_gains(program: Pairs, buyer: int, price: float) -> None:
    """As `NonlinearValuation.gains`."""
    for quality in range(len(program.work)):
        gain = program.values[buyer, quality] - price
        if program.risk_aversion > 0:
            gain = -math.expm1(min(-program.risk_aversion * gain, MOST_EXPONENT))
        program.work[quality].gain = gain


@kernel
def _choose_entering(program: Pairs, price: float, least_gain: float) -> tuple[int, int, int]:
    """The type and the qualities of the column whose payoff is furthest above its dual value, or -1 for none.

    A lower type has fewer posteriors at which it buys, and so no cheaper one. That lets a scan from the top
    skip most types, once a coarse scan has found a good column.
    """
    entering, best, types = (SURE, -1, -1), least_gain, len(program.values)
    for quality in range(len(program.work)):
        gain = program.revealed[quality] - program.work[quality].dual
        if gain > best:
            entering, best = (SURE, quality, quality), gain
    for stride in (1 + int(math.sqrt(types)), 1):
        floor = -math.inf
        for buyer in range(types - 1, -1, -stride):
            if program.demand[buyer] - floor > best:
                cost, good, bad, sure = cheapest_pair(program, buyer, price)
                floor = min(cost, sure)
                if program.demand[buyer] - cost > best:
                    entering, best = (buyer, good, bad), program.demand[buyer] - cost
    return entering


@kernel
def _solve_basis(program: Pairs, basis: Records) -> float:
    """Find the probabilities, the duals and the value. It inverts afresh, so rounding cannot build up."""
    matrix, work, size = program.matrix, program.work, len(basis)
    for row in range(size):
        for column in range(2 * size):
            matrix[row, column] = column == size + row
        work[row].dual = 0.0
    for column in range(size):
        matrix[basis[column].bad, column] = basis[column].bad_share
        matrix[basis[column].good, column] = basis[column].good_share
    _gauss_jordan(matrix)
    value = 0.0
    for row in range(size):
        entry, prob = basis[row], 0.0
        payoff = program.revealed[entry.good] if entry.type == SURE else program.demand[entry.type]
        for quality in range(size):
            prob += matrix[row, size + quality] * program.masses[quality]
            work[quality].dual += payoff * matrix[row, size + quality]
        entry.prob = max(prob, 0.0)
        value += entry.prob * payoff
    return value


@kernel
def _gauss_jordan(matrix: Floats) -> None:
    """With partial pivoting. Most multipliers are 0, as a column has at most two entries."""
    size = len(matrix)
    for step in range(size):
        largest = step
        for row in range(step + 1, size):
            largest = row if abs(matrix[row, step]) > abs(matrix[largest, step]) else largest
        pivot = matrix[largest, step]
        for column in range(step, 2 * size):
            scaled = matrix[largest, column] / pivot
            matrix[largest, column] = matrix[step, column]
            matrix[step, column] = scaled
        for row in range(size):
            multiplier = matrix[row, step]
            if row != step and multiplier != 0:
                for column in range(step, 2 * size):
                    matrix[row, column] -= multiplier * matrix[step, column]


@kernel
def _choose_leaving(basis: Records, work: Records) -> int:
    """Harris's ratio test, as in simplex.py. The rates sum to 1, so some column falls."""
    step, chosen = math.inf, -1
    for row in range(len(basis)):
        if work[row].rate > _LEAST_RATE:
            step = min(step, (basis[row].prob + _LEVEL_ROUNDING) / work[row].rate)
    for row in range(len(basis)):
        rate = work[row].rate
        if rate > _LEAST_RATE and basis[row].prob / rate <= step and (chosen < 0 or rate > work[chosen].rate):
            chosen = row
    return chosen


@kernel
def _set_column(
    basis: Records, row: int, buyer: int, good: int, bad: int, good_share: float, bad_share: float
) -> None:
    entry = basis[row]
    entry.type, entry.good, entry.bad = buyer, good, bad
    entry.good_share, entry.bad_share = good_share, bad_share
