"""What an optimal offer means for the seller: what it gains, and what to say about each quality."""

from typing import Any, NamedTuple

import numpy as np

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import BaseMarket, Floats, offer_of, pool_ranks

from .formats import offer_data


class Signals(NamedTuple):
    """Row i is the qualities from `low[i]` to `high[i]`, which make up `share[i]` of the prior.

    For them the seller sends the offer's j-th mean with probability `table[i, j]`.
    """

    low: Floats
    high: Floats
    share: Floats
    table: Floats


def advertising_gain(optimal_revenue: float, no_information_revenue: float) -> float | None:
    """What advertising adds, as a percentage; None if nothing can be earned without it."""
    if no_information_revenue <= 0:
        return None
    return 100 * (optimal_revenue / no_information_revenue - 1)


def action_data(market: BaseMarket | pg.Scenario, action: pg.Offer | pg.Scheme) -> dict[str, Any]:
    """Its price, means and probs. A scheme also has its table, which the means alone do not give."""
    data = offer_data(offer_of(market.prior, action))
    return data | {"table": action.table.tolist()} if isinstance(action, pg.Scheme) else data


def signals_for(market: BaseMarket, offer: pg.Offer | pg.Scheme) -> Signals:
    """A row for each quality of a finite prior, and else for each range that is advertised alike."""
    prior = market.prior
    if isinstance(prior, pg.Finite):
        return Signals(prior.values, prior.values, prior.probs, pg.signal_table(prior, offer))
    assert isinstance(offer, pg.Offer)
    # Feasibility is tested only at the offer's cumulative probabilities, so pooling between them keeps it.
    pooled = pool_ranks(prior, np.cumsum(offer.probs[np.argsort(offer.means)])[:-1])
    inner = prior.quantile(np.cumsum(pooled.probs)[:-1])
    low, high = prior.support()
    return Signals(np.r_[low, inner], np.r_[inner, high], pooled.probs, pg.signal_table(pooled, offer))


def merge_alike(signals: Signals, decimals: int) -> Signals:
    """Join neighbouring rows that are the same to so many decimals."""
    changes = np.diff(signals.table.round(decimals), axis=0).any(axis=1)
    first, last = np.flatnonzero(np.r_[True, changes]), np.flatnonzero(np.r_[changes, True])
    share = np.add.reduceat(signals.share, first)
    return Signals(signals.low[first], signals.high[last], share, signals.table[first])
