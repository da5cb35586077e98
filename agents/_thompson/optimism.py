"""How far a learner trusts its highest draw, and confidence bounds that do not rest on its model.

Thompson sampling tries a hypothesis about as often as it is likely. That is too seldom, if a few dozen
outcomes would settle it and it would gain much for the rest of the run. And the model's smooth segments can
miss a step in demand between two prices that were tried. The bounds also rescue a run whose chain stays
with too few segments, and so is too sure of demand far from the offers played.

`Index` gives the bonus for a margin. Each margin is a / √(offers left) + b / √(outcomes seen), so the bonus
is small late in a run, when a test has no time to pay, and early, when the draws explore by themselves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats
from persuasion_gym._inference.model import critical_types
from persuasion_gym._inference.posterior import Draws

from .._shared.window_bounds import window_bounds
from .index import Bounds, Index
from .schedule import Progress

# An offer's means at a price, or at each of an array of prices in turn. Only a scheme's depend on the price.
MeansAt = Callable[[Any], Floats]


class Tuned(NamedTuple):
    """On generated markets. docs/tune_samplers.py tunes them again, as the group `optimism`."""

    draw_margin: float = 12.0  # a, towards the highest draw,
    bound_margin: float = 45.0  # and towards the bound.
    early_margin: float = 1.5  # b,
    fading_margin: float = 5.0  # or this where outcomes fade, since a test then pays for a shorter time.
    horizon_share: float = 0.15  # The bounds' level is that for this share of the rounds left.
    flat: float = (
        0.4  # A bound holds for this share of the way to the next type that was tried, and then falls.
    )
    mostly_bonus: float = (
        0.5  # An offer is a test if the draws expect less than this share of the sales assumed.
    )
    given_up: float = 0.3  # Its price falls until the draws explain this share of the difference.


TUNED = Tuned()

# Chosen by hand.
_BINS = 128  # For each unit of the critical type's cube root,
_WIDEST_ROOT = 2  # which is clipped to this size.
_LEAST_GAP = 1e-9  # Keeps the types strictly ascending.
_PRICE_SHARES = np.r_[np.geomspace(0.03, 0.7, 14), 1 - np.geomspace(0.25, 5e-4, 25), 1]  # A test's choices.


def optimistic_index(draws: Draws, progress: Progress, optimism: float = 1.0, level: float = 0.0) -> Index:
    """`optimism` divides both margins. A `level` replaces the tuned one of `write_window_bounds`."""
    late = math.sqrt(progress.batch / progress.left)
    early = (TUNED.fading_margin if progress.fades else TUNED.early_margin) / math.sqrt(progress.seen + 10)
    response = draws.typical_response()
    types, demand = _bounds_curve(*_binned_bounds(draws, response, progress.left, level))
    # Where few visitors buy, most bounds are far above the truth, so their margin is wider. Below a log's
    # prices they rise to 1, so it is wider still for a cautious learner.
    margin = (TUNED.bound_margin * late + early) / math.sqrt(draws.buyers * (1 - progress.caution))
    bounds = Bounds(response, types, demand, margin / optimism)
    return Index(draws.units.guess, draws.segments, (TUNED.draw_margin * late + early) / optimism, bounds)


def price_for_test(
    draws: Draws, offer: tuple[float, MeansAt, Floats], assumed: float, drawn: Floats, listed: Floats
) -> float:
    """A lower price for an offer whose `assumed` sales are mostly bonus. `drawn` is as in `rounds_to_test`.

    Whoever would buy at the offer's price also buys at a lower one. So where the draws expect hardly more
    sales at the lower price, it tests the same hypothesis, and all those in between too.
    """
    price, means_at, probs = offer
    expected = (drawn @ probs).sum() / len(drawn)
    if expected >= TUNED.mostly_bonus * assumed:
        return price
    lower = listed[listed <= price] if listed.size else price * _PRICE_SHARES
    chances = draws.sale_chances(lower.repeat(probs.size), means_at(lower)).mean(axis=0)
    sales = chances.reshape(lower.size, -1) @ probs
    return float(lower[np.argmax(sales <= sales[-1] + TUNED.given_up * (assumed - expected))])


def _binned_bounds(draws: Draws, response: Floats, left: float, level: float) -> tuple[Floats, Floats]:
    """The critical types that were tried, in bins, and the window bound at each, if all had this `response`.

    A bin's outcomes count at its lowest type. At their mean, a test below it could never lower its own bound.
    """
    outcomes, lowest = draws.outcomes, np.full(2 * _BINS * _WIDEST_ROOT + 1, np.inf)
    types = critical_types(draws.units.guess, response, draws.cells)
    bins = (_BINS * np.minimum(np.maximum(np.cbrt(types) + _WIDEST_ROOT, 0), 2 * _WIDEST_ROOT)).astype(int)
    np.minimum.at(lowest, bins, types)
    sales, refusals = (np.bincount(bins, row).astype(float) for row in (outcomes.sales, outcomes.refusals))
    used, horizon = (sales + refusals).nonzero()[0], int(left * TUNED.horizon_share) + 1
    return lowest[used], window_bounds(sales[used], refusals[used], horizon, level)


def _bounds_curve(tried: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """The corners of a curve from 1 through these bounds. After each it is flat, and then falls."""
    starts = np.concatenate([(2 * tried.min(initial=0.0) - _LEAST_GAP,), tried])
    types = starts.repeat(2)
    types[1:-1:2] = (1 - TUNED.flat) * starts[:-1] + TUNED.flat * tried
    types[-1] += _LEAST_GAP
    return types, np.concatenate([(1.0,), bounds]).repeat(2)
