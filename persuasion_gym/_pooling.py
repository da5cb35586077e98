"""Finite stand-ins for a large or continuous prior."""

import numpy as np

from ._distributions import Distribution, Finite
from ._validation import Floats


def pool_ranks(prior: Distribution, cuts: Floats) -> Finite:
    """Pool the qualities between rank `cuts` at their conditional means.

    This is a garbling of the prior, so every offer feasible for it is feasible for the prior.
    """
    table = prior._table
    cuts = np.unique(np.clip(np.concatenate([[0, 1], cuts]), 0, 1))
    masses = np.diff(cuts)
    means = table["low"][0] + np.diff(np.interp(cuts, table["start"], table["area"])) / masses
    # The clip removes rounding, which a tiny mass magnifies.
    first = np.searchsorted(table["start"][1:-1], cuts[:-1], side="right")
    last = np.searchsorted(table["start"][1:-1], cuts[1:])
    return Finite(np.clip(means, table["mean"][first], table["mean"][last]), masses)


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
    edges = np.unique(np.concatenate([prior.support(), prior.quantile(even_cuts(prior, bins))]))
    means, masses = prior._table["mean"][:-1], np.diff(prior._table["start"])
    left = np.searchsorted(edges[1:-1], means, side="right")
    rising = masses * np.clip((means - edges[left]) / np.diff(edges)[left], 0, 1)
    return Finite(
        edges, np.bincount(left, masses - rising, edges.size) + np.bincount(left + 1, rising, edges.size)
    )
