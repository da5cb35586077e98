"""How far the model's curves may be from the truth, beyond what the posterior shows.

Errors are on the arcsine scale, where a share of n visitors has the variance 1 / 4n whatever its size.
"""

import math

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._inference.posterior import Draws
from ..logged_counts import Counts
from .evidence import effective_visitors

# The least error, in standard errors of a share among all of a context's visitors. Chosen for coverage on
# markets from `random_market`.
_LEAST_ERROR = 0.8
_PRICE_POOLS, _QUALITY_POOLS = (
    12,
    6,
)  # Fit and log are compared in these: few, so that each has many visitors.
_MOST_ROWS, _EVERY = 20_000, 8  # So many rows, and one draw in so many, are enough for that.
_NOISE_DEVIATIONS = 3  # A chi-squared statistic no further than this above its mean is put down to chance.


def model_error(visitors: float, misfit: float) -> float:
    """A standard deviation."""
    return math.hypot(_LEAST_ERROR / (2 * math.sqrt(effective_visitors(visitors) + 1)), misfit)


def lack_of_fit(draws: Draws, counts: Counts, context: int) -> float:
    """The root mean square of the gaps between fitted and logged shares, less what chance explains."""
    rows = np.flatnonzero(counts.context == context)
    if rows.size == 0:
        return 0.0
    rows = rows[:: 1 + rows.size // _MOST_ROWS]
    price, mean, visitors, sales = (
        counts.price[rows],
        counts.mean[rows],
        counts.visitors[rows],
        counts.sales[rows],
    )
    fitted = draws._replace(segments=draws.segments[::_EVERY]).sale_chances(price, mean).mean(axis=0)
    keys = np.add(_ranks(price, _PRICE_POOLS) * _QUALITY_POOLS, _ranks(mean, _QUALITY_POOLS))
    _, pools = np.unique(keys, return_inverse=True)
    totals = np.bincount(pools, visitors)
    logged, expected = (arcsine(np.bincount(pools, each) / totals) for each in (sales, fitted * visitors))
    chi_squared = 4 * totals @ (logged - expected) ** 2
    excess = chi_squared - totals.size - _NOISE_DEVIATIONS * math.sqrt(2 * totals.size)
    return math.sqrt(max(excess, 0) / (4 * totals.sum()))


def arcsine(shares: Floats) -> Floats:
    return np.arcsin(np.sqrt(shares.clip(0, 1)))


def _ranks(values: Floats, pools: int) -> Ints:
    distinct, ranks = np.unique(values, return_inverse=True)
    return ranks * pools // distinct.size
