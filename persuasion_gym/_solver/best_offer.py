"""The best offer under a learner's own estimate of demand."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.memo import once_per_object
from .._base.validation import as_number, as_numbers, in_order_of
from .._model.distributions import Distribution, Finite
from .._model.pooling import pooled, spread
from .._model.setting import Setting, listed_prices
from .curve_sellers import curve_seller
from .merging import merge_signals
from .optimum import Optimum
from .price_search import search_prices

_PROMISED_GAP = 5e-4
_SEARCH_GAP = 4e-4  # Leaves room for the tie tolerance.
_BINS = (16, 64, 256, 1024)  # For a large prior, tried in turn until the gap is met.
_ROUNDING = 1e-12


def best_offer(setting: Setting, types: ArrayLike, demand: ArrayLike, cost: float | None = None) -> Optimum:
    """The offer that maximises (price - `cost`) times the chance of a sale, to within 0.05%.

    Args:
        setting: The learner's setting. If it has a list of prices, the offer keeps to it. In a
            `NonlinearMarket` it goes by the line, `setting.valuation`.
        types: Ascending types, on which all buyers are taken to sit.
        demand: The chance that a buyer's type is at least each. The other 1 - `demand[0]` never buy.
        cost: What a sale costs the seller, by default `setting.cost`. Add to that any worth of keeping a
            unit of stock.

    Returns:
        The offer; its `revenue` under this demand, net of the cost; and an `upper_bound` on any offer's.

    Example:
        >>> import persuasion_gym as pg
        >>> setting = pg.load_market("two-segments").setting(1000)
        >>> best = pg.best_offer(setting, types=[0.113, 0.717], demand=[1.0, 0.35])
        >>> round(best.offer.price, 2), round(best.revenue, 3)
        (0.72, 0.444)
    """
    if not isinstance(setting, Setting):
        raise ValueError(f"setting must be a learner's Setting, not a {type(setting).__name__}")
    types, demand = _as_curve(types, demand)
    if (cost := as_number("cost", setting.cost if cost is None else cost)) < 0:
        raise ValueError(f"cost must not be negative, but is {cost}")
    for bins in _BINS:
        real, ideal = _bracketing_priors(setting.prior, bins)
        found = _search(setting, real, types, demand, cost, _SEARCH_GAP if real is ideal else _SEARCH_GAP / 2)
        bound = found.upper_bound
        if real is not ideal:
            bound = _search(setting, ideal, types, demand, cost, _SEARCH_GAP / 4).upper_bound
        if real is ideal or bound - found.revenue <= _PROMISED_GAP * abs(found.revenue):
            break
    return Optimum(found.offer, found.revenue, bound + _ROUNDING * abs(bound))


def _as_curve(types: Any, demand: Any) -> tuple[Floats, Floats]:
    types, demand = as_numbers("types", types), as_numbers("demand", in_order_of(types, demand, "demand"))
    if types.size != demand.size:
        raise ValueError(f"types and demand must have the same length, not {types.size} and {demand.size}")
    if (falls := types[1:] <= types[:-1]).any():
        at = falls.argmax()
        raise ValueError(f"types must ascend, but types[{at + 1}] is {types[at + 1]} after {types[at]}")
    if demand.min() < -_ROUNDING or demand.max() > 1 + _ROUNDING:
        raise ValueError(f"demand must lie between 0 and 1, but runs from {demand.min()} to {demand.max()}")
    if (rises := demand[1:] > demand[:-1] + _ROUNDING).any():
        at = rises.argmax()
        raise ValueError(
            f"demand must not rise with the type, but demand[{at + 1}] is {demand[at + 1]} "
            f"after {demand[at]}; np.minimum.accumulate makes it fall"
        )
    # A type with no mass is never worth making indifferent.
    kept = demand > np.append(demand[1:], 0)
    return types[kept], np.minimum(demand[kept], 1)


def _bracketing_priors(prior: Distribution, bins: int) -> tuple[Finite, Finite]:
    """A finite prior that allows fewer offers, and one that allows more."""
    if isinstance(prior, Finite) and prior.values.size <= 2 * max(bins, _BINS[1]):
        return prior, prior
    known = _cached_brackets(prior)
    if bins not in known:
        known[bins] = pooled(prior, bins), spread(prior, bins)
    return known[bins]


@once_per_object
def _cached_brackets(prior: Distribution) -> dict[int, tuple[Finite, Finite]]:
    return {}


def _search(
    setting: Setting, prior: Finite, types: Floats, demand: Floats, cost: float, gap: float
) -> Optimum:
    seller = curve_seller(setting, prior, types, demand, has_steps=True)
    best = search_prices(seller, listed_prices(setting), setting.max_price, cost, gap, seller.revealed.size)
    offer = merge_signals(best.price, best.means, best.probs, seller.sale_chances)
    return Optimum(offer, best.margin, best.bound)
