"""What the seller knows."""

from dataclasses import dataclass

from ._distributions import Distribution
from ._feasibility import check_consistency
from ._offer import Offer, as_offer
from ._valuation import Valuation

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
        offer = as_offer(offer)
        if not 0 <= offer.price <= self.max_price + self._tie:
            raise ValueError(
                f"price must be between 0 and max_price {self.max_price:.10g}, not {offer.price}"
            )
        check_consistency(self.prior, offer)

    @property
    def _tie(self) -> float:
        """A value this far below the price still buys, since in floats 0.1 + 0.7 < 0.8."""
        return _TIE_TOLERANCE * self.max_price

    @property
    def _type_slopes(self) -> list[float]:
        """The least and the greatest rise in value per unit of type; the second is the Lipschitz constant."""
        return sorted(self.valuation._type_slope(quality) for quality in self.prior.support())
