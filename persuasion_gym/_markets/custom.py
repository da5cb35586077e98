"""A market whose buyers are a user's own function."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from .._base.arrays import Floats
from .._base.validation import as_positive
from .._buyers.custom import CustomBuyers
from .._model.valuation import as_valuation
from .assumptions import given_limits, market_prior, public_setting
from .base import BaseMarket


class CustomMarket(BaseMarket):
    """A market with buyers of your own, given as one NumPy function.

    It goes wherever a `Market` goes, except into a market file. Every learner is stepped, since nothing of
    the buyers is compiled.

    Args:
        prior: A `Finite`, a bounded SciPy distribution or a `Mixture`.
        sale_chance: `sale_chance(price, means)` takes one price and an array of posterior means, and returns
            the chance of a sale for each. It must never rise with the price nor fall with the mean, and must
            always give the same answer.
        max_price: The highest price allowed.
        valuation: What the seller is told of how buyers value quality, as in `Market`. It does not affect
            who buys.
        type_range: What the seller is told of where types lie. By default, the critical types that allowed
            prices can reach.

    Raises:
        ValueError: With the price and the mean at fault, if the function raises, is not monotone or returns
            no probability. It is tried on a grid here, and checked wherever it is called later.

    Example:
        >>> import numpy as np
        >>> import persuasion_gym as pg
        >>> def logit(price, means):
        ...     return 1 / (1 + np.exp(8 * (price - means)))
        >>> market = pg.CustomMarket(pg.Finite([0, 1], [0.7, 0.3]), logit, max_price=2)
        >>> round(market.revenue(pg.Offer(0.3, means=[0.3], probs=[1])), 6)
        0.15
    """

    def __init__(
        self,
        prior: Any,
        sale_chance: Callable[[float, Floats], Any],
        max_price: float,
        valuation: str | Sequence[float] = "additive",
        type_range: Sequence[float] | None = None,
    ) -> None:
        limits, anywhere = (
            given_limits(as_positive("max_price", max_price), type_range),
            (-math.inf, math.inf),
        )
        setting = public_setting(
            market_prior(prior), anywhere, as_valuation(valuation), **limits, may_be_wrong=True
        )
        self._custom = CustomBuyers(setting, sale_chance)
        super().__init__(setting, self._custom)

    def to_dict(self) -> dict[str, Any]:
        """Always raises a `ValueError`."""
        raise ValueError(
            "a CustomMarket cannot be written down, since a market file holds no code. Keep it in a Python "
            "file, and give commands my_file.py:market"
        )

    def _definition(self) -> dict[str, Any]:
        return {
            "prior": self.prior,
            "sale_chance": self._custom.function,
            "max_price": self.max_price,
            "valuation": self.valuation,
            "type_range": self.type_range,
            "sample": self._custom.sample.round(6).tolist(),  # The function may read a file.
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CustomMarket) and self._definition() == other._definition()

    def __hash__(self) -> int:
        return hash(self._setting)

    def __repr__(self) -> str:
        return (
            f"CustomMarket(prior={self.prior}, sale_chance={self._custom.function!r}, "
            f"max_price={self.max_price}, valuation={tuple(self.valuation)}, type_range={self.type_range})"
        )
