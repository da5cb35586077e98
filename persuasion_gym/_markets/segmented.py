"""A market whose buyers need not obey the valuation that the seller is told."""

import itertools
import math
from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.limits import MAX_CURVE_POINTS, MAX_SEGMENTS
from .._base.validation import as_number, as_weights, labels_of, require_ordinary_size
from .._base.versions import MARKET_FORMAT
from .._buyers.linear import LinearBuyers
from .._buyers.segmented import SegmentBuyers, combined, perceived
from .._model.distributions import Distribution, Finite, as_distribution, table_of
from .._model.signals import quality_tolerance
from .._model.valuation import as_valuation, valuation_data
from .assumptions import given_limits, market_prior, public_setting, require_increasing_in_type
from .base import BaseMarket


@dataclass(frozen=True)
class Segment:
    """A kind of buyer in a `SegmentedMarket`.

    One of them draws a type θ, and buys if their valuation of θ and of `curve(q)` reaches the price, where q
    is the posterior mean.

    Args:
        weight: The chance that a buyer is of this segment, or a count in that ratio.
        types: A `Finite`, a SciPy distribution or a `Mixture`.
        valuation: As for a `Market`.
        curve: Points (mean, perceived mean), which are joined by straight lines. They must cover the prior's
            range and never fall. Without a curve, the buyer takes the posterior mean as it is.

    Example:
        >>> import persuasion_gym as pg
        >>> sceptic = pg.Segment(1.0, pg.Finite([0], [1]), curve=[(0, 0.15), (1, 0.65)])
        >>> sceptic.curve
        ((0.0, 0.15), (1.0, 0.65))
    """

    weight: float
    types: Any
    valuation: Any = "additive"
    curve: Any = None

    def __post_init__(self) -> None:
        if (weight := as_number("weight", self.weight)) < 0:
            raise ValueError(f"weight must not be negative, but is {self.weight!r}")
        curve = None if self.curve is None else _as_curve(self.curve)
        types, valuation = as_distribution("types", self.types), as_valuation(self.valuation)
        vars(self).update(weight=weight, types=types, valuation=valuation, curve=curve)


class SegmentedMarket(BaseMarket):
    """A market of `segments`, each with its own types, valuation and response to the posterior mean.

    It goes wherever a `Market` goes.

    Args:
        prior: A `Finite`, a bounded SciPy distribution or a `Mixture`.
        segments: The kinds of buyer, each a `Segment`.
        valuation: What the seller is told of how buyers value quality. It may be wrong.
        max_price: The highest price allowed. By default the most that any buyer would pay; required if that
            is unbounded.
        type_range: What the seller is told of where types lie, with a `Market`'s default. It may be wrong.

    Example:
        >>> import persuasion_gym as pg
        >>> sceptic = pg.Segment(1.0, pg.Finite([0], [1]), curve=[(0, 0.15), (1, 0.65)])
        >>> market = pg.SegmentedMarket(pg.Finite([0, 1], [0.7, 0.3]), [sceptic])
        >>> market.sale_chance(0.5, means=[0.5, 0.7]).tolist()
        [0.0, 1.0]
    """

    def __init__(
        self,
        prior: Any,
        segments: Iterable[Segment],
        valuation: str | Sequence[float] = "additive",
        max_price: float | None = None,
        type_range: Sequence[float] | None = None,
    ) -> None:
        prior, self._segments = market_prior(prior), _as_segments(segments)
        self._given = limits = given_limits(max_price, type_range)
        given = [each.weight for each in self._segments]
        weights = as_weights("the weights of segments", given, "segments", len(given)).tolist()
        curves = []
        for number, segment in enumerate(self._segments):
            with _naming(number):
                curves.append(_curve_over(prior, segment))
                require_increasing_in_type(segment.valuation, _perceived_range(prior, curves[-1]))
        ranges = [_perceived_range(prior, curve) for curve in curves]
        present = [(each, means) for each, means in zip(self._segments, ranges, strict=True) if each.weight]
        if "max_price" not in limits:
            limits = limits | {"max_price": _highest_value(present)}
        lows, highs = zip(*(each.types.support() for each, _ in present), strict=True)
        setting = public_setting(
            prior, (min(lows), max(highs)), as_valuation(valuation), **limits, may_be_wrong=True
        )
        self._parts = []
        for number, (each, means) in enumerate(zip(self._segments, ranges, strict=True)):
            with _naming(number):  # A segment must meet the assumptions of a plain market.
                public_setting(Finite(means, [1, 1]), each.types.support(), each.valuation, setting.max_price)
            buyers = LinearBuyers(setting, each.types, each.valuation, means)
            self._parts.append(SegmentBuyers(weights[number], buyers, curves[number]))
        super().__init__(setting, combined(self._parts))

    @property
    def segments(self) -> tuple[Segment, ...]:
        return self._segments

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `load_market` makes an equal market."""
        segments = [
            {
                "weight": each.weight,
                "types": each.types.to_dict(),
                "valuation": valuation_data(each.valuation),
            }
            | ({"curve": list(map(list, each.curve))} if each.curve else {})
            for each in self._segments
        ]
        spec = {
            "format": MARKET_FORMAT,
            "prior": self.prior.to_dict(),
            "segments": segments,
            "valuation": valuation_data(self.valuation),
        }
        return spec | {key: np.asarray(value).tolist() for key, value in self._given.items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SegmentedMarket):
            return False
        return self._setting == other.setting(1) and self._segments == other.segments

    def __hash__(self) -> int:
        return hash((self._setting, self._segments))

    def __repr__(self) -> str:
        return (
            f"SegmentedMarket(prior={self.prior}, segments={list(self._segments)}, "
            f"valuation={tuple(self.valuation)}, max_price={self.max_price}, type_range={self.type_range})"
        )


def segments_of(market: SegmentedMarket) -> list[SegmentBuyers]:
    """The buyers of each of `market.segments`."""
    return market._parts  # noqa: SLF001 (a function, so that markets gain no public name)


def require_few_segments(count: int) -> None:
    if not 0 < count <= MAX_SEGMENTS:
        raise ValueError(
            f"segments has {count:,} entries; there must be one, and the limit is {MAX_SEGMENTS}"
        )


@contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"segments[{number}]: {error}") from None


def _as_segments(given: Any) -> tuple[Segment, ...]:
    given = given.values() if isinstance(given, Mapping) else given
    segments = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    require_few_segments(len(segments))
    for number, segment in enumerate(segments):
        if not isinstance(segment, Segment):
            raise ValueError(f"segments[{number}] must be a persuasion_gym.Segment, not {segment!r}")
    return segments


def _as_curve(given: Any) -> tuple[tuple[float, float], ...]:
    if labels_of(given) is not None and np.ndim(given) < 2:  # A dict or a Series, indexed by the mean.
        given = given.items()
    try:
        is_lazy = isinstance(given, Iterator | ItemsView)
        points = np.array(list(given) if is_lazy else given, np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not points.size or not np.isfinite(points).all():
        raise ValueError("curve must be a list of points (mean, perceived mean), each two finite numbers")
    if len(points) > MAX_CURVE_POINTS:
        raise ValueError(f"curve has {len(points):,} points; the limit is {MAX_CURVE_POINTS:,}")
    require_ordinary_size("curve", points, may_be_tiny=True)
    ordered = sorted(set(map(tuple, points.tolist())))
    for before, after in itertools.pairwise(ordered):
        if after[0] == before[0]:
            raise ValueError(
                f"curve has two points at the mean {after[0]:g}; for a jump, set them a little apart"
            )
        if after[1] < before[1]:
            raise ValueError(f"curve must never fall, but it falls from {before} to {after}")
    return tuple(ordered)


def _curve_over(prior: Distribution, segment: Segment) -> Floats:
    """The segment's curve as rows of means and of perceived means, once it is seen to cover the prior."""
    if segment.curve is None:
        return np.empty((2, 0))
    curve, (low, high) = np.transpose(segment.curve), prior.support()
    if max(curve[0, 0] - low, high - curve[0, -1]) > quality_tolerance(table_of(prior)):
        raise ValueError(
            f"curve must cover the prior's range of qualities, [{low:g}, {high:g}], "
            f"but covers only [{curve[0, 0]:g}, {curve[0, -1]:g}]"
        )
    return curve if curve.shape[1] > 1 else np.c_[curve, curve + np.array([[abs(high) + 1], [0]])]


def _perceived_range(prior: Distribution, curve: Floats) -> tuple[float, float]:
    low, high = perceived(curve, np.array(prior.support())).tolist()
    return low, high


def _highest_value(segments: list[tuple[Segment, tuple[float, float]]]) -> float:
    """Each segment comes with its range of perceived means."""
    values = [each.valuation.value(each.types.support()[1], end) for each, ends in segments for end in ends]
    if not all(map(math.isfinite, values)):
        raise ValueError("max_price is required, since there is no bound on what some buyers would pay")
    if max(values) <= 0:
        raise ValueError(f"there is no price to charge: the most that any buyer would pay is {max(values):g}")
    return float(max(values))
