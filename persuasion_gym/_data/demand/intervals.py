"""From draws of the chance of a sale to an estimate with an interval."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats
from ..._base.validation import as_number
from ..._model.distributions import Distribution
from ..._model.offer import Offer
from .curves import Curves
from .rows import Rows
from .support import Support

LEVEL = 0.9  # Of the intervals in advice.
_RARE = 1e-3  # A signal that is sent no more often than this does not count.


class Estimate(NamedTuple):
    """A posterior mean, with an equal-tailed interval that is widened by one visitor's share.

    Attributes:
        value: The estimate.
        low: The lower end of the interval.
        high: Its upper end.
        extrapolated: Whether it rests on prices or qualities outside the range that the log has for this
            context (or for this grade, if grades were priced apart), or in a wide gap inside it. A gap is
            wide if it is over 75% of the qualities' range, or over 30% of the prices' range and the price
            more than doubles across it. The interval then runs between those of the nearest logged offers,
            or to 0 or 1 where there is none.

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
        value, tail = self.value.mean(axis=0), (1 - level) / 2
        low, high = np.quantile(self.low, tail, axis=0), np.quantile(self.high, 1 - tail, axis=0)
        return value, np.minimum(low, value), np.maximum(high, value), self.extrapolated

    def estimate(self, level: float = LEVEL) -> Estimate:
        """Of a single figure."""
        value, low, high, extrapolated = (each.item() for each in self.summary(level))
        return Estimate(value, low, high, bool(extrapolated))


def as_level(level: float) -> float:
    if not 0 < (level := as_number("level", level)) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.9, not {level}")
    return level


class ContextFit(NamedTuple):
    """All that is known of one context."""

    curves: Curves
    rows: Rows  # Its own: those of the latest demand, without strays.
    support: Support
    prior: Distribution
    qualities: tuple[float, float]  # The range in which advertising may matter.
    notes: tuple[str, ...] = ()

    @property
    def has_grades(self) -> bool:
        return self.qualities[0] < self.qualities[1] and bool(np.ptp(self.prior.support()) > 0)

    def chances(self, prices: Floats, means: Floats) -> Bounded:
        """Of a sale at each price and mean."""
        value, (worse, better) = self.curves.sale_chances(prices, means), self.support.brackets(prices, means)
        is_far = (worse[0] > better[0]) | (worse[1] < better[1])

        def bound(at: tuple[Floats, Floats], if_unlogged: float) -> Floats:
            found, known = (
                np.where(is_far, if_unlogged, value),
                is_far & np.isfinite(at[0]) & np.isfinite(at[1]),
            )
            if known.any():
                found[:, known] = self.curves.sale_chances(at[0][known], at[1][known])
            return found

        finest = (
            1 / self.rows.tempered().visitors.sum()
        )  # Without this, no interval would hold a chance of 0 or 1.
        low, high = (bound(worse, 0.0) - finest).clip(0), (bound(better, 1.0) + finest).clip(max=1)
        return Bounded(value, low, high, is_far)

    def cautious_chances(self, prices: Floats, means: Floats) -> Floats:
        """The posterior mean. At a price that the log does not support, its lower quartile."""
        found, (worse, better) = self.curves.mean_chances(prices, means), self.support.brackets(prices, means)
        if (is_far := worse[0] > better[0]).any():
            found[is_far] = np.quantile(self.curves.sale_chances(prices[is_far], means[is_far]), 0.25, axis=0)
        return found

    def margins(self, offers: list[Offer], cost: float) -> Bounded:
        """For each visitor, with a column for each offer."""
        sizes = [offer.means.size for offer in offers]
        prices = np.repeat([offer.price for offer in offers], sizes)
        probs = np.concatenate([offer.probs for offer in offers])
        means = np.concatenate([offer.means for offer in offers])
        return self.summed(prices, means, probs, cost, np.cumsum([0, *sizes[:-1]]).tolist())

    def summed(self, prices: Floats, means: Floats, probs: Floats, cost: float, starts: list[int]) -> Bounded:
        """The margins from visitors who meet these prices and means, added up from each of `starts`."""
        *chances, flags = self.chances(prices, means)
        value, one, other = ((prices - cost) * probs * each for each in chances)
        parts = value, np.minimum(one, other), np.maximum(one, other), flags * probs
        value, low, high, flagged = (np.add.reduceat(each, starts, axis=-1) for each in parts)
        return Bounded(value, low, high, flagged > _RARE)
