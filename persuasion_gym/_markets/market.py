"""A market: the seller's setting, and the buyers that the seller has to learn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.versions import MARKET_FORMAT
from .._buyers.linear import LinearBuyers
from .._model.distributions import Distribution, as_distribution
from .._model.valuation import as_valuation, valuation_data
from .assumptions import given_limits, market_prior, public_setting
from .base import BaseMarket


class Market(BaseMarket):
    """A public `prior` over qualities, a hidden distribution of `types`, and a `valuation`.

    Any of SciPy's univariate distributions will do, classic or new: discrete, shifted, truncated or from a
    histogram. `vonmises` is refused, as it lies on a circle. Families that SciPy integrates numerically, such
    as `levy_stable`, can take minutes to tabulate. Only named classic ones have a `to_dict()`, but `compare`
    takes them all. Smooth ones are sampled from a table of quantiles with at most 2^-14 of the mass in a row;
    atoms are exact, and revenue and regret use SciPy's own functions.

    A subclass that overrides `sale_chance`, `revenue` or the like is refused, since play would ignore it.
    Buyers of your own are a `CustomMarket`.

    Args:
        prior: A `Finite`, a bounded SciPy distribution or a `Mixture`.
        types: Likewise, and it may be unbounded.
        valuation: "additive" (θ + ω), "multiplicative" (θ + θω), or (a, b, c, d) for a + bθ + cω + dθω.
        max_price: The highest price allowed. By default the top type's value for the top quality;
            required where the types leave [0, 1].
        type_range: What the seller is told of where types lie. By default (0, 1) if they lie inside
            it, and else the critical types that allowed prices can reach.

    Example:
        >>> import persuasion_gym as pg
        >>> market = pg.Market(prior=pg.Finite([0, 1], [0.7, 0.3]), types=pg.Finite([0], [1]))
        >>> round(market.revenue(pg.Offer(0.5, means=[0, 0.5], probs=[0.4, 0.6])), 6)
        0.3
    """

    def __init__(
        self,
        prior: Any,
        types: Any,
        valuation: str | Sequence[float] = "additive",
        max_price: float | None = None,
        type_range: Sequence[float] | None = None,
    ) -> None:
        prior, valuation = market_prior(prior), as_valuation(valuation)
        self._types, self._given = as_distribution("types", types), given_limits(max_price, type_range)
        setting = public_setting(prior, self._types.support(), valuation, **self._given)
        super().__init__(setting, LinearBuyers(setting, self._types, valuation, prior.support()))

    @property
    def types(self) -> Distribution:
        return self._types

    def demand(self, critical_type: ArrayLike) -> Floats:
        """D(x) = P(θ ≥ x)."""
        return self._types.at_least(critical_type)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `load_market` makes an equal market."""
        spec = {
            "format": MARKET_FORMAT,
            "prior": self.prior.to_dict(),
            "types": self._types.to_dict(),
            "valuation": valuation_data(self.valuation),
        }
        return spec | {key: np.asarray(value).tolist() for key, value in self._given.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and (self._setting, self._types) == (other.setting(1), other.types)

    def __hash__(self) -> int:
        return hash((self._setting, self._types))

    def __repr__(self) -> str:
        return (
            f"Market(prior={self.prior}, types={self._types}, valuation={tuple(self.valuation)}, "
            f"max_price={self.max_price}, type_range={self.type_range})"
        )
