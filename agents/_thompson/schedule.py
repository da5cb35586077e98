"""How much a learner explores, and for how long an offer stands.

The constants were tuned on generated markets: see "What it was tuned on" in docs/isotonic-ucb.md.
"""

import math
from typing import NamedTuple

from persuasion_gym._base.arrays import Floats

DRAWS = 10  # For each plan.
_LATE_POWER, _SHORT_POWER = 0.8, 10.0
_UNDERCUT, _MOST_UNDERCUT = 5.0, 0.01
_GAP, _LEAST_GAP = 0.7, 0.004
_LEAST_NOISE = 0.02  # Of one outcome, so that an offer that seems sure is still watched.


class Progress(NamedTuple):
    """Of one context, in its own rounds."""

    seen: float
    left: float
    wind_down: float
    batch: int
    fades: bool  # Whether old outcomes do, because demand may change.

    @property
    def elapsed(self) -> float:
        """From 0 to `wind_down`."""
        return self.wind_down * self.seen / (self.seen + self.left)

    def power(self, rounds: float) -> float:
        """Of the likelihood. What is learned late, or in a run of few `rounds`, has little time to pay."""
        shortness = self.wind_down / math.sqrt(rounds / self.batch + 100)
        return 1 + _LATE_POWER * self.elapsed + _SHORT_POWER * shortness

    @property
    def gap(self) -> float:
        """How far short of the best under the draws an offer may fall, which is less than they can tell."""
        return max(_GAP / math.sqrt(self.seen + 100), _LEAST_GAP)

    @property
    def undercut(self) -> float:
        """The share by which to lower a price, since locating a step of demand closer would not pay."""
        return min(_UNDERCUT * self.batch / (self.seen / 3 + self.left), _MOST_UNDERCUT)

    def rounds_to_test(self, drawn: Floats, assumed: Floats, probs: Floats) -> float:
        """After so many, an offer's outcomes say twice as much of its sales as the posterior does.

        `drawn` has each draw's chances of a sale at the offer's means, and `assumed` those that chose it.
        """
        sales = drawn @ probs
        mean = sales.sum() / sales.size
        noise = ((drawn * (1 - drawn)) @ probs).sum() / sales.size + _LEAST_NOISE
        doubt = (sales - mean) @ (sales - mean) / sales.size + max(assumed @ probs - mean, 0) ** 2
        return max(2 * noise / max(doubt, 1e-12), math.sqrt(self.seen))
