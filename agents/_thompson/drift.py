"""Following a drift of all types together, by the forward filter of a hidden Markov model.

The hidden state is how far the types have shifted from where the stored outcomes place them. It jumps at a
rate that is learned from the shifts found so far. Before each plan,

    belief ∝ likelihood of the new outcomes × (stay × belief + (1 - stay) × belief convolved with a jump)

where stay = exp(-rate × rounds), and a jump is Student's t with two degrees of freedom.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats, OwnsArrays
from persuasion_gym._inference.model import Outcomes, sale_chances, shifted
from persuasion_gym._inference.posterior import Draws, Posterior


class Tuned(NamedTuple):
    """On generated markets that change. docs/tune_samplers.py tunes them again, as the group `drift`."""

    jump: float = 0.01  # A jump's scale, as a share of the range of types.
    prior_jumps: float = 2.0  # The rate starts as if so many were seen
    prior_share: float = 0.2  # in this share of the horizon.
    counted: float = 0.7  # Of each shift found, since part of it makes up for errors in the curve.


TUNED = Tuned()

# Chosen by hand.
_SHIFTS = np.linspace(-0.06, 0.06, 121)
_NO_SHIFT = _SHIFTS.size // 2
_LEAST_CHANCE = 0.003  # So that one outcome cannot force a shift.
_MOST_NEW = 64  # More cells than this are a log, and not the outcomes of one offer.


class DriftFilter(OwnsArrays):
    def __init__(self, horizon: int, rng: np.random.Generator) -> None:
        self._horizon, self._rng, self._last_plans = horizon, rng, (0, 0)
        self._jumps_seen, density = TUNED.prior_jumps, (1 + (_SHIFTS / TUNED.jump) ** 2) ** -1.5
        self._jump = density / density.sum()
        self._segments: Floats | None = None  # Some of the last draws.
        self.restart()

    def restart(self) -> None:
        self._belief = 1.0 * (np.arange(_SHIFTS.size) == _NO_SHIFT)

    def align(self, posterior: Posterior, now: int) -> None:
        """Weigh each shift by the newest outcomes. Move the older ones, and the chain, by the median."""
        (earlier, last), outcomes = self._last_plans, posterior.outcomes
        self._last_plans, is_new = (last, now), outcomes.round > last
        if self._segments is None or not 0 < is_new.sum() <= _MOST_NEW:
            return
        # A jump during the last offer shows only in this one, so the time is the mean of their lengths.
        stay = math.exp(-self._jumps_seen / (now + TUNED.prior_share * self._horizon) * (now - earlier) / 2)
        belief = stay * self._belief + (1 - stay) * np.convolve(self._belief, self._jump, "same")
        new = posterior.cells.compress(is_new, axis=1)
        belief = belief * _likelihoods(posterior, self._segments, new) + 1e-300
        belief /= belief.sum()
        # A move of the mean shift counts as its square in jumps, as the variances of jumps add up.
        self._jumps_seen += TUNED.counted * ((belief - self._belief) @ _SHIFTS / TUNED.jump) ** 2
        median = int(belief.cumsum().searchsorted(0.5))
        self._belief = np.roll(belief, _NO_SHIFT - median)
        if median != _NO_SHIFT:
            outcomes.level[~is_new] += _SHIFTS[median]
            posterior.chain.shift(_SHIFTS[median])

    def spread(self, draws: Draws) -> Draws:
        """Move each draw by its own quantile of the shift, so that the highest tests for a rise."""
        self._segments, count = draws.segments[::-3], len(draws.segments)
        quantiles = self._belief.cumsum()[:-1].searchsorted((np.arange(count) + self._rng.random()) / count)
        return draws._replace(segments=shifted(draws.segments, _SHIFTS[quantiles, None]))


def _likelihoods(posterior: Posterior, segments: Floats, cells: Floats) -> Floats:
    """Of the cells' outcomes under each shift, averaged over draws, up to a factor."""
    outcomes, moved = Outcomes(*cells), cells.repeat(_SHIFTS.size, axis=1)
    Outcomes(*moved).level[:] -= np.tile(_SHIFTS, cells.shape[1])
    chances = sale_chances(posterior.units.guess, segments, moved).reshape(len(segments), -1, _SHIFTS.size)
    chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    logs = outcomes.sales @ np.log(chances) + outcomes.refusals @ np.log1p(-chances)
    return np.exp(logs - logs.max()).sum(axis=0)
