"""The posterior over demand curves: smooth ones and mixtures of segments, averaged by their evidence."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._inference.posterior import Draws
from .logistic import expit
from .rows import Rows
from .segments import Effort, draw_segments
from .smooth import SmoothDraws, SmoothModel

_DRAWS = 640
_LEAST_SHARE = (
    0.1  # A model with less gets none, as the estimate of the segments' evidence is not that exact.
)
# In log odds, for the segments, unless the log shows day effects, which they lack. On steep demand, annealing
# underestimates their evidence. Chosen on markets from `random_market`.
_HEAD_START = 20.0


class Curves(NamedTuple):
    """Equally likely draws: all the smooth ones, and the segments' draws at `picks`, which may repeat."""

    smooth: SmoothDraws
    segments: Draws | None = None
    picks: tuple[int, ...] = ()
    is_off_curve: bool = False  # Whether the log is further from every curve than chance explains.

    def sale_chances(self, prices: Floats, means: Floats) -> Floats:
        """A row for each draw."""
        chances = self.smooth.sale_chances(prices, means)
        if self.segments is None:
            return chances
        return np.concatenate([chances, self.segments.sale_chances(prices, means)[list(self.picks)]])

    def mean_chances(self, prices: Floats, means: Floats) -> Floats:
        """Their average, in far less time and memory."""
        share = len(self.picks) / (len(self.picks) + len(self.smooth.coefficients))
        chances = np.zeros(prices.size)
        if share < 1:
            chances += (1 - share) * self.smooth.mean_chances(prices, means)
        if self.segments is not None:
            average = self.segments._replace(segments=self.segments.average()[None])
            chances += share * average.sale_chances(prices, means)[0]
        return chances

    def some(self, count: int, rng: np.random.Generator) -> "Curves":
        """So many of the draws, at random."""
        chosen, smooth = rng.choice(_DRAWS, count), self.smooth
        first, rest = chosen[chosen < len(smooth.spreads)], chosen[chosen >= len(smooth.spreads)]
        smooth = smooth._replace(coefficients=smooth.coefficients[first], spreads=smooth.spreads[first])
        if self.segments is None or not rest.size:
            return Curves(smooth)
        picked = self.segments.segments[np.array(self.picks)[rest - len(self.smooth.spreads)]]
        return Curves(smooth, self.segments._replace(segments=picked), tuple(range(rest.size)))


def fit_curves(
    rows: Rows, qualities: tuple[float, float], is_dated: bool, effort: Effort, rng: np.random.Generator
) -> Curves:
    """`qualities` is the range in which advertising may matter."""
    smooth = SmoothModel(rows := rows.tempered(), qualities, is_dated)
    share, segments = 0.0, None
    # A gentle stretch cannot show a segment's shape, and segments cannot shift with time.
    if np.ptp(rows.price) > 0 and not smooth.is_gentle and rows.day.min() >= 0:
        segments, log_evidence = draw_segments(rows, qualities, effort, rng)
        head_start = 0.0 if smooth.effects_chance > 0.5 else _HEAD_START
        share = float(expit(np.array(log_evidence - smooth.log_evidence + head_start)))
        share = share if _LEAST_SHARE < share < 1 - _LEAST_SHARE else round(share)
    pairs = round((1 - share) * _DRAWS / 2)
    is_off_curve = (1 - share) * smooth.effects_chance > 0.5 and not is_dated
    if segments is None or share == 0:
        return Curves(smooth.draw(pairs, rng), is_off_curve=is_off_curve)
    picks = np.linspace(0, len(segments.segments), _DRAWS - 2 * pairs, endpoint=False).astype(int)
    return Curves(smooth.draw(pairs, rng), segments, tuple(picks.tolist()), is_off_curve)
