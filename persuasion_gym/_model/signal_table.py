"""The advertising that delivers an offer."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Records
from .distributions import Distribution, Finite, as_prior, table_of
from .feasibility import arranged
from .scheme import Action, Scheme, as_action, table_for
from .signals import plan_swaps
from .single_precision import consistent


def signal_table(prior: Any, offer: Action) -> Floats:
    """The advertising that delivers an offer, as the environments use it: P(posterior mean | quality).

    Args:
        prior: A finite prior. The table has a row for each of its `values`.
        offer: The table has a column for each of its `means`. For a `Scheme`, it is that scheme's own.

    Raises:
        BayesConsistencyError: If no advertising delivers the offer.

    Example:
        >>> import persuasion_gym as pg
        >>> offer = pg.Offer(0.5, means=[0, 0.5], probs=[0.5, 0.5])
        >>> pg.signal_table(pg.Finite([0, 1], [0.75, 0.25]), offer).round(2).tolist()
        [[0.67, 0.33], [0.0, 1.0]]
    """
    prior, offer = as_prior(prior), as_action(offer)
    if not isinstance(prior, Finite):
        raise ValueError("a signal table has a row for each quality, so it needs a finite prior")
    if isinstance(offer, Scheme):
        return table_for(prior, offer).copy()
    signals = arranged(prior, consistent(prior, offer))
    table = np.zeros((prior.values.size, offer.means.size))
    table[:, signals["origin"]] = planned_table(
        prior, signals, plan_swaps(table_of(prior), signals, len(signals))
    )
    return table


def planned_table(prior: Distribution, signals: Records, swaps: int) -> Floats:
    """The table of a finite prior and arranged `signals` whose swaps are planned, in their order."""
    starts = table_of(prior)["start"][:-1, None]
    below = np.clip((signals["end"] - starts) / prior.atoms()[1][:, None], 0, 1)
    below[:, -1] = 1
    sent = np.diff(below, axis=1, prepend=0)
    for swap in signals[:swaps]:
        pair = [swap["swap_low"], swap["swap_high"]]
        leaving = sent[:, pair] * np.minimum(swap["swap_mass"] / signals["prob"][pair], 1)
        sent[:, pair] += leaving[:, ::-1] - leaving
    return sent
