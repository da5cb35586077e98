"""The offers that an agent has made, so that a late or rounded outcome finds the one that it came from."""

import numpy as np

from ..._base.arrays import Floats, Ints, OwnsArrays, Records
from ..._base.jit import direct, kernel, record_type
from ..._model.offer import Offer, unchecked_offer
from ..._model.outcome import Outcome, OutcomeCheck

MOST_OFFERS = 2**15  # An offer that is repeated at once counts once.
_MOST_MEANS = 2**17

_ENTRY = record_type(price="f8", action="i8", pending="i8", start="i8", count="i8")
_SIGNAL = record_type(mean="f8", prob="f8")
_OFFERS_MADE, _MEANS_WRITTEN, _PENDING = range(3)


class OfferHistory(OwnsArrays):
    """Two ring buffers, of offers and of their means."""

    def __init__(self, check: OutcomeCheck) -> None:
        self._check = check
        self._buffers = np.zeros(MOST_OFFERS, _ENTRY), np.zeros(_MOST_MEANS, _SIGNAL), np.zeros(3, np.int64)
        self._add = direct(_add, *self._buffers, 0.0, np.zeros(1), np.zeros(1), 0, 0, 0)
        self._match = direct(_match, *self._buffers, 0.0, 0.0, 0.0, 0.0, False)
        self._last = Offer(0, [0], [1])

    def add(self, price: float, means: Floats, probs: Floats, count: int, action: int, rounds: int) -> Offer:
        """Record an offer that stands for some `rounds`, with the `action` id by which its agent knows it.

        A repeated offer is the same object, which an environment need not check again.
        """
        if not self._add(*self._buffers, price, means, probs, count, action, rounds):
            self._last = unchecked_offer(price, means[:count].copy(), probs[:count].copy())
        return self._last

    def match(self, outcome: Outcome, answered_too: bool) -> tuple[int, float, float] | None:
        """The action id, the exact price and the exact mean behind an outcome, if any offer fits it.

        Offers that await an outcome come first, then the nearer, then the newer.
        """
        price, mean = outcome.price, outcome.posterior_mean
        found = self._match(*self._buffers, price, mean, 0.0, 0.0, False)
        if not found[0]:
            errors = self._check.price_error(price), self._check.mean_error(mean)
            found = self._match(*self._buffers, price, mean, *errors, False)
            if answered_too and not found[0]:
                found = self._match(*self._buffers, price, mean, *errors, True)
        return found[1:] if found[0] else None


@kernel
def _add(
    entries: Records,
    pool: Records,
    totals: Ints,
    price: float,
    means: Floats,
    probs: Floats,
    count: int,
    action: int,
    rounds: int,
) -> bool:
    """Return whether it repeats the last offer."""
    entry = entries[(totals[_OFFERS_MADE] - 1) % len(entries)]
    repeated = entry.count == count and entry.price == price and entry.action == action
    for signal in range(count):
        sent = pool[(entry.start + signal) % _MOST_MEANS]
        repeated = repeated and sent.mean == means[signal] and sent.prob == probs[signal]
    if not repeated:
        entry = entries[totals[_OFFERS_MADE] % len(entries)]
        totals[_PENDING] -= entry.pending
        entry.price, entry.action, entry.pending = price, action, 0
        entry.start, entry.count = totals[_MEANS_WRITTEN], count
        for signal in range(count):
            sent = pool[(entry.start + signal) % _MOST_MEANS]
            sent.mean, sent.prob = means[signal], probs[signal]
        totals[_OFFERS_MADE] += 1
        totals[_MEANS_WRITTEN] += count
    entry.pending += rounds
    totals[_PENDING] += rounds
    return repeated


@kernel
def _match(
    entries: Records,
    pool: Records,
    totals: Ints,
    price: float,
    mean: float,
    price_error: float,
    mean_error: float,
    answered: bool,
) -> tuple[bool, int, float, float]:
    """Search the `answered` offers, or else the pending ones, from the newest back."""
    best, best_mean, least, unseen = -1, 0.0, np.inf, totals[_PENDING]
    for number in range(totals[_OFFERS_MADE] - 1, max(totals[_OFFERS_MADE] - len(entries), 0) - 1, -1):
        entry = entries[number % len(entries)]
        if least == 0 or not (answered or unseen) or entry.start < totals[_MEANS_WRITTEN] - len(pool):
            break
        unseen -= entry.pending
        if (entry.pending == 0) != answered or abs(entry.price - price) > price_error:
            continue
        for signal in range(entry.count):
            sent = pool[(entry.start + signal) % _MOST_MEANS].mean
            distance = abs(entry.price - price) * mean_error + abs(sent - mean) * price_error
            if abs(sent - mean) <= mean_error and distance < least:
                best, best_mean, least = number, sent, distance
    entry = entries[best % len(entries)]
    if best >= 0 and not answered:
        entry.pending -= 1
        totals[_PENDING] -= 1
    return best >= 0, entry.action, entry.price, best_mean
