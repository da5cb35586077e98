"""The feasible offers of a setting, as a Gymnasium space."""

from collections.abc import Iterable
from typing import Any

import gymnasium

from .._model.distributions import are_alike
from .._model.offer import Offer, offer_fields
from .._model.scheme import Action, as_action
from .._model.setting import Setting
from .offer_box import OfferBox


class OfferSpace(gymnasium.spaces.Space[Action]):
    """The offers with a price from 0 to `max_price` that are Bayes-consistent with the prior, and schemes."""

    def __init__(self, setting: Setting) -> None:
        super().__init__()
        self._setting = setting
        self._box = OfferBox(setting)

    @property
    def is_np_flattenable(self) -> bool:
        return False

    def sample(self, mask: Any = None, probability: Any = None) -> Offer:
        """The offer at a uniformly random action of `PersuasionPricingBox-v0`."""
        if mask is not None or probability is not None:
            raise ValueError("offers cannot be sampled with a mask or a probability")
        return self._box.decode(self.np_random.uniform(-1, 1, self._box.shape))

    def contains(self, x: Any) -> bool:
        try:
            self._setting.check(x)
        except ValueError:
            return False
        return True

    def to_jsonable(self, sample_n: Iterable[Action]) -> list[Any]:
        return [
            offer_fields(each)
            if isinstance(each, Offer)
            else {"price": each.price, "table": each.table.tolist()}
            for each in map(as_action, sample_n)
        ]

    def from_jsonable(self, sample_n: list[Any]) -> list[Action]:
        return [as_action(fields) for fields in sample_n]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, OfferSpace)
            and self._setting.max_price == other._setting.max_price
            and self._setting.prices == other._setting.prices
            and are_alike(self._setting.prior, other._setting.prior)
        )

    def __repr__(self) -> str:
        return f"OfferSpace(prior={self._setting.prior}, max_price={self._setting.max_price})"
