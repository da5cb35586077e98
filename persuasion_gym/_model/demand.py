"""What an offer earns from buyers with a given distribution of types."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .distributions import Distribution, Finite
from .offer import Offer
from .setting import Setting, as_played, tie_of


def sale_chance(setting: Setting, types: Distribution, price: Any, mean: Any) -> Floats:
    critical = setting.valuation.critical_type(price - tie_of(setting), mean)
    if isinstance(types, Finite):
        return types.at_least(critical)
    # Learners keep returning to the same few critical types, and SciPy is slower than a sort.
    distinct = np.unique(critical)
    return types.at_least(distinct)[np.searchsorted(distinct, critical)]


def expected_revenue(setting: Setting, types: Distribution, offer: Offer) -> float:
    """Raises unless the offer is feasible."""
    offer = as_played(setting, offer)
    sent = offer.probs > 0
    return offer.price * float(
        offer.probs[sent] @ sale_chance(setting, types, offer.price, offer.means[sent])
    )
