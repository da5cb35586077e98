"""What every market has: the seller's setting, and a model of the buyers that is hidden from the seller."""

import functools
import os
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.memo import once_per_object
from .._base.validation import as_choice, as_horizon, as_number, as_numbers
from .._buyers.model import BuyerModel
from .._model.distributions import Distribution, table_of
from .._model.scheme import Action
from .._model.setting import Setting, action_as_played
from .._model.signals import quality_tolerance
from .._model.valuation import Valuation
from .._solver.optimum import ADVERTISING, Optimum, find_optimum


class HasSetting:
    """The public facts that markets and scenarios share."""

    _setting: Setting

    @property
    def prior(self) -> Distribution:
        return self._setting.prior

    @property
    def valuation(self) -> Valuation:
        return self._setting.valuation

    @property
    def max_price(self) -> float:
        return self._setting.max_price


class BaseMarket(HasSetting):
    def __init__(self, setting: Setting, buyers: BuyerModel) -> None:
        self._setting, self._buyers = setting, buyers
        self._optima: dict[tuple[float, str], Optimum] = {}

    @property
    def type_range(self) -> tuple[float, float]:
        return self._setting.type_range

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError(f"{type(self).__name__} has no file format")

    def _definition(self) -> dict[str, Any]:
        """For a market that may hold a user's functions: those, its distributions, and the rest as data."""
        return {}

    def setting(self, horizon: int) -> Setting:
        """What a learner is told before playing `horizon` rounds."""
        return replace(self._setting, horizon=as_horizon(horizon))

    def check(self, offer: Action) -> None:
        """Raise a `ValueError` for a price out of range, a `BayesConsistencyError` for infeasible means."""
        self._setting.check(offer)

    def revenue(self, offer: Action) -> float:
        """The exact expected revenue of a round with a feasible offer, or with a scheme."""
        refuse_overrides(self, "revenue")
        action = action_as_played(self._setting, offer)
        return action.price * self._buyers.sales(self.prior, action)

    def sale_chance(self, price: float, means: ArrayLike) -> Floats:
        """The chance of a sale at a price, for each of the posterior `means`, or for one."""
        if isinstance(price, float) and isinstance(means, float) and self._buyers.is_compiled:
            return _cached_chances(self)(price, means)
        return self._sale_chance(price, means)

    def _sale_chance(self, price: float, means: ArrayLike) -> Floats:
        listed = as_numbers("means", np.ravel(means)) if np.size(means) else np.empty(0)
        low, high = self.prior.support()
        outside = listed[np.maximum(low - listed, listed - high) > quality_tolerance(table_of(self.prior))]
        if outside.size:
            raise ValueError(
                f"means must lie in the range of qualities, [{low:.10g}, {high:.10g}], but hold {outside[0]}"
            )
        return self._buyers.sale_chance(as_number("price", price), listed).reshape(np.shape(means))

    def optimum(self, advertising: str = "any") -> Optimum:
        """The best offer with "any" advertising, with "none", or with "full" information."""
        return self._optimum_at(0.0, as_choice("advertising", advertising, ADVERTISING))

    def _optimum_at(self, cost: float, advertising: str = "any") -> Optimum:
        self._buyers.require_unchanged()
        if (cost, advertising) not in self._optima:
            refuse_overrides(self)
            # No disclosure wins a tie, as the simplest offer.
            known = [self._optimum_at(cost, "none").offer] if advertising == "any" else []
            setting = replace(self._setting, cost=cost)
            self._optima[cost, advertising] = find_optimum(setting, self._buyers, advertising, known)
        return self._optima[cost, advertising]


@once_per_object
def _cached_chances(market: BaseMarket) -> Callable[[float, float], Any]:
    """A rule of memory asks about one mean at a time, and about the same ones in many states."""
    ask = weakref.WeakMethod(market._sale_chance)  # noqa: SLF001
    return functools.lru_cache(2**17)(lambda price, mean: ask()(price, mean)[()])  # type: ignore[misc]


def refuse_overrides(market: HasSetting, *allowed: str) -> None:
    """Rounds, regret and the optimum come from the buyers, so they would ignore a changed method."""
    ours = next(cls for cls in type(market).__mro__ if cls.__module__.startswith("persuasion_gym."))
    changed = {name for name in vars(market) if not name.startswith("_") and hasattr(ours, name)}
    if type(market) is not ours:
        public = (name for name in dir(ours) if not name.startswith("_"))
        changed |= {name for name in public if getattr(type(market), name) is not getattr(ours, name)}
    if changed := changed - {"setting", "to_dict", *allowed}:
        raise ValueError(
            f"{type(market).__name__} overrides {' and '.join(sorted(changed))}, which the environments, "
            "regret and the optimum would ignore. To write your own buyers, use CustomMarket, which "
            "takes the chance of a sale as a function of the price and the posterior means"
        )


def buyers_of(market: BaseMarket) -> BuyerModel:
    refuse_overrides(market)
    return market._buyers  # noqa: SLF001 (a function, so that markets gain no public name)


def definition_of(market: BaseMarket) -> dict[str, Any]:
    return market._definition()  # noqa: SLF001


def known_optima(market: BaseMarket) -> dict[tuple[float, str], Optimum]:
    """The market's own store of them, by the cost and the advertising."""
    return market._optima  # noqa: SLF001


def optimum_at(market: BaseMarket, cost: float, advertising: str = "any") -> Optimum:
    """`market.optimum`, where each sale has a cost."""
    return market._optimum_at(cost, advertising)  # noqa: SLF001


def are_named_markets(given: object) -> TypeGuard[Mapping[Any, Any]]:
    """Whether this is a dict from names to markets, and not the keys of one market or scenario."""
    if not (isinstance(given, Mapping) and given) or _has_key(given, "prior") or _has_key(given, "markets"):
        return False
    return all(
        isinstance(each, HasSetting | str | os.PathLike)
        or (isinstance(each, Mapping) and _has_key(each, "prior"))
        for each in given.values()
    )


def _has_key(section: Mapping[Any, Any], name: str) -> bool:
    return any(str(key).strip().lower() == name for key in section)
