"""The simplex method for: maximise Σ ρ(q) payoff(q) over mean-preserving contractions ρ of the prior.

Besides a variable for each posterior mean there is a slack at each inner quality, which measures how
much less spread out than the prior ρ is there. The constraints do not involve the payoffs, so the
last basis is a feasible start when they change. Tolerances suit payoffs of order 1.

Indices in the inner loops are unsigned, which spares Numba its test for negative ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Records
from .._base.jit import inline_kernel, kernel
from .basis import (
    Program,
    exchange,
    factor,
    reveal_all,
    reveal_little,
    solve_duals,
    solve_masses,
    solve_probs,
)

FEW_QUALITIES = 12  # Up to here, starting from full information takes fewest pivots.
_OPTIMAL = 2**62


class _Tolerances(NamedTuple):
    """For rounding, with payoffs of order 1."""

    gain: float = 1e-12  # The least by which a mean's payoff must exceed the dual, to enter.
    bend: float = 1e-10  # The least fall in the dual's slope that counts as concave.
    dual: float = 1e-15  # The error of a height of the dual.
    rate: float = 1e-11  # The least rate at which a variable may leave, relative to the fastest.
    level: float = 1e-14  # How far below 0 a basic variable may fall.
    most_widening: float = 1e5


_TOLERANCES = _Tolerances()


class _Tent(NamedTuple):
    """A function that rises from 0 at `left` to 1, and falls to 0 at `right`, with these slopes."""

    left: float
    rise: float
    right: float
    fall: float


@kernel
def start_basis(program: Program, basis: Records) -> int:
    """Set a feasible basis to start from, and return its size."""
    many = len(program.qualities) > FEW_QUALITIES
    return reveal_little(program, basis) if many else reveal_all(program, basis)


@kernel
def maximise(program: Program, basis: Records, size: int, work: Records) -> tuple[float, int]:
    """Pivot a feasible basis to an optimal one; return the value and the new size."""
    patience, stalled, record, pivoted = 2 * len(program.qualities) + 8, 0, -math.inf, False
    while True:
        factor(program, basis, size, work)
        solve_duals(program, basis, size, work)
        if pivoted:
            solve_probs(program, basis, size, work)
        value = 0.0
        for row in range(size):
            value += basis[row].prob * program.payoffs[basis[row].column]
        stalled, record = (0, value) if value > record else (stalled + 1, record)
        # Equally spaced qualities make for degenerate pivots, and Bland's rule keeps those from
        # cycling. Should rounding keep them going even so, the tolerances widen.
        use_bland = stalled > patience
        widening = float(1 << (stalled // (4 * patience))) if use_bland else 1.0
        if widening > _TOLERANCES.most_widening:
            raise ArithmeticError("the simplex method did not converge")
        entering = _choose_entering(program, basis, size, work, use_bland, widening)
        if entering == _OPTIMAL:
            return value, size
        listed = _find_rates(program, basis, size, work, entering)
        size = exchange(basis, size, entering, _choose_leaving(listed, size, work, use_bland))
        pivoted = True


@inline_kernel
def _choose_entering(
    program: Program, basis: Records, size: int, work: Records, use_bland: bool, widening: float
) -> int:
    """The mean whose payoff is furthest above the dual, or the knot where the dual is most concave."""
    entering, best = _OPTIMAL, 0.0
    least_bend = _TOLERANCES.bend / (work[size - 1].place - work[0].place)
    steepest = -math.inf  # The greatest slope since the last concave knot, less its rounding error.
    column, columns = np.uint64(0), np.uint64(len(program.means))
    for row in range(size - 1):
        place, height, end = work[row].place, work[row].dual, work[row + 1].place
        scale = widening * max(1.0, abs(height), abs(work[row + 1].dual))
        run = 1 / (end - place)
        slope = (work[row + 1].dual - height) * run
        error = scale * (least_bend + _TOLERANCES.dual * run)  # Large between near-equal qualities.
        if steepest > slope + error:
            gain = (steepest - slope) / (1 / (place - work[row - 1].place) + run)
            if use_bland or gain > best:
                entering, best = ~basis[row].knot, gain
            steepest = -math.inf
        steepest = max(steepest, slope - error)
        to_beat = max(_TOLERANCES.gain * scale, 0.0 if use_bland else best)
        before = entering  # The scan is branch-free, since a branch on the gains would be mispredicted.
        while column < columns and program.means[column] <= end:
            gain = program.payoffs[column] - height - slope * (program.means[column] - place)
            variable: Any = np.int64(column)
            if use_bland and gain > to_beat:
                return variable
            entering, to_beat = variable if gain > to_beat else entering, max(to_beat, gain)
            column += np.uint64(1)
        best = to_beat if entering != before else best
    return entering


@inline_kernel
def _find_rates(program: Program, basis: Records, size: int, work: Records, entering: int) -> int:
    """List basic variables with their levels, and the rates at which they fall as `entering` rises.

    The means come first. Slacks that cannot fall may be left out. Return the length of the list.
    """
    for row in range(size):
        work[row].unknown = 0.0
    for row in range(size - 1):
        left, right = work[row], work[row + 1]
        width = right.place - left.place
        if entering >= 0:
            mean = program.means[entering]
            if left.place <= mean <= right.place:
                left.unknown, right.unknown = (right.place - mean) / width, (mean - left.place) / width
        elif ~entering == basis[row].knot or ~entering == basis[row + 1].knot:
            outward = 1 / width if ~entering == basis[row].knot else -1 / width
            left.unknown -= outward
            right.unknown += outward
    solve_masses(size, work)
    for row in range(size):
        work[row].variable, work[row].level = basis[row].column, basis[row].prob
        work[row].rate = work[row].unknown
    listed = size
    for row in range(size - 1):
        if basis[row + 1].knot > basis[row].knot + 1:
            listed = _list_slacks(program, basis, work, entering, row, listed)
    return listed


@inline_kernel
def _list_slacks(
    program: Program, basis: Records, work: Records, entering: int, row: int, listed: int
) -> int:
    """Append the slacks between knots `row` and `row + 1`.

    A slack is how much more mass ρ has than the prior under a tent that peaks at its quality.
    """
    first, last, left, right = basis[row].knot, basis[row + 1].knot, work[row].place, work[row + 1].place
    low, high = program.means[basis[row].column], program.means[basis[row + 1].column]
    low_rate, high_rate = work[row].rate * (low > left), work[row + 1].rate * (high < right)
    if low_rate <= 0 and high_rate <= 0:  # What enters only adds to a slack.
        return listed
    new = program.means[entering] if entering >= 0 else left
    qualities, masses = program.qualities[first + 1 : last], program.masses[first + 1 : last]
    slacks, count = work[listed:], len(qualities)
    # The prior's moments on either side of each peak come first, so that the next loop compiles to SIMD.
    below = above = 0.0
    for inner in range(count):
        opposite = np.uint64(count - 1 - inner)
        below += masses[inner] * (qualities[inner] - left)
        slacks[inner].below, slacks[opposite].above = below, above
        above += masses[opposite] * (right - qualities[opposite])
    at_first, at_last = ~entering == first, ~entering == last
    low_prob, high_prob = basis[row].prob, basis[row + 1].prob
    for inner in range(count):
        peak, slack = qualities[inner], slacks[inner]
        tent = _Tent(left, 1 / (peak - left), right, 1 / (right - peak))
        at_low, at_high = _height(tent, low), _height(tent, high)
        rate = at_low * low_rate + at_high * high_rate - _height(tent, new)
        rate -= at_first * tent.rise + at_last * tent.fall
        level = -slack.above * tent.fall - slack.below * tent.rise
        level += at_low * low_prob + at_high * high_prob
        slack.variable, slack.level, slack.rate = ~(first + 1 + inner), max(level, 0.0), rate
    return listed + count


@kernel
def _height(tent: _Tent, point: float) -> float:
    return max(min((point - tent.left) * tent.rise, (tent.right - point) * tent.fall), 0.0)


@inline_kernel
def _choose_leaving(variables: int, size: int, work: Records, use_bland: bool) -> int:
    """Harris's ratio test: of the variables that reach zero first, up to noise, the one falling fastest."""
    least_rate = 0.0
    for row in range(size):
        least_rate = max(least_rate, _TOLERANCES.rate * abs(work[row].rate))
    step, kept = 1e300, 0  # Only variables within the step so far are kept, at the front of the list.
    for row in range(variables):
        level, rate = work[row].level, work[row].rate
        if (level <= step * rate) & (rate > least_rate):
            step = min(step, (level + _TOLERANCES.level) / rate)
            work[kept].variable, work[kept].level, work[kept].rate = work[row].variable, level, rate
            kept += 1
    chosen = -1
    for row in range(kept):
        rate = work[row].rate
        if work[row].level <= step * rate:
            if use_bland and chosen >= 0:
                better = _bland_order(work[row].variable) < _bland_order(work[chosen].variable)
            else:
                better = chosen < 0 or rate > work[chosen].rate
            chosen = row if better else chosen
    return work[chosen].variable


@kernel
def _bland_order(variable: int) -> int:
    """Means from the lowest up, then slacks from the highest down, as `_choose_entering` takes them."""
    return variable if variable >= 0 else _OPTIMAL + variable
