"""Segments of linear buyers, each of which may distort the posterior mean by a curve."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._model.distributions import smooth_parts
from .._model.valuation import tie_means
from .linear import LinearBuyers
from .model import BuyerModel

# Of a segment's atoms, and of its curve's points. Past this, the solver finds the rest quicker by bisection.
_MOST_START_MEANS = 64


class SegmentBuyers(NamedTuple):
    """One segment's share of the buyers, those buyers, and its curve as a `SegmentRow` holds it."""

    weight: float
    buyers: LinearBuyers
    curve: Floats

    def value(self, buyer_type: Any, mean: Any) -> Any:
        return self.buyers.valuation.value(buyer_type, perceived(self.curve, mean))

    def sale_chance(self, price: Any, mean: Any) -> Floats:
        """The chance that a buyer of this segment buys."""
        return self.buyers.sale_chance(price, perceived(self.curve, mean))


class SegmentedBuyers(BuyerModel):
    is_compiled = True

    def __init__(self, segments: list[SegmentBuyers]) -> None:
        self.segments, self.tie = segments, segments[0].buyers.tie
        self.rows = [
            buyers.rows[0]._replace(weight=weight, curve=curve) for weight, buyers, curve in segments
        ]
        self.is_discrete = all(each.buyers.is_discrete for each in segments)

    def sale_chance(self, price: Any, mean: Any) -> Floats:
        return np.add.reduce([each.weight * each.sale_chance(price, mean) for each in self.segments])

    def atom_values(self, means: Floats) -> Floats:
        return np.vstack([buyers.atom_values(perceived(curve, means)) for _, buyers, curve in self.segments])

    def corner_means(self, prices: Floats) -> Floats:
        """Where an atom or an end of a range of types ties, and where a curve bends."""
        return self._corner_means(prices, self._corners)

    def start_means(self, prices: Floats) -> Floats:
        return self._corner_means(prices, self._main_corners)

    def _corner_means(self, prices: Floats, corners: list[tuple[Floats, Floats]]) -> Floats:
        columns = []
        for (_, buyers, curve), (types, _) in zip(self.segments, corners, strict=True):
            ties = tie_means(buyers.valuation, prices[:, None], types)
            columns.append(np.interp(ties, *curve[::-1]) if curve.size else ties)
        bends = np.concatenate([means for _, means in corners])
        return np.hstack([*columns, np.broadcast_to(bends, (prices.size, bends.size))])

    @cached_property
    def _corners(self) -> list[tuple[Floats, Floats]]:
        return [_corners_of(each) for each in self.segments]

    @cached_property
    def _main_corners(self) -> list[tuple[Floats, Floats]]:
        return [_corners_of(each, _MOST_START_MEANS) for each in self.segments]


def combined(segments: list[SegmentBuyers]) -> LinearBuyers | SegmentedBuyers:
    """The buyers of the segments that have any. One segment without a curve is a plain market's buyers."""
    present = [each for each in segments if each.weight > 0]
    return present[0].buyers if len(present) == 1 and not present[0].curve.size else SegmentedBuyers(present)


def perceived(curve: Floats, mean: Any) -> Any:
    return np.interp(mean, *curve) if curve.size else mean


def _corners_of(segment: SegmentBuyers, most: int | None = None) -> tuple[Floats, Floats]:
    """The types at which demand jumps or bends, and the means at which the curve bends; largest first."""
    (atoms, masses), (means, heights) = segment.buyers.types.atoms(), segment.curve
    ends = np.ravel([part.support() for _, part in smooth_parts(segment.buyers.types)])
    bends = np.abs(np.diff(np.diff(heights) / np.diff(means), prepend=0, append=0))[: means.size]
    heaviest, sharpest = np.argsort(-masses)[:most], np.argsort(-bends)[:most]
    return np.append(atoms[heaviest], ends[np.isfinite(ends)]), means[sharpest]
