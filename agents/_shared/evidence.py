"""What a learner has seen at each point of an even grid of types, numbered from 0."""

import numpy as np

from persuasion_gym._for_agents import Records, kernel, record_type

REFUSED, BOUGHT = 0, 1

# Column `purchased` of row i + 1 counts such outcomes at point i. The rest are sums over rows up to there.
_TALLY = record_type(here="f8", count="f8", points="f8")


def make_evidence(points: int) -> Records:
    return np.zeros((points + 1, 2), _TALLY)


@kernel
def record(evidence: Records, point: int, purchased: bool) -> None:
    evidence[point + 1, int(purchased)].here += 1


@kernel
def clear(evidence: Records) -> None:
    for row in range(len(evidence)):
        evidence[row, REFUSED].here = evidence[row, BOUGHT].here = 0.0


@kernel
def accumulate(evidence: Records) -> None:
    """Bring the running sums up to date; `count` reads those."""
    for outcome in (REFUSED, BOUGHT):
        total = points = 0.0
        for point in range(len(evidence) - 1):
            tally = evidence[point + 1, outcome]
            tally.count = total = total + tally.here
            tally.points = points = points + tally.here * point


@kernel
def count(evidence: Records, outcome: int, after: int, last: int) -> float:
    """How often the outcome was seen at the points in (after, last]."""
    return evidence[last + 1, outcome].count - evidence[after + 1, outcome].count


@kernel
def tries_in(evidence: Records, after: int, last: int) -> float:
    return count(evidence, BOUGHT, after, last) + count(evidence, REFUSED, after, last)
