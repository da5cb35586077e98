"""Discounting old outcomes where demand may change, at a rate that is learned from the changes seen."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._inference.cells import binned
from persuasion_gym._inference.model import Outcomes, sale_chances
from persuasion_gym._inference.posterior import Draws, Posterior


class Tuned(NamedTuple):
    """On generated markets that change. docs/tune_samplers.py tunes them again, as the group `forgetting`."""

    alarm: float = 14.0  # A squared standard score.
    fading: float = 0.4  # Outcomes fade by exp(-this) for each change that is expected.
    prior_changes: float = 2.0  # So many are expected over the horizon at first.
    kept: float = 0.5  # After a change, this share of a bin's visitors still count,
    most_kept: float = 4.0  # and at most so many.
    soon: int = 300  # Rounds. A second alarm so soon means that the old outcomes mislead, and none is kept.


TUNED = Tuned()

# Chosen by hand.
_GROUPS = 4  # Outcomes are tested in groups by their chance of a sale, so that a rise cannot hide a fall.
_RECENT = 120  # The cells in which a change is looked for.


class Forgetter:
    def __init__(self, horizon: int) -> None:
        self._horizon, self._changes, self._faded, self._last_change = horizon, 0, 0, 0

    def longest(self, hold: float, now: int) -> float:
        """The most rounds for which an offer may stand, since changes are looked for only between offers."""
        return min(math.sqrt(self._horizon), hold * (now - self._last_change + TUNED.soon))

    def fade(self, posterior: Posterior, now: int) -> None:
        rate = TUNED.fading * (self._changes + TUNED.prior_changes) / (now + self._horizon)
        posterior.discount(math.exp(-rate * (now - self._faded)))
        self._faded = now

    def forget_if_changed(self, posterior: Posterior, draws: Draws, now: int) -> bool:
        """If demand has changed, drop most of the outcomes from before that."""
        if (change := _change_point(posterior, draws)) is None:
            return False
        cells, is_old = posterior.cells, posterior.outcomes.round < change
        is_new_change = now - self._last_change >= TUNED.soon
        old = cells.compress(is_old & is_new_change, axis=1)
        posterior.cells = binned(posterior.units.guess, posterior.chain.segments, old)
        posterior.discount(1 / (1 / TUNED.kept + posterior.outcomes.visitors / TUNED.most_kept))
        posterior.add(cells.compress(~is_old, axis=1))
        self._changes, self._last_change = self._changes + is_new_change, now
        return True


def _change_point(posterior: Posterior, draws: Draws) -> float | None:
    """The round since which sales differ most from what the draws expect, if they differ enough.

    This is a generalised likelihood-ratio test, in its normal approximation: the greatest
    (Σ (sales - expected))² / Σ variance, with the sums from some round to now.
    """
    latest_first = posterior.outcomes.round.argsort(kind="stable")[::-1]
    cells = posterior.cells.take(latest_first[:_RECENT], axis=1)
    recent = Outcomes(*cells)
    chances = sale_chances(posterior.units.guess, draws.segments[-3:], cells).mean(axis=0)
    groups = np.minimum(chances * _GROUPS, _GROUPS - 1).astype(int) == np.arange(_GROUPS)[:, None]
    surplus = (groups * (recent.sales - recent.visitors * chances)).cumsum(axis=1)
    variance = (groups * recent.visitors * chances * (1 - chances)).cumsum(axis=1) + 0.5
    scores = (surplus**2 / variance).max(axis=0)
    return float(recent.round[scores.argmax()]) if scores.max(initial=0) >= TUNED.alarm else None
