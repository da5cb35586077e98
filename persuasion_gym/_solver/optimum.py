"""The certified optimum, by branch and bound on the price.

The best chance of a sale never rises with the price, so revenue on [p₁, p₂] is at most p₂ times that
chance at p₁. Intervals whose bound is below a known revenue are dropped, and the rest are halved.
"""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._buyers.model import BuyerModel
from .._model.distributions import table_of
from .._model.offer import Offer
from .._model.setting import Setting, action_as_played, tie_of
from .brackets import coarsest_grid, persuaders, revealers
from .merging import EQUAL_REVENUE, merge_signals
from .sellers import NetOfCost, Persuader, Seller

ADVERTISING = ("any", "none", "full")


class _Search(NamedTuple):
    """Chosen by hand. Prices and demand each err by a relative resolution; `fine` usually meets the gap."""

    rough: float = 2e-2
    middling: float = 2e-3
    fine: float = 1.8e-4
    finer: tuple[float, ...] = (4e-5, 1e-5)
    spare_work: int = 20_000  # Intervals times qualities that are cheap to halve past the resolution.
    most_work: int = 300_000_000  # On a user's function in one stage. It takes a few seconds.
    tie_prices: int = 64  # The most that are tried.
    peaks: int = 8  # The most that are polished.
    steps_at_once: int = 5  # Of the pattern search.
    parabola_step: float = 1e-5


_SEARCH = _Search()


@dataclass(frozen=True)
class Optimum:
    """A best offer, with a certificate.

    Attributes:
        offer: The `Offer`; a `Scheme` where buyers decide by more than the posterior mean.
        revenue: What it earns in a round, on average.
        upper_bound: No offer earns more. It is within 0.05% of `revenue`; in a `CustomMarket`, 0.01%
            for a smooth function and 0.1% for one with jumps.

    Example:
        >>> import persuasion_gym as pg
        >>> best = pg.load_market("uniform").optimum()
        >>> round(best.offer.price, 4), round(best.revenue, 4)
        (0.75, 0.5625)
    """

    offer: Any
    revenue: float
    upper_bound: float


class _Intervals(NamedTuple):
    """Disjoint price intervals in order, with a bound on the chance of a sale in each."""

    left: Floats
    right: Floats
    sales: Floats

    def select(self, which: np.ndarray) -> "_Intervals":
        return _Intervals(self.left[which], self.right[which], self.sales[which])


def find_optimum(setting: Setting, buyers: BuyerModel, advertising: str, known: list[Offer]) -> Optimum:
    """The `known` offers give the search a start, and win ties. Prices here are net of the setting's cost."""
    offers, tie, cost, top = list(known), tie_of(setting), setting.cost, setting.max_price - setting.cost
    revenue = max((buyers.revenue(offer, cost) for offer in offers), default=0.0)
    intervals = _Intervals(np.zeros(1), np.array([top]), np.ones(1))
    least_price = max(revenue, top / 20)
    atoms = len(buyers.atom_values(np.empty(0)))
    size = 1 if advertising == "none" else table_of(setting.prior).size + atoms // 100
    spare = _SEARCH.spare_work // size if buyers.is_discrete else 0
    grid = coarsest_grid(setting, buyers) if advertising == "any" else None
    # The first stages refine the grid only near the types that an optimum may test. Any grid gives a bound.
    focused = [_SEARCH.rough]
    if grid and not buyers.is_discrete:
        focused += [_SEARCH.middling, _SEARCH.fine]
    wanted_gaps = None
    for stage, resolution in enumerate((*focused, _SEARCH.fine, *_SEARCH.finer), 1):
        if stage == len(focused) > 1 and buyers.certified_gap < resolution:
            continue  # It could not certify, and the next stage is the same.
        if grid is None:
            real, ideal = revealers(setting, buyers, advertising, resolution)
        else:
            grid = grid.refined(
                resolution, least_price, resolution * revenue / setting.max_price, wanted_gaps
            )
            real, ideal = persuaders(setting, grid, resolution)
        exact = real is ideal and resolution <= _SEARCH.fine
        net_real = NetOfCost(real, cost)
        net_ideal = net_real if real is ideal else NetOfCost(ideal, cost)
        intervals, revenue = _narrow(intervals, net_real, net_ideal, revenue, resolution, tie, spare * exact)
        # A price gains up to the tie tolerance, and so does a mean merged with a quality.
        bound = float(np.max((intervals.right + 2 * tie) * intervals.sales))
        least_price = max(revenue, intervals.left[0])
        allowed = revenue * (1 + buyers.certified_gap) + 4 * tie * intervals.sales.max()
        if resolution <= _SEARCH.fine and bound <= allowed:
            break
        if _is_spent(net_ideal):
            warnings.warn(
                f"so many prices earn nearly the same that the optimum is certified only to "
                f"{bound / revenue - 1:.2%}",
                RuntimeWarning,
                stacklevel=4,
            )
            break
        wanted_gaps = None
        if isinstance(ideal, Persuader) and stage < len(focused):
            wanted_gaps = ideal.near_optimal_gaps(
                np.union1d(intervals.left, intervals.right) + cost, 2 * resolution
            )

    prices = [*_tie_prices(setting, buyers, atoms, intervals), *_polish(intervals, net_real, revenue, tie)]
    earned = np.array(prices) * net_real.sales(np.array(prices))
    best_price = prices[np.argmax(earned >= earned.max() * (1 - EQUAL_REVENUE))]
    offer: Any = action_as_played(setting, real.offer(min(best_price + cost, setting.max_price)))
    if advertising == "any" and isinstance(offer, Offer):
        offer = merge_signals(offer.price, offer.means, offer.probs, buyers.sale_chance)
    offers.append(offer)
    revenues = [buyers.revenue(offer, cost) for offer in offers]
    best = int(np.argmax(np.array(revenues) >= max(revenues) * (1 - EQUAL_REVENUE)))
    return Optimum(offers[best], revenues[best], bound)


def _is_spent(ideal: NetOfCost) -> bool:
    """Where revenue is flat in the price, a bound from monotonicity alone needs every price at every mean."""
    return getattr(ideal.seller, "work", 0) > _SEARCH.most_work


def _narrow(
    intervals: _Intervals,
    real: Seller,
    ideal: NetOfCost,
    revenue: float,
    resolution: float,
    tie: float,
    spare: int,
) -> tuple[_Intervals, float]:
    """Halve the intervals that may hold the optimum, to `resolution` or while at most `spare` remain.

    `real` gives revenues that can be earned, and `ideal` gives the bounds.
    """
    intervals = intervals._replace(sales=ideal.sales(intervals.left))
    tried = None
    while True:
        left, right, sales = intervals
        leader = left[[np.argmax(left * sales)]]
        narrow = right - left <= np.maximum(resolution * right, tie)
        # A separate real seller is slow, so it is asked only at the start and near the end.
        if leader != tried and (real is ideal or left.size < 8 or narrow.any()):
            revenue, tried = max(revenue, float(leader @ real.sales(leader))), leader
        bounds = right * sales
        alive = (bounds > revenue) | (np.arange(bounds.size) == bounds.argmax())
        left, right, sales = intervals = intervals.select(alive)
        split = right - left > tie if left.size <= spare else ~narrow[alive]
        if not split.any() or _is_spent(ideal):
            return intervals, revenue
        middles, copies = (left[split] + right[split]) / 2, 1 + split
        uppers = np.cumsum(copies)[split] - 1
        intervals = _Intervals(left.repeat(copies), right.repeat(copies), sales.repeat(copies))
        intervals.left[uppers] = intervals.right[uppers - 1] = middles
        intervals.sales[uppers] = ideal.sales(middles)


def _tie_prices(setting: Setting, buyers: BuyerModel, atoms: int, intervals: _Intervals) -> list[float]:
    """The most promising prices at which revenue jumps down: the cap, and atoms' values for a quality."""
    qualities = np.append(setting.prior.atoms()[0], setting.prior.mean())
    if atoms * qualities.size > 10**7:
        qualities = qualities[-2:]
    prices = np.unique(np.append(buyers.atom_values(qualities), setting.max_price)) - setting.cost
    margin = 4 * tie_of(setting)
    home = np.minimum(np.searchsorted(intervals.right + margin, prices), intervals.right.size - 1)
    inside = (intervals.left[home] - margin <= prices) & (prices <= intervals.right[home] + margin)
    inside &= (prices >= 0) & (prices <= setting.max_price - setting.cost)
    prices, bounds = prices[inside], (prices * intervals.sales[home])[inside]
    return prices[np.argsort(-bounds, kind="stable")[: _SEARCH.tie_prices]].tolist()


def _polish(intervals: _Intervals, real: Seller, revenue: float, tie: float) -> list[float]:
    """Local search from the highest peaks of revenue among the intervals."""
    left, right, sales = intervals
    heights = np.concatenate([[-1], left * sales, [-1]])
    apart = np.concatenate([[True], right[:-1] < left[1:], [True]])
    over_previous = apart[:-1] | (heights[1:-1] >= heights[:-2])
    over_next = apart[1:] | (heights[1:-1] > heights[2:])
    peaks = np.flatnonzero(over_previous & over_next)
    peaks = peaks[np.argsort(-(right * sales)[peaks], kind="stable")[: _SEARCH.peaks]]
    summits = []
    for peak in peaks:
        step, ends = right[peak] - left[peak], (left[0], right[-1])
        summit, height = _climb(real, left[peak], step, ends, revenue, tie)
        summits.append(_centre(real, summit, height, ends[1]))
        revenue = max(revenue, height)
    return summits


def _climb(
    seller: Seller, price: float, step: float, ends: tuple[float, float], to_beat: float, tie: float
) -> tuple[float, float]:
    """Pattern search from `price`, given up once nothing within a step can exceed `to_beat`."""
    height = price * float(seller.sales(np.array([price]))[0])
    while step > tie:
        # Most steps fail and shrink, and each call has an overhead, so the next few are tried at once.
        steps = step / 3.0 ** np.arange(_SEARCH.steps_at_once)
        sides = np.clip(price + steps[:, None] * [-1, 1], *ends)
        sales = seller.sales(sides.ravel()).reshape(-1, 2)
        for (below, above), (more, fewer) in zip(sides.tolist(), sales.tolist(), strict=True):
            if max(below * more, above * fewer) > height * (1 + 1e-15):
                price, height = (
                    (below, below * more) if below * more >= above * fewer else (above, above * fewer)
                )
                step *= 1.5
                break
            if above * more < to_beat:
                return float(price), height
            step /= 3
    return float(price), height


def _centre(seller: Seller, price: float, height: float, most: float) -> float:
    """One step of parabolic interpolation, since rounding flattens the top of a smooth peak."""
    step = _SEARCH.parabola_step * price
    sides = np.array([price - step, price + step])
    before, after = sides * seller.sales(sides)
    if sides[1] > most or max(before, after) >= height:
        return price
    vertex = np.array([price + step * (after - before) / (2 * (2 * height - before - after))])
    return float(vertex[0]) if vertex @ seller.sales(vertex) >= height * (1 - 1e-13) else price
