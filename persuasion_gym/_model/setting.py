"""What the seller knows."""

from dataclasses import dataclass
from typing import Any

from .distributions import Distribution
from .offer import Offer, as_offer
from .single_precision import consistent, mend_price
from .valuation import Valuation, type_slope

_TIE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Setting:
    """All that a learner is told, which leaves out the distribution of types. See `Market.setting`."""

    prior: Distribution
    valuation: Valuation
    max_price: float
    type_range: tuple[float, float]
    horizon: int

    def check(self, offer: Offer) -> None:
        """Raise a `ValueError` for a price out of range, a `BayesConsistencyError` for infeasible means."""
        as_played(self, offer)


def as_played(setting: Setting, offer: Any) -> Offer:
    """The offer, mended if it is infeasible by float32's rounding alone. Raises as `Setting.check` does."""
    offer = as_offer(offer)
    if not 0 <= offer.price <= setting.max_price + tie_of(setting):
        if mend_price(offer.price, setting.max_price) == offer.price:
            raise ValueError(
                f"price must be between 0 and max_price {setting.max_price:.10g}, not {offer.price}"
            )
        offer = Offer(setting.max_price, offer.means, offer.probs)
    return consistent(setting.prior, offer)


def tie_of(setting: Setting) -> float:
    """A value this far below the price still buys, since in floats 0.1 + 0.7 < 0.8."""
    return _TIE_TOLERANCE * setting.max_price


def type_slopes(setting: Setting) -> list[float]:
    """The least and the greatest rise in value per unit of type; the second is the Lipschitz constant."""
    return sorted(type_slope(setting.valuation, quality) for quality in setting.prior.support())
