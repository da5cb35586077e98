"""Discounting old outcomes where demand may change, at a rate that is learned from the changes seen."""

import math

import numpy as np

from persuasion_gym._inference.cells import binned
from persuasion_gym._inference.model import REFUSALS, ROUND, SALES, sale_chances
from persuasion_gym._inference.posterior import Draws, Posterior

# Tuned on generated markets with phases and with drift.
_ALARM = 14.0  # A squared standard score.
_FADING, _PRIOR_CHANGES = 0.4, 2.0  # Outcomes fade by this much for each change that is expected.
_KEPT, _MOST_KEPT = 0.5, 4.0  # After a change, the share of a bin's visitors that still count, and the most.
_SOON = 300  # Rounds. A second alarm so soon means that the old outcomes mislead, and none is kept.

# Chosen by hand.
_GROUPS = 4  # Outcomes are tested in groups by their chance of a sale, so that a rise cannot hide a fall.
_RECENT = 120  # The cells in which a change is looked for.


class Forgetter:
    def __init__(self, horizon: int) -> None:
        self._horizon, self._changes, self._faded, self._last_change = horizon, 0, 0, 0

    def longest(self, hold: float, now: int) -> float:
        """The most rounds for which an offer may stand, since changes are looked for only between offers."""
        return min(math.sqrt(self._horizon), hold * (now - self._last_change + _SOON))

    def fade(self, posterior: Posterior, now: int) -> None:
        rate = _FADING * (self._changes + _PRIOR_CHANGES) / (now + self._horizon)
        posterior.cells[SALES:] *= math.exp(-rate * (now - self._faded))
        self._faded = now

    def forget_if_changed(self, posterior: Posterior, draws: Draws, now: int) -> bool:
        """A generalised likelihood-ratio test for a change point, on what the new draws do not explain."""
        cells, guess = posterior.cells, posterior.units.guess
        recent = cells.take(cells[ROUND].argsort(kind="stable")[: -_RECENT - 1 : -1], axis=1)
        chances, visitors = (
            sale_chances(guess, draws.segments[-3:], recent).mean(axis=0),
            recent[SALES:].sum(axis=0),
        )
        groups = np.minimum(chances * _GROUPS, _GROUPS - 1).astype(int) == np.arange(_GROUPS)[:, None]
        surplus = (groups * (recent[SALES] - visitors * chances)).cumsum(axis=1)
        variance = (groups * visitors * chances * (1 - chances)).cumsum(axis=1) + 0.5
        scores = (surplus**2 / variance).max(axis=0)
        if scores.max(initial=0) < _ALARM:
            return False
        is_old, is_new_change = (
            cells[ROUND] < recent[ROUND, scores.argmax()],
            now - self._last_change >= _SOON,
        )
        old = binned(guess, posterior.chain.segments, cells.compress(is_old & is_new_change, axis=1))
        old[SALES:] /= 1 / _KEPT + (old[SALES] + old[REFUSALS]) / _MOST_KEPT
        posterior.cells = old
        posterior.add(cells.compress(~is_old, axis=1))
        self._changes, self._last_change = self._changes + is_new_change, now
        return True
