"""Coordinates for offers, in which the feasible ones fill a box.

Signals are laid out from the lowest mean up. Each takes a share of the probability that is left. Its
mean can be no lower than the last signal's, nor than Bayes-consistency allows, and no higher than the
mean of all that is left. Whatever it picks in between, pooling the rest is still feasible.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Records
from .._base.jit import kernel, lazy_kernel
from .._base.validation import as_whole
from .._model.distributions import table_of
from .._model.offer import Offer
from .._model.quantiles import area_below
from .._model.setting import Setting, as_played, default_signals, listed_prices
from .._model.valuation import quality_slope

_MOST_SIGNALS = 256
_MOST_ROWS_SCANNED = 32
_CACHE_LINE = 64  # Bytes.
_FLOAT32_STEP = 2.0**-24  # The widest gap between two float32 numbers in [-1, 1].


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that SIMD loads do not straddle two."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE // 8)
    return room[-room.ctypes.data % _CACHE_LINE // 8 :][:size].reshape(shape)


class Layout(NamedTuple):
    """The offers of some points, a column each, so that a loop over points compiles to SIMD.

    Row k of a table is signal k, and row 0 is where the first starts from. Areas are the integrals of
    `area_below`; `end` and `deficit` are as in `arrange`. A signal that is never sent has `prob` 0.
    """

    price: Floats
    share: Floats  # The two coordinates of the signal that is being placed.
    position: Floats
    used: Floats  # The area that the signals so far have claimed.
    mean: Floats
    prob: Floats
    end: Floats
    area: Floats  # The prior's, up to `end`.
    deficit: Floats


class OfferBox:
    """Maps [-1, 1]ⁿ onto the feasible offers with at most `signals` signals."""

    def __init__(self, setting: Setting, signals: int | None = None) -> None:
        signals = default_signals(setting) if signals is None else signals
        self.signals = as_whole("signals", signals, most=_MOST_SIGNALS)
        self.shape = (2 * self.signals - 1,)
        self._setting, self.prices = setting, listed_prices(setting)

    def make_layout(self, points: int) -> Layout:
        return Layout(*aligned_zeros(4, points), *aligned_zeros(5, self.signals + 1, points))

    def decode(self, action: Any) -> Offer:
        point, layout = require_finite(as_points(action, self.shape)), self.make_layout(1)
        lay_out(table_of(self._setting.prior), self._setting.max_price, self.prices, point[None], layout)
        sent = layout.prob > 0
        return Offer(layout.price[0], layout.mean[sent], layout.prob[sent])

    def encode(self, offer: Offer) -> NDArray[np.float32]:
        """Optimal offers leave buyers indifferent, so every rounding here is in the buyer's favour."""
        setting, offer = self._setting, as_played(self._setting, offer)
        means, probs = _at_most(offer, self.signals)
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
        slope = max(abs(quality_slope(setting.valuation, end)) for end in setting.type_range)
        value_lost = _FLOAT32_STEP * slope * np.ptp(setting.prior.support()) if means.size > 1 else 0.0
        point[0] = _coordinate((offer.price - value_lost) / setting.max_price)
        if self.prices.size:
            point[0] = _coordinate((self.prices.searchsorted(offer.price) + 0.5) / self.prices.size)
        return point


@lazy_kernel
def lay_out(prior: Records, max_price: float, prices: Floats, points: Floats, layout: Layout) -> None:
    """Decode finite points, one in each row of `points`."""
    for column in range(len(points)):
        layout.price[column] = _fraction(points[column, 0]) * max_price
        layout.used[column], layout.mean[0, column] = 0.0, prior[0].low
    for column in range(len(points) if len(prices) else 0):
        layout.price[column] = prices[min(int(_fraction(points[column, 0]) * len(prices)), len(prices) - 1)]
    for signal in range(1, len(layout.mean)):
        _assign_shares(prior, points, layout, signal)
        _place_means(prior, layout, signal)


@kernel
def _assign_shares(prior: Records, points: Floats, layout: Layout, signal: int) -> None:
    ends, areas, starts = layout.end[signal], layout.area[signal], layout.end[signal - 1]
    if signal == len(layout.end) - 1:
        ends[:], areas[:] = 1.0, prior[-1].area
        return
    shares, positions = layout.share, layout.position
    of_share, of_position = np.uint64(2 * signal - 1), np.uint64(2 * signal)
    for column in range(len(points)):  # Gathered first, so that the next loop compiles to SIMD.
        shares[column], positions[column] = points[column, of_share], points[column, of_position]
    for column in range(len(points)):
        share, position, start = _fraction(shares[column]), _fraction(positions[column]), starts[column]
        # At the highest position, the later signals could only repeat this one's mean.
        takes_all = (share == 1) | ((share > 0) & (position == 1))
        end = min(start + share * (1 - start), 1.0)
        ends[column] = 1.0 if takes_all else end
    _write_areas(prior, ends, areas)


@kernel
def _write_areas(prior: Records, ranks: Floats, areas: Floats) -> None:
    if len(prior) > _MOST_ROWS_SCANNED:
        for column in range(len(ranks)):
            areas[column] = area_below(prior, ranks[column])
        return
    # Area is convex in the rank, so it is the highest of the rows' lines, which needs no search.
    areas[:] = 0.0
    for row in prior[:-1]:
        start, area, slope = row.start, row.area, row.mean - prior[0].low
        for column in range(len(ranks)):
            # Adding 0 keeps LLVM from a masked store, which is slow on AMD processors.
            areas[column] = max(areas[column], area + (ranks[column] - start) * slope) + 0.0


@kernel
def _place_means(prior: Records, layout: Layout, signal: int) -> None:
    low, high, total = prior[0].low, prior[-1].high, prior[-1].area
    starts, ends, areas = layout.end[signal - 1], layout.end[signal], layout.area[signal]
    lower_means, means, probs = layout.mean[signal - 1], layout.mean[signal], layout.prob[signal]
    lower_areas, deficits, used = layout.area[signal - 1], layout.deficit[signal], layout.used
    # Two loops, since LLVM gives up on SIMD where it would have to check many arrays for overlap.
    for column in range(len(means)):
        start, end, previous = starts[column], ends[column], lower_means[column]
        highest = min(max(low + (total - used[column]) / (1 - start), previous), high)
        lowest = min(max(low + (areas[column] - used[column]) / (end - start), previous), highest)
        mean = max(highest - (1 - _fraction(layout.position[column])) * (highest - lowest), lowest)
        mean = highest if end == 1 else mean
        means[column] = previous if end == start else mean
    for column in range(len(means)):
        probs[column] = prob = ends[column] - starts[column]
        claimed = prob * (means[column] - low)
        deficits[column] = claimed - (areas[column] - lower_areas[column])
        used[column] += claimed


@kernel
def _fraction(coordinate: float) -> float:
    return min(max((coordinate + 1) / 2, 0.0), 1.0)


def _coordinate(fraction: float, *, up: bool = False) -> float:
    """The inverse of `_fraction`, on a grid that float32 holds exactly."""
    steps = (2 * min(max(fraction, 0.0), 1.0) - 1) / _FLOAT32_STEP
    return float(np.ceil(steps) if up else np.floor(steps)) * _FLOAT32_STEP


def _at_most(offer: Offer, most: int) -> tuple[Floats, Floats]:
    """At most `most` sorted signals, which tell the buyer nearly as much as the offer's.

    Pooling two signals would move both off their ties. Instead a signal absorbs from both of its
    neighbours, in the ratio that keeps its mean, until one is used up.
    """
    sent = offer.probs > 0
    means, signal = np.unique(offer.means[sent], return_inverse=True)
    probs = np.asarray(np.bincount(signal, offer.probs[sent]), np.float64)
    if most == 1:
        return np.array([means @ probs]), np.ones(1)
    while means.size > most:
        gaps = np.diff(means)
        pull_down, pull_up = probs[:-2] * gaps[:-1], probs[2:] * gaps[1:]
        pulls = np.minimum(pull_down, pull_up)
        below = np.argmin(pulls * (gaps[:-1] + gaps[1:]))  # The least loss of variance.
        for neighbour, pull in ((below, pull_down[below]), (below + 2, pull_up[below])):
            moved = probs[neighbour] * (pulls[below] / pull if pull > pulls[below] else 1)
            probs[neighbour] -= moved
            probs[below + 1] += moved
        means, probs = means[probs > 0], probs[probs > 0]
    return means, probs


def as_points(action: Any, shape: tuple[int, ...]) -> Floats:
    """A copy of one action or of many, in the only layout that the kernels are compiled for."""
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
