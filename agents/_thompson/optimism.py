"""How far a learner trusts its highest draw, and confidence bounds that do not rest on its model.

Thompson sampling tries a hypothesis about as often as it is likely. That is too seldom, if a few dozen
outcomes would settle it and it would gain much for the rest of the run. And the model's smooth segments can
miss a step in demand between two prices that were tried. The bounds also rescue a run whose chain stays
with too few segments, and so is too sure of demand far from the offers played.
"""

import math

import numpy as np

from persuasion_gym._base.arrays import Floats
from persuasion_gym._inference.index import Bounds, Index
from persuasion_gym._inference.model import REFUSALS, SALES, SLOPE, WEIGHT, critical_types, unit_segment
from persuasion_gym._inference.posterior import Draws

from .._shared.evidence import evidence_of
from .._shared.window_bounds import ANY_WIDTH, write_window_bounds
from .schedule import Progress

# Tuned on generated markets.
_DRAW_MARGIN, _BOUND_MARGIN = 12.0, 45.0  # Over the root of the offers left.
_EARLY_MARGIN = 1.5  # Over the root of the outcomes seen,
_FADING_MARGIN = 5.0  # or this where they fade, since a test then pays for a shorter time.
_HORIZON_SHARE = 0.15  # The bounds' level is that for this share of the rounds left.
_FLAT = 0.4  # A bound holds for this share of the way to the next type that was tried, and then falls.
_MOSTLY_BONUS = 0.5  # An offer is a test if the draws expect less than this share of the sales assumed.
_GIVEN_UP = 0.3  # Its price falls until the draws explain this share of the difference.

# Chosen by hand.
_BINS = 128  # For each unit of the critical type's cube root,
_WIDEST_ROOT = 2  # which is clipped to this size.
_LEAST_GAP = 1e-9  # Keeps the types strictly ascending.
_PRICE_SHARES = np.r_[np.geomspace(0.03, 0.7, 14), 1 - np.geomspace(0.25, 5e-4, 25), 1]


def optimistic_index(draws: Draws, progress: Progress, optimism: float = 1.0, level: float = 0.0) -> Index:
    """`optimism` divides both margins. A `level` replaces the tuned one of `write_window_bounds`."""
    late = math.sqrt(progress.batch / progress.left)
    early = (_FADING_MARGIN if progress.fades else _EARLY_MARGIN) / math.sqrt(progress.seen + 10)
    last = draws.segments[-1]
    segment = unit_segment(last[last[:, WEIGHT].argmax(), SLOPE:])
    types, demand = _window_bounds(draws, segment, progress.left, level)
    # Where few visitors buy, most bounds are far above the truth.
    margin = (_BOUND_MARGIN * late + early) / math.sqrt(last[:, WEIGHT].sum())
    bounds = Bounds(segment, types, demand, margin / optimism)
    return Index(draws.units.guess, draws.segments, (_DRAW_MARGIN * late + early) / optimism, bounds)


def price_for_test(
    draws: Draws, offer: tuple[float, Floats, Floats], assumed: float, drawn: Floats, listed: Floats
) -> float:
    """A lower price for an offer whose `assumed` sales are mostly bonus. `drawn` is as in `rounds_to_test`.

    Whoever would buy at the offer's price also buys at a lower one. So where the draws expect hardly more
    sales at the lower price, it tests the same hypothesis, and all those in between too.
    """
    (price, means, probs), expected = offer, (drawn @ offer[2]).sum() / len(drawn)
    if expected >= _MOSTLY_BONUS * assumed:
        return price
    lower = listed[listed <= price] if listed.size else price * _PRICE_SHARES
    chances = draws.sale_chances(lower.repeat(means.size), np.tile(means, lower.size)).mean(axis=0)
    sales = chances.reshape(lower.size, -1) @ probs
    return float(lower[np.argmax(sales <= sales[-1] + _GIVEN_UP * (assumed - expected))])


def _window_bounds(draws: Draws, segment: Floats, left: float, level: float) -> tuple[Floats, Floats]:
    """Ascending critical types, and a bound on demand at each, as if all responded as this `unit_segment`.

    A bin's outcomes count at its lowest type. At their mean, a test below it could never lower its own bound.
    """
    cells, lowest = draws.cells, np.full(2 * _BINS * _WIDEST_ROOT + 1, np.inf)
    types = critical_types(draws.units.guess, segment, cells)
    bins = (_BINS * np.minimum(np.maximum(np.cbrt(types) + _WIDEST_ROOT, 0), 2 * _WIDEST_ROOT)).astype(int)
    np.minimum.at(lowest, bins, types)
    sales, refusals = (np.bincount(bins, cells[row]).astype(float) for row in (SALES, REFUSALS))
    used = (sales + refusals).nonzero()[0]
    bounds, horizon = np.ones(used.size + 1), int(left * _HORIZON_SHARE) + 1
    write_window_bounds(evidence_of(sales[used], refusals[used]), horizon, level, bounds[1:], ANY_WIDTH)
    # Each bound holds from one of these types to the next, and then falls. The first is 1.
    types = np.empty(2 * bounds.size)
    types[2::2] = tried = lowest[used]
    types[0] = 2 * tried.min(initial=0.0) - _LEAST_GAP
    types[1:-1:2], types[-1] = (1 - _FLAT) * types[:-2:2] + _FLAT * tried, types[-2] + _LEAST_GAP
    return types, bounds.repeat(2)
