"""The simplex method for: maximise Σ ρ(q) payoff(q) over mean-preserving contractions ρ of the prior.

Besides a variable for each posterior mean there is a slack at each inner quality, which measures how
much less spread out than the prior ρ is there. The constraints do not involve the payoffs, so the
last basis is a feasible start when they change. Tolerances suit payoffs of order 1.
"""

import math

from .._base.arrays import Records
from .._base.jit import kernel
from .basis import Program, exchange, factor, solve_duals, solve_masses, solve_probs

_OPTIMAL = 2**62
_LEAST_GAIN = 1e-12
_LEAST_BEND = 1e-10
_LEAST_RATE = 1e-11
_LEVEL_NOISE = 1e-14
_DUAL_ROUNDING = 1e-15
_MOST_WIDENING = 1e5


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
        # Equally spaced qualities make for pivots that go nowhere, and Bland's rule keeps those from
        # cycling. Should rounding keep them going even so, the tolerances widen.
        by_index, widening = stalled > patience, float(1 << (stalled // (4 * patience)))
        if widening > _MOST_WIDENING:
            raise ArithmeticError("the simplex method did not converge")
        entering = _choose_entering(program, basis, size, work, by_index, widening)
        if entering == _OPTIMAL:
            return value, size
        _find_rates(program, basis, size, work, entering)
        size = exchange(basis, size, entering, _choose_leaving(len(program.qualities), size, work, by_index))
        pivoted = True


@kernel
def _choose_entering(
    program: Program, basis: Records, size: int, work: Records, by_index: bool, widening: float
) -> int:
    """The mean whose payoff is furthest above the dual, or the knot where the dual is most concave."""
    entering, best = _OPTIMAL, 0.0
    least_bend = _LEAST_BEND / (work[size - 1].place - work[0].place)
    steepest = -math.inf  # The greatest slope since the last concave knot that is beyond doubt.
    column = 0
    for row in range(size - 1):
        place, height, end = work[row].place, work[row].dual, work[row + 1].place
        scale = widening * max(1.0, abs(height), abs(work[row + 1].dual))
        run = 1 / (end - place)
        slope = (work[row + 1].dual - height) * run
        doubt = scale * (least_bend + _DUAL_ROUNDING * run)  # Large between near-equal qualities.
        if steepest > slope + doubt:
            gain = (steepest - slope) / (1 / (place - work[row - 1].place) + run)
            if by_index or gain > best:
                entering, best = ~basis[row].knot, gain
            steepest = -math.inf
        steepest = max(steepest, slope - doubt)
        to_beat = max(_LEAST_GAIN * scale, 0.0 if by_index else best)
        while column < len(program.means) and program.means[column] <= end:
            gain = program.payoffs[column] - height - slope * (program.means[column] - place)
            if gain > to_beat:
                if by_index:
                    return column
                entering, best, to_beat = column, gain, gain
            column += 1
    return entering


@kernel
def _tent(left: float, peak: float, right: float, point: float) -> float:
    if point <= left or point >= right:
        return 0.0
    return (point - left) / (peak - left) if point < peak else (right - point) / (right - peak)


@kernel
def _find_rates(program: Program, basis: Records, size: int, work: Records, entering: int) -> None:
    """List each basic variable with its level, and the rate at which it falls as `entering` rises."""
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
    for row in range(size - 1):
        _find_slack_rates(program, basis, size, work, entering, row)


@kernel
def _find_slack_rates(
    program: Program, basis: Records, size: int, work: Records, entering: int, row: int
) -> None:
    """Likewise for the slacks between knots `row` and `row + 1`.

    A slack is how much more mass ρ has than the prior under a tent that peaks at its quality.
    """
    first, last = basis[row].knot, basis[row + 1].knot
    left, right = work[row].place, work[row + 1].place
    offset = size - row - 1
    moment = 0.0
    for inner in range(last - 1, first, -1):
        work[offset + inner].level = -moment / (right - program.qualities[inner])
        moment += program.masses[inner] * (right - program.qualities[inner])
    moment = 0.0
    for inner in range(first + 1, last):
        peak, slack = program.qualities[inner], work[offset + inner]
        moment += program.masses[inner] * (peak - left)
        level, rate = slack.level - moment / (peak - left), 0.0
        for near in (row, row + 1):
            height = _tent(left, peak, right, program.means[basis[near].column])
            level += height * basis[near].prob
            rate += height * work[near].unknown
        if entering >= 0:
            rate -= _tent(left, peak, right, program.means[entering])
        elif ~entering == first or ~entering == last:
            rate -= 1 / abs(peak - program.qualities[~entering])
        slack.variable, slack.level, slack.rate = ~inner, max(level, 0.0), rate


@kernel
def _choose_leaving(variables: int, size: int, work: Records, by_index: bool) -> int:
    """Harris's ratio test: of the variables that reach zero first, up to noise, the one falling fastest."""
    least_rate = 0.0
    for row in range(size):
        least_rate = max(least_rate, _LEAST_RATE * abs(work[row].rate))
    step = 1e300
    for row in range(variables):
        if work[row].rate > least_rate:
            step = min(step, (work[row].level + _LEVEL_NOISE) / work[row].rate)
    chosen = -1
    for row in range(variables):
        rate = work[row].rate
        if rate > least_rate and work[row].level <= step * rate:
            if by_index and chosen >= 0:
                better = _bland_order(work[row].variable) < _bland_order(work[chosen].variable)
            else:
                better = chosen < 0 or rate > work[chosen].rate
            chosen = row if better else chosen
    return work[chosen].variable


@kernel
def _bland_order(variable: int) -> int:
    """Means from the lowest up, then slacks from the highest down, as `_choose_entering` takes them."""
    return variable if variable >= 0 else _OPTIMAL + variable
