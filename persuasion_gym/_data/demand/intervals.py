"""From draws of the chance of a sale to an estimate with an interval."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats
from ..._base.validation import as_number
from ..._inference.posterior import Draws
from .evidence import Logged
from .model_error import arcsine

# Multiplies an interval's normal score, so that 90% takes the middle 97% of the draws. Chosen for coverage on
# markets from `random_market`.
_STRETCH = 1.3


class Estimate(NamedTuple):
    """A posterior mean, with an equal-tailed interval that is widened to allow for model error.

    Attributes:
        value: The estimate.
        low: The lower end of the interval.
        high: Its upper end.
        extrapolated: Whether it rests on prices or qualities outside the range that the log has for this
            context, or in a wide gap inside it. The interval then assumes only that sales never rise with the
            price, nor fall with the quality shown.

    Example:
        >>> import persuasion_gym as pg
        >>> estimate = pg.Estimate(0.3, 0.25, 0.36, extrapolated=False)
        >>> estimate.low < estimate.value < estimate.high
        True
    """

    value: float
    low: float
    high: float
    extrapolated: bool


class Bounded(NamedTuple):
    """Draws of some figures, and of bounds below and above them. Each has a row for each draw."""

    value: Floats
    low: Floats
    high: Floats
    extrapolated: Flags

    def minus(self, other: "Bounded") -> "Bounded":
        extrapolated = self.extrapolated | other.extrapolated
        return Bounded(self.value - other.value, self.low - other.high, self.high - other.low, extrapolated)

    def summary(self, level: float) -> tuple[Floats, Floats, Floats, Flags]:
        """The fields of an `Estimate`. Its interval holds the mean, however skewed the posterior."""
        value, tail = self.value.mean(axis=0), NormalDist().cdf(-_STRETCH * _normal_score(level))
        low, high = np.quantile(self.low, tail, axis=0), np.quantile(self.high, 1 - tail, axis=0)
        return value, np.minimum(low, value), np.maximum(high, value), self.extrapolated


def as_level(level: float) -> float:
    if not 0 < (level := as_number("level", level)) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.9, not {level}")
    return level


class ContextFit(NamedTuple):
    """One context's draws, what its log covers, and the standard deviation of model error."""

    draws: Draws
    logged: Logged
    error: float

    def chances(self, prices: Floats, means: Floats, level: float) -> Bounded:
        """Of a sale at each price and mean. The bounds allow for model error at this level."""

        def chances_at(at: tuple[Floats, Floats], if_unlogged: float) -> Floats:
            known = np.isfinite(at[0]) & np.isfinite(at[1])
            found = self.draws.sale_chances(np.where(known, at[0], prices), np.where(known, at[1], means))
            return np.where(known, found, if_unlogged)

        (worse, better), margin = self.logged.brackets(prices, means), self.error * _normal_score(level)
        low, high = _shifted(chances_at(worse, 0.0), -margin), _shifted(chances_at(better, 1.0), margin)
        return Bounded(
            self.draws.sale_chances(prices, means), low, high, (worse[0] > better[0]) | (worse[1] < better[1])
        )


def _normal_score(level: float) -> float:
    """1.645 for 0.9."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def _shifted(chances: Floats, margin: float) -> Floats:
    return np.sin((arcsine(chances) + margin).clip(0, np.pi / 2)) ** 2
