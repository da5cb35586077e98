"""Finite approximations of a large or continuous prior.

Full information about such a prior is binned in three ways, all by `pool_ranks`. The solver moves its
cuts with the price, which the certified bound needs and a fixed offer cannot do. The Discrete menu uses
`pooled`, to bound its size. The price-only agents keep every atom apart, and cut the rest evenly.
Giving either of the last two the other's bins would change what a stored action or seed means.
"""

import numpy as np

from .._base.arrays import Floats
from .distributions import Distribution, Finite, table_of

_RANK_ROUNDING = 1e-12


def pool_ranks(prior: Distribution, cuts: Floats) -> Finite:
    """Pool the qualities between rank `cuts` at their conditional means.

    This is a garbling of the prior, so every offer feasible for it is feasible for the prior.
    """
    table = table_of(prior)
    starts = table["start"]
    # A cut that misses the start of a row by rounding would leave a sliver of it as a bin of its own.
    nearest = starts[np.searchsorted((starts[:-1] + starts[1:]) / 2, cuts)]
    cuts = np.where(np.abs(cuts - nearest) < _RANK_ROUNDING, nearest, cuts)
    cuts = np.unique(np.clip(np.concatenate([[0, 1], cuts]), 0, 1))
    cuts = cuts[np.diff(cuts, append=2) > _RANK_ROUNDING]
    cuts[0] = 0
    index = np.searchsorted(starts[1:-1], cuts, side="right")
    rows, into, mass = table[index], cuts - starts[index], np.maximum(np.diff(starts)[index], 1e-300)
    sag = (rows["high"] - rows["low"]) * (1 - into / mass) / 2
    areas = rows["area"] + into * (rows["mean"] - sag - table["low"][0])
    means = table["low"][0] + np.diff(areas) / np.diff(cuts)
    # The clip removes rounding, which a tiny mass magnifies.
    highs = table["high"][np.searchsorted(starts[1:-1], cuts[1:])]
    return Finite(np.clip(means, rows["low"][:-1], highs), np.diff(cuts))


def even_cuts(prior: Distribution, bins: int) -> Floats:
    """Rank cuts that leave no bin with more than 1 / bins of the mass, or of the range."""
    return np.concatenate([np.linspace(0, 1, bins + 1), prior.cdf(np.linspace(*prior.support(), bins + 1))])


def pooled(prior: Distribution, bins: int) -> Finite:
    """At most about 2 * bins qualities that allow nearly all of the prior's offers, and no others."""
    if isinstance(prior, Finite) and prior.values.size <= 2 * bins:
        return prior
    return pool_ranks(prior, even_cuts(prior, bins))


def spread(prior: Distribution, bins: int) -> Finite:
    """At most about 2 * bins qualities that allow all of the prior's offers, and a few more."""
    if isinstance(prior, Finite) and prior.values.size <= 2 * bins:
        return prior
    return spread_ranks(prior, even_cuts(prior, bins))


def spread_ranks(prior: Distribution, cuts: Floats) -> Finite:
    """Split each quality between the quantiles at the `cuts` around it: a mean-preserving spread."""
    edges = np.unique(np.concatenate([prior.support(), prior.quantile(cuts)]))
    means, masses = table_of(prior)["mean"][:-1], np.diff(table_of(prior)["start"])
    left = np.searchsorted(edges[1:-1], means, side="right")
    rising = masses * np.clip((means - edges[left]) / np.diff(edges)[left], 0, 1)
    return Finite(
        edges, np.bincount(left, masses - rising, edges.size) + np.bincount(left + 1, rising, edges.size)
    )
