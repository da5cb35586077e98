"""Counts of sales and refusals at each point of a grid of types, with prefix sums over the points."""

import numpy as np

from persuasion_gym._base.arrays import Records
from persuasion_gym._base.jit import kernel, record_type

REFUSED, BOUGHT = 0, 1

# Entry [i + 1, outcome] is for point i. `here` counts that outcome at i. `count` is the sum of `here` over
# points 0 to i.
_TALLY = record_type(here="f8", count="f8")


def make_evidence(points: int) -> Records:
    return np.zeros((points + 1, 2), _TALLY)


@kernel
def record(evidence: Records, point: int, purchased: bool) -> None:
    evidence[point + 1, int(purchased)].here += 1


@kernel
def accumulate(evidence: Records) -> None:
    """Recompute the prefix sums. Call it between `record` and `count`."""
    for outcome in (REFUSED, BOUGHT):
        total = 0.0
        for point in range(len(evidence) - 1):
            tally = evidence[point + 1, outcome]
            tally.count = total = total + tally.here


@kernel
def count(evidence: Records, outcome: int, after: int, last: int) -> float:
    """How often the outcome was seen at the points in (after, last]."""
    return evidence[last + 1, outcome].count - evidence[after + 1, outcome].count


@kernel
def pulls_in(evidence: Records, after: int, last: int) -> float:
    return count(evidence, BOUGHT, after, last) + count(evidence, REFUSED, after, last)
