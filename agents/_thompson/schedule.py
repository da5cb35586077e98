"""How hard a learner works at a plan, and for how long the offer then stands."""

import math
from typing import NamedTuple

from persuasion_gym._base.arrays import Floats


class Tuned(NamedTuple):
    """On generated markets. docs/tune_samplers.py tunes them again, as the group `schedule`."""

    draws: int = 10  # For each plan.
    effort_exponent: float = 0.2  # The chain's steps grow as this power of the horizon.
    bins_exponent: float = (
        0.2  # The prior is pooled into about T^this bins. The loss is a bin's width squared.
    )
    pooled_hold: float = 3.5  # An offer may stand this many times longer in a context that is pooled.
    # The rest are in the formulas of `Progress`.
    late_power: float = 0.8
    short_power: float = 10.0
    gap: float = 0.7
    least_gap: float = 0.004
    undercut: float = 5.0
    most_undercut: float = 0.01
    least_noise: float = 0.02


TUNED = Tuned()


def chain_steps(effort: float, rounds: int) -> int:
    """Between two draws, given the `effort` at 10⁵ rounds."""
    return math.ceil(effort * (rounds / 1e5) ** TUNED.effort_exponent)


class Progress(NamedTuple):
    """Of one context, in its own rounds."""

    seen: float
    left: float
    wind_down: float
    batch: int
    fades: bool  # Whether old outcomes do, because demand may change.
    caution: float = 0.0  # After a sales log. See reach.py.

    @property
    def elapsed(self) -> float:
        """From 0 to `wind_down`."""
        return self.wind_down * self.seen / (self.seen + self.left)

    def power(self, rounds: float) -> float:
        """Of the likelihood. What is learned late, or in a run of few `rounds`, has little time to pay."""
        shortness = self.wind_down / math.sqrt(rounds / self.batch + 100)
        return 1 + TUNED.late_power * self.elapsed + TUNED.short_power * shortness

    @property
    def gap(self) -> float:
        """The price search's relative tolerance. It falls as 1 / √seen, as the posterior's spread does."""
        return max(TUNED.gap / math.sqrt(self.seen + 100), TUNED.least_gap)

    @property
    def undercut(self) -> float:
        """The share by which to lower a price, since locating a step of demand more closely would not pay."""
        return min(TUNED.undercut * self.batch / (self.seen / 3 + self.left), TUNED.most_undercut)

    def longest(self, hold: float, age: float, is_pooled: bool) -> float:
        """An offer stands for at most a share `hold` of the `age`, and a third of the rounds left."""
        by_age = hold * (age + 50) * (TUNED.pooled_hold if is_pooled else 1)
        return min(by_age, max(self.left / 3, math.sqrt(self.seen)))

    def rounds_to_test(self, drawn: Floats, assumed: Floats, probs: Floats) -> float:
        """The rounds after which an offer's outcomes have twice the posterior's precision about its sales.

            rounds = 2 × the variance of one outcome / (the variance between draws + bonus²)

        `drawn` has each draw's chances of a sale at the offer's means, and `assumed` those that chose it.
        The floor on the noise keeps an offer that seems sure under watch.
        """
        sales = drawn @ probs
        mean = sales.sum() / sales.size
        noise = ((drawn * (1 - drawn)) @ probs).sum() / sales.size + TUNED.least_noise
        doubt = (sales - mean) @ (sales - mean) / sales.size + max(assumed @ probs - mean, 0) ** 2
        return max(2 * noise / max(doubt, 1e-12), math.sqrt(self.seen))
