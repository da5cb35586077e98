"""Coordinates for offers, in which the feasible ones fill a box.

Signals are laid out from the lowest mean up. Each takes a share of the probability that is left. Its
mean can be no lower than the last signal's, nor than Bayes-consistency allows, and no higher than the
mean of all that is left. Whatever it picks in between, pooling the rest is still feasible.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._distributions import Finite
from .._jit import kernel
from .._offer import Offer, as_offer
from .._quantiles import Records, area_below
from .._setting import Setting
from .._signals import make_signals
from .._validation import Floats, as_whole

_MOST_DEFAULT_SIGNALS = 16
_MOST_SIGNALS = 1000
_FLOAT32_STEP = 2.0**-24  # The widest gap between two float32 numbers in [-1, 1].


class OfferBox:
    """Maps [-1, 1]ⁿ onto the feasible offers with at most `signals` signals."""

    def __init__(self, setting: Setting, signals: int | None = None) -> None:
        if signals is None:  # An optimum needs no more signals than there are qualities.
            qualities = setting.prior.values.size if isinstance(setting.prior, Finite) else _MOST_SIGNALS
            signals = min(qualities, _MOST_DEFAULT_SIGNALS)
        self.signals = as_whole("signals", signals, most=_MOST_SIGNALS)
        self.shape = (2 * self.signals - 1,)
        self._setting = setting

    def decode(self, action: Any) -> Offer:
        point = require_finite(as_points(action, self.shape))
        signals = make_signals(self.signals)
        price, count = lay_out(self._setting.prior._table, self._setting.max_price, point, signals)
        return Offer(price, signals["mean"][:count], signals["prob"][:count])

    def encode(self, offer: Offer) -> NDArray[np.float32]:
        """Optimal offers sit on ties, so every rounding here goes the way that keeps the buyer buying."""
        setting, offer = self._setting, as_offer(offer)
        setting.check(offer)
        means, probs = _merged(offer, self.signals)
        shares = probs / np.cumsum(probs[::-1])[::-1]
        point = np.ones(self.shape, np.float32)
        for index in range(means.size - 1):
            share, position = 2 * index + 1, 2 * index + 2
            # A larger share and a lower mean both raise the later means.
            point[share], point[position] = _coordinate(max(shares[index], _FLOAT32_STEP), up=True), -1
            lowest = self.decode(point)
            if lowest.means.size < index + 2:  # The rest is too rare for float32.
                break
            rest = np.average(lowest.means[index:], weights=lowest.probs[index:])
            if rest > lowest.means[index]:
                fraction = (means[index] - lowest.means[index]) / (rest - lowest.means[index])
                point[position] = _coordinate(min(fraction, 1 - _FLOAT32_STEP))
        slope = max(abs(setting.valuation._quality_slope(end)) for end in setting.type_range)
        value_lost = _FLOAT32_STEP * slope * np.ptp(setting.prior.support()) if means.size > 1 else 0.0
        point[0] = _coordinate((offer.price - value_lost) / setting.max_price)
        return point


@kernel
def lay_out(prior: Records, max_price: float, point: Floats, signals: Records) -> tuple[float, int]:
    """Write a finite point's signals as `arrange` would; return its price and their number."""
    low, span, total = prior[0].low, prior[-1].high - prior[0].low, prior[-1].area
    # Means are heights above `low`. `area` is the prior's below `rank`, and `used` is the signals'.
    count, rank, area, used, height = 0, 0.0, 0.0, 0.0, 0.0
    for index in range(1, len(point), 2):
        share, position = _fraction(point[index]), _fraction(point[index + 1])
        end = rank + share * (1 - rank)
        if end == rank:
            continue
        if share == 1 or end >= 1 or position == 1:
            break
        prob, area_to_end = end - rank, area_below(prior, end)
        highest = min(max((total - used) / (1 - rank), height), span)
        lowest = min(max((area_to_end - used) / prob, height), highest)
        height = lowest + position * (highest - lowest)
        _write(signals[count], low + height, prob, end, prob * height - (area_to_end - area))
        count, rank, area, used = count + 1, end, area_to_end, used + prob * height
    height = min(max((total - used) / (1 - rank), height), span)
    _write(signals[count], low + height, 1 - rank, 1.0, (1 - rank) * height - (total - area))
    return _fraction(point[0]) * max_price, count + 1


@kernel
def _write(signal: Any, mean: float, prob: float, end: float, lack: float) -> None:
    signal.mean, signal.prob, signal.end, signal.lack = mean, prob, end, lack


@kernel
def _fraction(coordinate: float) -> float:
    return min(max((coordinate + 1) / 2, 0.0), 1.0)


def _coordinate(fraction: float, *, up: bool = False) -> float:
    """The inverse of `_fraction`, on a grid that float32 holds exactly."""
    steps = (2 * min(max(fraction, 0.0), 1.0) - 1) / _FLOAT32_STEP
    return float(np.ceil(steps) if up else np.floor(steps)) * _FLOAT32_STEP


def _merged(offer: Offer, most: int) -> tuple[Floats, Floats]:
    """At most `most` sorted signals, from pooling the neighbours that tell the buyer least apart."""
    sent = offer.probs > 0
    means, signal = np.unique(offer.means[sent], return_inverse=True)
    probs = np.asarray(np.bincount(signal, offer.probs[sent]), np.float64)
    while means.size > most:
        weights = probs[1:] / (probs[:-1] + probs[1:])
        pair = np.argmin(probs[:-1] * weights * np.diff(means) ** 2)  # The variance lost.
        means[pair] += weights[pair] * (means[pair + 1] - means[pair])
        probs[pair] += probs[pair + 1]
        means, probs = np.delete(means, pair + 1), np.delete(probs, pair + 1)
    return means, probs


def as_points(action: Any, shape: tuple[int, ...]) -> Floats:
    """A copy of one action or of a batch, in the only layout that the kernels are compiled for."""
    try:
        points = np.array(action, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"action must be an array of numbers of shape {shape}, not {action!r}") from None
    if points.shape != shape:
        raise ValueError(f"action must have shape {shape}, not {points.shape}")
    return points


def require_finite(points: Floats) -> Floats:
    if not np.isfinite(points).all():
        where = np.argwhere(~np.isfinite(points))[0].tolist()
        raise ValueError(f"action must be finite, but action{where} is {points[tuple(where)]}")
    return points
